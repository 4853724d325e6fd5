"""Filling the kernel's arrays from a case at rest."""

from dataclasses import fields

import numpy as np

from gridloop.common.units import BASE_MVA
from gridloop.grid.dynamics.model import STEPS, steps_of
from gridloop.grid.dynamics.signals import Signals
from gridloop.plant.ac.compiler import address_of
from gridloop.plant.ac.layout import CALL, LINE, MACHINE, METER, Buses, Memory, Records
from gridloop.plant.ac.start import Unit
from gridloop.plant.network import Network, Phasors
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec


def machine_array(network: Network, units: list[Unit]) -> Records:
    """A row of `layout.MACHINE` for each unit."""
    machines = np.zeros(len(units), MACHINE)
    for signal in fields(Signals):
        machines[signal.name] = [getattr(unit.assembly.signals, signal.name) for unit in units]
    size, impedance = np.array([unit.machine.base / BASE_MVA for unit in units]), np.array([u.impedance for u in units])
    governed = np.array([unit.machine.governed is not None for unit in units])
    machines["bus"], machines["size"] = network.machine_buses, size
    machines["follows"] = [unit.machine.follows for unit in units]
    machines["converts"] = ["injection" in steps_of(unit.machine.generator.kind) for unit in units]
    forms = ~machines["follows"]
    machines["admittance"][forms] = 1 / impedance[forms]
    machines["stiffness"][forms] = size[forms] / np.abs(impedance[forms])
    machines["weight"] = size * [unit.machine.rotor[0] for unit in units]
    machines["turn"] = machines["locked"] = np.exp(1j * np.array([unit.angle for unit in units]))
    machines["share"][governed] = 1 / network.at_buses(size * governed)[network.machine_buses[governed]]
    return machines


def bus_arrays(network: Network, spec: PlantSpec) -> tuple[Buses, Phasors]:
    """The buses' arrays, and the admittance that draws each bus's load at the start."""
    case = network.case
    voltage, load = np.abs(power_flow(case).voltage), np.array([bus.load for bus in case.buses], dtype=complex)
    _, current, power = (
        load.real * p + 1j * load.imag * q for p, q in zip(spec.loads.active, spec.loads.reactive, strict=True)
    )
    buses = Buses.zeros(len(load))
    buses.base_power[:], buses.current[:] = power, current / voltage
    buses.impedance[:], buses.damping[:] = (current + power) / voltage**2, spec.load_damping(case)
    return buses, load.conj() / voltage**2


def line_array(network: Network) -> Records:
    """A row of `layout.LINE` for each line; an open line carries nothing."""
    lines, y = np.zeros(len(network.starts), LINE), network.admittances * network.closed / 2
    lines["start"], lines["end"] = network.starts, network.ends
    lines["at_start"], lines["at_end"], lines["across"] = y[0].real, y[3].real, y[1].conj() - y[2]
    return lines


def meter_array(network: Network, units: list[Unit], memory: Memory) -> Records:
    """A row of `layout.METER` for each meter of a model."""
    rows = []
    for number, unit in enumerate(units):
        for (role, name), site in unit.sites.items():
            near, far, own, across = site.line_end(network, unit.machine)
            rows.append(
                (memory.slots[number, role, name], number, site.bus, site.line is not None, near, far, own, across)
            )
    return np.array(rows, METER)


def call_array(memory: Memory, *steps: str) -> Records:
    """The calls that take these steps of an evaluation, for every model that has them."""
    calls = [
        (address_of(model), STEPS.index(step), table.ctypes.data, len(table))
        for step in steps
        for model, table in memory.tables.items()
        if step in steps_of(model)
    ]
    return np.array(calls, CALL)
