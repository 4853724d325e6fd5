"""Making large cases from copies of a smaller one, and the scenario that the benchmarks run on large cases."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridloop.common.units import BASE_MVA
from gridloop.grid.case import Case
from gridloop.grid.equipment import Bus, Line, Regulation
from gridloop.grid.machine import Machine
from gridloop.plant.powerflow import power_flow

TIES = 10  # between two neighbouring copies
TIE_REACTANCE = 0.02  # pu
IN_SERVICE, NO_LIMIT = 1, 9999  # as MATPOWER files write them

Row = tuple[float, ...]  # of a MATPOWER table


def alc_everywhere(case: Path, dynamics: str, buses: list[int], power: float, duration: float) -> dict[str, Any]:
    """An ALC agent at every bus of a case on `ac`, and at 1 s a load step of `power` at each of `buses`."""
    return {
        "duration": duration,
        "seed": 1,
        "plant": {"case": str(case), "dynamics": dynamics, "model": "ac", "step": 0.01},
        "events": [{"kind": "load_step", "time": 1.0, "buses": buses, "power": power}],
        "agents": {"alc": {"kind": "alc", "period": 0.05, "loads": [{"buses": "all", "cost": 1.0, "limit": 0.02}]}},
    }


def copy_offsets(case: Case, copies: int) -> range:
    """What each copy adds to the numbers of the case's buses."""
    stride = 10 ** len(str(max(case.index)))
    return range(0, stride * copies, stride)


def tied_copies(case: Case, copies: int) -> Case:
    """Copies of a case, each tied to the first at its best-connected buses.

    Every copy starts from the solved power flow, so the ties carry nothing until something happens.
    """
    solved = power_flow(case)
    hubs = sorted(case.index, key=lambda bus: len(case.neighbours[bus]), reverse=True)[:TIES]
    buses, lines, machines = [], [], []
    for offset in copy_offsets(case, copies):
        for bus, voltage in zip(case.buses, solved.voltage, strict=True):
            kind = "pv" if offset and bus.kind == "slack" else bus.kind
            start = {"voltage": abs(voltage), "angle": np.angle(voltage, deg=True)}
            buses.append(replace(bus, number=bus.number + offset, kind=kind, **start))
        lines += [replace(line, start=line.start + offset, end=line.end + offset) for line in case.lines]
        if offset:
            plain = {"r": TIE_REACTANCE / 10, "x": TIE_REACTANCE, "b": 0.0, "tap": 1.0, "shift": 0.0, "rating": 0.0}
            lines += [Line(f"{hub}-{hub + offset}", hub, hub + offset, **plain) for hub in hubs]
        for machine, power in zip(case.machines, solved.power, strict=True):
            # Each machine holds its own bus at the solved voltage, which a MATPOWER file can say.
            held = {"voltage": abs(solved.voltage[case.index[machine.bus]]), "regulation": Regulation()}
            machines.append(replace(machine, bus=machine.bus + offset, power=power.real, reactive=power.imag, **held))
    return Case(case.name, case.frequency, tuple(buses), tuple(lines), tuple(machines))


def write_matpower(case: Case, path: Path) -> None:
    """Write the network and the machines' ratings. The dynamics are left out, since the format has none."""
    shunts = {bus.number: bus.shunt for bus in case.buses}
    for line in case.lines:
        shunts[line.start] += line.shunts[0]
        shunts[line.end] += line.shunts[1]
    tables = {
        "bus": (_bus_row(bus, shunts[bus.number]) for bus in case.buses),
        "gen": map(_machine_row, case.machines),
        "branch": map(_line_row, case.lines),
    }
    head = f"function mpc = {path.stem}\nmpc.version = '2';\nmpc.baseMVA = {BASE_MVA};\n"
    path.write_text(head + "".join(_table(name, rows) for name, rows in tables.items()), encoding="utf-8")


def _bus_row(bus: Bus, shunt: complex) -> Row:
    kind, area, zone, voltage_limits = {"pq": 1, "pv": 2, "slack": 3}[bus.kind], 1, 1, (2, 0)
    return bus.number, kind, *_mva(bus.load), *_mva(shunt), area, bus.voltage, bus.angle, bus.kv, zone, *voltage_limits


def _machine_row(machine: Machine) -> Row:
    output, rating = _mva(complex(machine.power, machine.reactive)), machine.base
    reactive_limits, active_limits = (NO_LIMIT, -NO_LIMIT), (NO_LIMIT if machine.governed else 0, 0)
    return machine.bus, *output, *reactive_limits, machine.voltage, rating, IN_SERVICE, *active_limits


def _line_row(line: Line) -> Row:
    no_ratings = 0, 0, 0
    return line.start, line.end, line.r, line.x, line.b, *no_ratings, line.tap, line.shift, IN_SERVICE


def _mva(power: complex) -> tuple[float, float]:
    return BASE_MVA * power.real, BASE_MVA * power.imag


def _table(name: str, rows: Iterable[Row]) -> str:
    body = "".join(f"{' '.join(f'{figure:.12g}' for figure in row)};\n" for row in rows)
    return f"mpc.{name} = [\n{body}];\n"
