"""The AC model: it runs the kernel, and watches over the result."""

import math

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.errors import Diverged, InputError
from gridloop.common.ticks import ticks
from gridloop.plant.ac import evaluation, kernel, observation
from gridloop.plant.ac.arrays import bus_arrays, call_array, line_array, machine_array, meter_array
from gridloop.plant.ac.compiler import compiled
from gridloop.plant.ac.factors import factorise
from gridloop.plant.ac.layout import INDEX, RATE, STATE_SIZE, Memory
from gridloop.plant.ac.pmu import Pmu
from gridloop.plant.ac.start import start
from gridloop.plant.model import Inputs, Observation, signal_sizes, signal_slices
from gridloop.plant.network import Entries, Network
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec

TOLERANCE = 1e-5  # pu, of each load's current
LONGEST_STEP = 0.01  # s
REACH = 1.25  # the fastest rate times the step; the method is stable up to 2.78
FASTEST = 1e5  # 1/s
WATCH_EVERY = 0.1  # s
LONGEST_UNLOCKED = 0.5  # s
_UNLOCKED = "the grid was too weak for its grid-following inverters to lock on to"


class AcModel:
    def __init__(self, network: Network, spec: PlantSpec) -> None:
        case = network.case
        rest, voltage = start(case), power_flow(case).voltage
        self.notes = list(rest.notes)
        self._units, self._count = rest.units, len(case.buses)
        self._machines = machine_array(network, rest.units)
        self._buses, self._load_admittance = bus_arrays(network, spec)
        self._memory = Memory(rest.units)
        angles = self._memory.numbers[: STATE_SIZE * (len(rest.units) + 1) : STATE_SIZE]
        self._angles, self._centre = angles[:-1], angles[-1:]
        self._first_angles = self._angles.copy()
        for unit in rest.units:  # the first guess of what inverters give
            if unit.machine.follows:
                self._buses.drawn[case.index[unit.machine.bus]] -= unit.current
        self._settings = self._first_settings(case.frequency)
        self._network = network
        self.connect(network)

        idle = _unpack(Inputs.zeros(self._count))
        self._advance = compiled(kernel.advance, (0, idle, *self._arguments))
        self._slices, self._origin = signal_slices(case), np.zeros(sum(signal_sizes(case)))
        self._observe = compiled(observation.observe, (self._origin, self._origin, self._lines, self._grid))
        fastest = self._fastest_rate(idle)
        self._steps = ticks(spec.step, min(LONGEST_STEP, REACH / fastest)) or 1
        self._settings[evaluation.STEP] = spec.step / self._steps
        if REACH / fastest < min(spec.step, LONGEST_STEP):
            self.notes.append(f"The fastest mode is near {fastest:.0f}/s, so a tick takes {self._steps} steps")
        self._origin = self._signals()
        self._ticks, self._watch_every = 0, ticks(WATCH_EVERY, spec.step) or 1
        self._step, self._unlocked = spec.step, 0.0  # for how long inverters have been without their lock
        self._pmu = Pmu(spec, np.angle(voltage)) if spec.bus_frequency == "pmu" else None

    def _first_settings(self, nominal: float) -> Floats:
        buses, settings = self._buses, np.zeros(evaluation.UNLOCKED + 1)
        settings[evaluation.NOMINAL], settings[evaluation.TOLERANCE] = nominal, TOLERANCE
        settings[evaluation.NEEDS_FREQUENCY] = buses.damping.any() or any(unit.reads_frequency for unit in self._units)
        others = buses.current, buses.damping, buses.impedance, self._machines["converts"]
        settings[evaluation.POWER_ONLY] = not any(values.any() for values in others)
        return settings

    def connect(self, network: Network) -> None:
        if len(network.islands) < len(self._network.islands):
            self._forget_whole_turns(network)
        self._network, machines, memory = network, self._machines, self._memory
        for name in ("size", "stiffness", "weight"):
            machines[name] *= network.running
        machines["weight"] /= machines["weight"].sum()
        self._buses.direct[:] = (network.at_buses(machines["share"]) == 0) * network.running_share()
        self._slots = memory.states[np.append(network.running, True)[memory.owners]]

        rows, columns, values = network.admittance()
        values[-self._count :] += self._load_admittance
        np.add.at(values[-self._count :], network.machine_buses, machines["admittance"] * machines["size"])
        divider = network.laplacian(network.susceptances, network.at_buses(machines["stiffness"]))
        self._grid = evaluation.Grid(
            settings=self._settings,
            memory=memory.numbers,
            buses=self._buses,
            machines=machines,
            meters=meter_array(network, self._units, memory),
            converters=np.flatnonzero(machines["converts"]).astype(INDEX),
            before=call_array(memory, "outputs"),
            during=call_array(memory, "injection"),
            after=call_array(memory, "sense", "equations"),
            network=factorise(Entries(rows, columns, values), self._count),
            divider=factorise(divider, self._count, driven=network.machine_buses),
        )
        self._settings[evaluation.STALE] = 1
        self._lines = line_array(network)
        self._arguments = self._slots, np.zeros((2, len(self._slots))), self._grid

    def step(self, inputs: Inputs) -> None:
        if not self._advance(self._steps, _unpack(inputs), *self._arguments):
            self._watch_angles()
            raise Diverged(self._collapse())
        self._ticks += 1
        if self._unlocked or self._settings[evaluation.UNLOCKED]:
            self._watch_lock()
        if not self._ticks % self._watch_every:
            self._watch_angles()
        if self._pmu:
            self._pmu.take(np.angle(self._buses.voltage) + self._centre)

    def observe(self) -> Observation:
        signals = Observation._make(self._slices(self._signals()))
        if self._pmu:
            signals.frequency[:], signals.rocof[:] = self._pmu.frequency, self._pmu.rocof
        return signals

    def _signals(self) -> Floats:
        """The fields of an Observation, end to end, in a new array."""
        self._observe(signals := np.empty(len(self._origin)), self._origin, self._lines, self._grid)
        return signals

    def _collapse(self) -> str:
        case, power = self._network.case, np.abs(self._buses.power)
        if len(broken := self._memory.owners[~np.isfinite(self._memory.numbers[self._memory.states])]):
            return f"the models of machine {case.machines[broken[0]].name} gave a value that is no number"
        largest = f"{power.max():.3g} pu at bus {case.buses[power.argmax()].number}"
        burdens = [
            *(["the currents of its inverters"] if (self._machines["converts"] & self._network.running).any() else []),
            *([f"its loads of constant power, of which the largest is {largest}"] if power.any() else []),
        ]
        return f"voltage collapse: the network cannot carry {' and '.join(burdens) or 'its loads'}"

    def _drift(self, network: Network) -> Floats:
        """By machine, how far the island that it is in has turned."""
        weights, islands = self._machines["weight"], network.island_of[network.machine_buses]
        moved = self._angles - self._first_angles
        return (np.bincount(islands, weights * moved) / np.bincount(islands, weights))[islands]

    def _forget_whole_turns(self, joined: Network) -> None:
        """Islands that meet again are in step, however often one has lapped the other."""
        drift = self._drift(self._network)
        _, first, which = np.unique(joined.island_of[joined.machine_buses], return_index=True, return_inverse=True)
        self._first_angles += 2 * np.pi * np.round((drift - drift[first][which]) / (2 * np.pi))

    def _watch_lock(self) -> None:
        """Only a fault excuses it for long."""
        unlocked, self._settings[evaluation.UNLOCKED] = self._settings[evaluation.UNLOCKED], 0
        if unlocked and not any(_UNLOCKED in note for note in self.notes):
            self.notes.append(f"From {self._ticks * self._step:g} s {_UNLOCKED}; they kept their last angle meanwhile")
        self._unlocked = self._unlocked + self._step * (not self._network.faults) if unlocked else 0.0
        if self._unlocked > LONGEST_UNLOCKED:
            raise Diverged(f"loss of synchronism: for {LONGEST_UNLOCKED:g} s {_UNLOCKED}")

    def _watch_angles(self) -> None:
        """A rotor that has moved half a turn against the rest of its island has slipped a pole."""
        network, moved = self._network, self._angles - self._first_angles
        if moved @ moved < (math.pi / 2) ** 2:
            return
        slip = (moved - self._drift(network)) * (self._machines["weight"] > 0)
        if abs(slip[worst := np.abs(slip).argmax()]) > math.pi:
            raise Diverged(
                f"loss of synchronism: machine {network.case.machines[worst].name} has moved "
                f"{math.degrees(abs(slip[worst])):.0f} degrees {'ahead of' if slip[worst] > 0 else 'behind'} the rest"
            )

    def _fastest_rate(self, idle: tuple[Floats, ...]) -> float:
        """In 1/s. Raises InputError if it would take too many steps to follow."""
        declared = [
            (model.fastest_rate(), number) for number, unit in enumerate(self._units) for model in unit.assembly.models
        ]
        rate, number = max(self._fastest_mode(idle), *declared)
        if not rate <= FASTEST:
            machine = self._units[min(number, len(self._units) - 1)].machine
            places = ", ".join(dict.fromkeys(record.place for record in machine.records))
            raise InputError(
                f"{places}: machine {machine.name} has a mode near {rate:.2g}/s, over the limit of {FASTEST:g}/s; "
                "check its gains, time constants and impedance"
            )
        return max(rate, 1.0)

    def _fastest_mode(self, idle: tuple[Floats, ...]) -> tuple[float, int]:
        """Its rate and its machine, by power iteration on the response of the rates to a nudge. Leaves the model
        evaluated at rest."""
        memory, slots, settings, nudge = self._memory.numbers, self._slots, self._settings, 1e-6
        rest, at_rest, growth = memory[slots], memory[slots + RATE], []
        leader = np.intp()
        direction = np.cos(np.arange(len(slots)) ** 2.0)
        settings[evaluation.TOLERANCE] = nudge**2
        for size in (*[nudge] * 40, 0.0):
            memory[slots] = rest + size * direction / max(np.abs(direction).max(), 1e-300)
            settings[evaluation.STALE] = 1
            if not self._advance(0, idle, *self._arguments):
                settings[evaluation.TOLERANCE] = TOLERANCE
            direction = memory[slots + RATE] - at_rest
            growth.append(np.abs(direction).max() / nudge)
            leader = np.abs(direction).argmax() if size else leader
        settings[evaluation.TOLERANCE] = TOLERANCE
        return float(np.prod(np.power(growth[20:40], 1 / 20))), int(self._memory.owners[leader])


def _unpack(inputs: Inputs) -> tuple[Floats, ...]:
    return inputs.demand, inputs.reactive_demand, inputs.load, inputs.reactive, inputs.generation
