"""The plant: a model of the physics, driven by events and commands. Also what `gridloop check` says of it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from gridloop.common.errors import Diverged, InputError
from gridloop.common.ticks import seconds, ticks
from gridloop.grid.case import Case
from gridloop.plant.ac.start import start
from gridloop.plant.demand import Course, random_course, scheduled_course
from gridloop.plant.events import BusFault, LoadEvent, LoadNoise, PlantEvent, Switching
from gridloop.plant.idle_parameters import idle_parameters
from gridloop.plant.model import Inputs, Model, Observation
from gridloop.plant.network import Network, network_of
from gridloop.plant.powerflow.describe import describe_power_flow, power_flow_notes
from gridloop.plant.schedule import Schedule, islanding
from gridloop.plant.spec import MAX_EXACT, PlantSpec
from gridloop.plant.undamped import undamped_swings


class Plant:
    """Set `inputs`, call `advance` for each tick, and `observe` whenever the state is wanted."""

    def __init__(self, case: Case, spec: PlantSpec, events: Iterable[PlantEvent] = (), seed: int = 0) -> None:
        self.case = case
        self.spec = spec
        self.events = Schedule(case, events, spec)
        self.network = network_of(case)
        build = _model_class(case, spec)
        with threadpool_limits(1):  # only now, as the model may have brought its own linear algebra library
            self.model = build(self.network, spec)
        self.inputs = Inputs.zeros(len(case.buses))
        self.tick = 0
        self._faults: list[tuple[int, BusFault]] = []  # the faults under way, each after the tick that clears it
        self._seed = seed
        self._courses: list[Course] = []  # of the load events under way
        self.islandings: list[str] = []  # a note for each island that has been made or joined so far

    @property
    def notes(self) -> list[str]:
        """What the user should know about this run's physics."""
        return [*self.case.notes, *self.model.notes, *self.islandings]

    def advance(self) -> None:
        """Apply this tick's events, and take one step under the present inputs."""
        try:
            if self.events.has_due(self.tick):
                for _, event in self.events.take_due(self.tick):
                    self._begin(event)
            if self._faults and any(end == self.tick for end, _ in self._faults):
                self._set_faults([(end, fault) for end, fault in self._faults if end > self.tick])
            if self._courses:
                self._courses = [course for course in self._courses if next(course)]
            self.model.step(self.inputs)
        except Diverged as error:
            raise self._diverged(str(error), self.tick + 1) from None
        self.tick += 1

    def observe(self) -> Observation:
        """The present state. Raises Diverged if a frequency is beyond `plant.max_frequency`."""
        observation = self.model.observe()
        if observation.frequency.dot(observation.frequency) < self.spec.max_frequency**2:  # the quick way to be sure
            return observation
        distance = np.abs(observation.frequency)
        if not distance[worst := distance.argmax()] <= self.spec.max_frequency:
            raise self._diverged(
                f"frequency at bus {self.case.buses[worst].number} reached {observation.frequency[worst]:.3g} Hz, "
                f"beyond plant.max_frequency ({self.spec.max_frequency:g} Hz)",
                self.tick,
            )
        return observation

    def _diverged(self, what: str, tick: int) -> Diverged:
        return Diverged(". ".join([f"at {seconds(tick, self.spec.step):g} s, {what}", *self.islandings]))

    def _begin(self, event: PlantEvent) -> None:
        if isinstance(event, LoadEvent | LoadNoise):
            buses = np.array([self.case.index[bus] for bus in event.buses], dtype=np.int64)
            if isinstance(event, LoadNoise):
                self._courses.append(random_course(event, buses, self.inputs, self.spec.step, self._seed))
            else:
                self._courses.append(scheduled_course(event, buses, self.inputs, self.spec.step))
        elif isinstance(event, BusFault):
            self._set_faults([*self._faults, (self.tick + ticks(event.duration, self.spec.step), event)])
        elif isinstance(event, Switching):
            before, self.network = self.network, event.applied_to(self.network)
            self.islandings += islanding(event, before, self.network)
            self.model.connect(self.network)

    def _set_faults(self, faults: list[tuple[int, BusFault]]) -> None:
        self._faults = faults
        shorts = tuple((self.case.index[fault.bus], fault.admittance) for _, fault in faults)
        self.network = replace(self.network, faults=shorts)
        self.model.connect(self.network)


def _model_class(case: Case, spec: PlantSpec) -> Callable[[Network, PlantSpec], Model]:
    """The class that simulates this plant. It is imported only here, since scipy and numba are slow to load."""
    if spec.model == "ac":
        from gridloop.plant.ac.model import AcModel

        return AcModel
    from gridloop.plant.swing.exact import ExactModel
    from gridloop.plant.swing.implicit import ImplicitModel

    return ExactModel if spec.model == "linear" and len(case.buses) <= MAX_EXACT else ImplicitModel


def check_plant(case: Case, spec: PlantSpec, events: Iterable[PlantEvent]) -> list[str]:
    """Describe the plant for `gridloop check`. Raises InputError when it cannot start."""
    load = sum(bus.load.real for bus in case.buses)
    areas = f"{len(case.areas)} areas" if len(case.areas) > 1 else "1 area"
    lines = [
        f"Case {case.name}: {len(case.buses)} buses, {len(case.lines)} lines, {len(case.machines)} machines, "
        f"{areas}, {load:.1f} pu of load, {case.frequency:g} Hz; model {spec.model}",
        *case.notes,
    ]
    try:
        lines += describe_power_flow(case)
    except InputError as error:
        if spec.model != "linear":
            raise
        lines.append(f"The linear model needs a power flow only for trips. {error}")
    lines += start(case).describe() if spec.model == "ac" else ["Start: flat, as this model holds only deviations"]
    return lines + Schedule(case, events, spec).islandings


def plant_warnings(case: Case, spec: PlantSpec) -> list[str]:
    """What may make the run differ from the grid that the user means."""
    own = start(case).warnings if spec.model == "ac" else undamped_swings(case, spec)
    return [*case.warnings, *power_flow_notes(case), *own, *idle_parameters(case, spec)]
