"""The AC model: it fills the kernel's arrays from the case, and watches over the result."""

import math
from dataclasses import asdict

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.errors import Diverged
from gridloop.common.ticks import ticks
from gridloop.grid.equipment import BASE_MVA
from gridloop.plant.ac import kernel
from gridloop.plant.ac.compiler import compiled
from gridloop.plant.ac.layout import BUS, LINE, MACHINE, Records, factorise, lay_out
from gridloop.plant.ac.start import Unit, start
from gridloop.plant.model import Inputs, Observation
from gridloop.plant.network import Entries, Network
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec

TOLERANCE = 1e-5  # pu, of each load's current
LONGEST_STEP = 0.01  # s
REACH = 1.25  # the fastest rate times the step; the method is stable up to 2.78
WATCH_EVERY = 0.1  # s


class AcModel:
    def __init__(self, network: Network, spec: PlantSpec) -> None:
        case = network.case
        rest, voltage = start(case), power_flow(case).voltage
        self.notes = list(rest.notes)
        self._spec, self._count = spec, len(case.buses)
        self._machines = _machines(network, rest.units)
        self._buses, self._load_admittance = _buses(network, spec)
        states = lay_out(rest.units)
        self._tables = states.tables
        self._work = np.zeros((6, len(states.values) + 1))  # the last state is the centre of inertia's own angle
        self._work[:3] = np.append(states.values, 0), np.append(states.lower, -np.inf), np.append(states.upper, np.inf)
        self._first_angles = states.values[: len(rest.units)]
        self._phasors = np.zeros((6, self._count), dtype=complex)
        self._settings = np.array([0.0, case.frequency, TOLERANCE, 1.0, self._buses["damping"].any()])
        self._out = np.zeros(7 * self._count + len(case.lines) + len(case.machines))
        self.connect(network)

        idle = _unpack(Inputs.zeros(self._count))
        self._advance = compiled(kernel.advance, (0, idle, *self._arguments))
        lags = [time for unit in rest.units for model, _ in unit.models for time in model.lags() if time]
        fastest = max(self._fastest_mode(idle), 1 / min(lags, default=1.0))
        self._steps = ticks(spec.step, min(LONGEST_STEP, REACH / fastest)) or 1
        self._settings[kernel.STEP] = spec.step / self._steps
        if REACH / fastest < min(spec.step, LONGEST_STEP):
            self.notes.append(f"The fastest mode is near {fastest:.0f}/s, so a tick takes {self._steps} steps")
        self._origin = self._out.copy()
        self._ticks, self._watch_every = 0, ticks(WATCH_EVERY, spec.step) or 1
        self._pmu = _Pmu(spec, np.angle(voltage)) if spec.bus_frequency == "pmu" else None

    def connect(self, network: Network) -> None:
        self._network, machines = network, self._machines
        for name in ("size", "stiffness", "weight", "acceleration"):
            machines[name] *= network.running
        machines["weight"] /= machines["weight"].sum()
        self._buses["direct"] = (network.at_buses(machines["share"]) == 0) * network.running_share()
        self._work[kernel.RATE] = 0
        tables = tuple(table[network.running[table["machine"]]] for table in self._tables)

        rows, columns, values = network.admittance()
        values[-self._count :] += self._load_admittance
        np.add.at(values[-self._count :], network.machine_buses, machines["admittance"] * machines["size"])
        divider = network.laplacian(network.susceptances, network.at_buses(machines["stiffness"]))
        parts = tables, factorise(Entries(rows, columns, values), self._count), factorise(divider, self._count)

        lines, y = np.zeros(len(network.starts), LINE), network.admittances * network.closed / 2
        lines["start"], lines["end"] = network.starts, network.ends
        lines["at_start"], lines["at_end"], lines["across"] = y[0].real, y[3].real, y[1].conj() - y[2]

        self._settings[kernel.STALE] = 1
        arrays = self._out, self._settings, self._work, self._phasors, np.zeros(self._count)
        self._arguments = (*arrays, self._buses, lines, machines, parts)

    def step(self, inputs: Inputs) -> None:
        if not self._advance(self._steps, _unpack(inputs), *self._arguments):
            self._watch_angles()
            power = np.abs(self._buses["power"])
            raise Diverged(
                "voltage collapse: the network cannot carry its loads of constant power, of which the largest is "
                f"{power.max():.3g} pu at bus {self._network.case.buses[power.argmax()].number}"
            )
        self._ticks += 1
        if not self._ticks % self._watch_every:
            self._watch_angles()
        if self._pmu:
            angles = np.angle(self._phasors[kernel.VOLTAGE]) + self._work[kernel.STATE, -1]
            self._out[: self._count], self._out[-2 * self._count : -self._count] = self._pmu.read(angles)

    def observe(self) -> Observation:
        out, buses, machines = self._out - self._origin, self._count, len(self._machines)
        frequency, load, generation, voltage, demand = out[: 5 * buses].reshape(5, buses)
        rest, (rocof, angle) = out[5 * buses : -2 * buses], out[-2 * buses :].reshape(2, buses)
        angle += self._work[kernel.STATE, -1]
        return Observation(
            frequency, load, generation, voltage, demand, rest[:-machines], rest[-machines:], rocof, angle
        )

    def _watch_angles(self) -> None:
        """A rotor that has moved half a turn against the rest of its island has slipped a pole."""
        network = self._network
        moved = self._work[kernel.STATE, : len(self._machines)] - self._first_angles
        if moved @ moved < (math.pi / 2) ** 2:
            return
        weights, islands = self._machines["weight"], network.island_of[network.machine_buses]
        slip = (
            moved - (np.bincount(islands, weights * moved) / np.bincount(islands, weights))[islands]
        ) * network.running
        if abs(slip[worst := np.abs(slip).argmax()]) > math.pi:
            raise Diverged(
                f"loss of synchronism: machine {network.case.machines[worst].name} has moved "
                f"{math.degrees(abs(slip[worst])):.0f} degrees {'ahead of' if slip[worst] > 0 else 'behind'} the rest"
            )

    def _fastest_mode(self, idle: tuple[Floats, ...]) -> float:
        """In 1/s, by power iteration on the response of the rates to a nudge. Leaves the model evaluated at rest."""
        state, nudge = self._work[kernel.STATE], 1e-6
        rest, direction, growth = state.copy(), np.cos(np.arange(len(state)) ** 2.0), []
        self._settings[kernel.TOLERANCE] = nudge**2
        for size in (*[nudge] * 40, 0.0):
            state[:] = rest + size * direction / max(np.abs(direction).max(), 1e-300)
            self._settings[kernel.STALE] = 1
            if not self._advance(0, idle, *self._arguments):
                self._settings[kernel.TOLERANCE] = TOLERANCE
            direction = self._work[kernel.RATE].copy()
            growth.append(np.abs(direction).max() / nudge)
        self._settings[kernel.TOLERANCE] = TOLERANCE
        return float(np.prod(growth[20:40]) ** (1 / 20))


class _Pmu:
    """Frequency as the rate of the voltage's angle, through two equal lags."""

    def __init__(self, spec: PlantSpec, angles: Floats) -> None:
        self._angles, self._step = angles, spec.step
        self._gain = -math.expm1(-spec.step / spec.pmu_lag)
        self._first, self._second = np.zeros((2, len(angles)))

    def read(self, angles: Floats) -> tuple[Floats, Floats]:
        """The frequency, and its rate of change."""
        turns, self._angles = (angles - self._angles) / (2 * math.pi), angles
        self._first += self._gain * ((turns - turns.round()) / self._step - self._first)
        self._second += (change := self._gain * (self._first - self._second))
        return self._second, change / self._step


def _unpack(inputs: Inputs) -> tuple[Floats, ...]:
    return inputs.demand, inputs.reactive_demand, inputs.load, inputs.reactive, inputs.generation


def _machines(network: Network, units: list[Unit]) -> Records:
    machines = np.zeros(len(units), MACHINE)
    for record, unit in zip(machines, units, strict=True):
        for name, value in asdict(unit.signals).items():
            record[name] = value
    inertia, damping = (np.array([unit.machine.generator.values[name] for unit in units]) for name in "HD")
    size, impedance = np.array([unit.machine.base / BASE_MVA for unit in units]), np.array([u.impedance for u in units])
    governed = np.array([unit.machine.governor is not None for unit in units])
    machines["bus"], machines["size"], machines["admittance"] = network.machine_buses, size, 1 / impedance
    machines["stiffness"], machines["weight"] = size / np.abs(impedance), size * inertia
    machines["acceleration"], machines["damping"] = 0.5 / inertia, damping
    machines["share"][governed] = 1 / network.at_buses(size * governed)[network.machine_buses[governed]]
    return machines


def _buses(network: Network, spec: PlantSpec) -> tuple[Records, Records]:
    """The buses, and the admittance that draws each one's load at the start."""
    case = network.case
    voltage, load = np.abs(power_flow(case).voltage), np.array([bus.load for bus in case.buses], dtype=complex)
    _, current, power = (
        load.real * p + 1j * load.imag * q for p, q in zip(spec.loads.active, spec.loads.reactive, strict=True)
    )
    buses = np.zeros(len(load), BUS)
    buses["base_power"], buses["current"], buses["impedance"] = power, current / voltage, (current + power) / voltage**2
    buses["damping"] = spec.load_damping(case)
    return buses, load.conj() / voltage**2
