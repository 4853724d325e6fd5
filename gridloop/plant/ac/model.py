"""The AC model: it fills the kernel's arrays, chooses the step, and runs the kernel."""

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
from gridloop.plant.ac.synchronism import LockWatch, RotorWatch
from gridloop.plant.model import Inputs, Observation, signal_sizes, signal_slices
from gridloop.plant.network import Entries, Network
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec

TOLERANCE = 1e-5  # pu, of each load's current
LONGEST_STEP = 0.01  # s
REACH = 1.25  # the most that the fastest rate times the step may be; the method is stable up to 2.78
FASTEST = 1e5  # 1/s; a case with a faster mode is refused
WATCH_EVERY = 0.1  # s, between checks of the rotors' angles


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
        self._centre_angle = angles[-1:]
        self._rotors, self._lock = RotorWatch(angles[:-1], self._machines["weight"]), LockWatch(spec.step, self.notes)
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
        self._step = spec.step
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
            self._rotors.join_islands(self._network, network)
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
            self._rotors.check(self._network)
            raise Diverged(self._collapse())
        self._ticks += 1
        if (unlocked := self._settings[evaluation.UNLOCKED]) or self._lock.unlocked_for:
            self._settings[evaluation.UNLOCKED] = 0
            self._lock.check(bool(unlocked), self._ticks * self._step, self._network)
        if not self._ticks % self._watch_every:
            self._rotors.check(self._network)
        if self._pmu:
            self._pmu.take(np.angle(self._buses.voltage) + self._centre_angle)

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
        """Say why the network has no solution."""
        case, power = self._network.case, np.abs(self._buses.power)
        if len(broken := self._memory.owners[~np.isfinite(self._memory.numbers[self._memory.states])]):
            return f"the models of machine {case.machines[broken[0]].name} gave a value that is no number"
        largest = f"{power.max():.3g} pu at bus {case.buses[power.argmax()].number}"
        burdens = [
            *(["the currents of its inverters"] if (self._machines["converts"] & self._network.running).any() else []),
            *([f"its loads of constant power, of which the largest is {largest}"] if power.any() else []),
        ]
        return f"voltage collapse: the network cannot carry {' and '.join(burdens) or 'its loads'}"

    def _fastest_rate(self, idle: tuple[Floats, ...]) -> float:
        """The plant's fastest rate, in 1/s. Raises InputError if it would take too many steps to follow."""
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
        """The rate of the fastest mode, and the position of the machine that moves most in it.

        It is found by power iteration on how the rates respond to a nudge. The model is left evaluated at rest.
        """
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
    """Compiled code takes a tuple, and no dataclass."""
    return inputs.demand, inputs.reactive_demand, inputs.load, inputs.reactive, inputs.generation
