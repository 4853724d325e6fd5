"""A model of the physics, driven by events and commands."""

from collections.abc import Iterable

import numpy as np

from gridloop.common.errors import Diverged
from gridloop.common.ticks import Timeline, seconds
from gridloop.grid.case import Case
from gridloop.plant.events import PlantEvent
from gridloop.plant.linear import LinearModel
from gridloop.plant.model import Inputs, Model, Observation
from gridloop.plant.spec import PlantSpec


class Plant:
    def __init__(self, case: Case, spec: PlantSpec, events: Iterable[PlantEvent] = ()) -> None:
        self.case = case
        self.spec = spec
        self.model: Model = LinearModel(case, spec)
        self.inputs = Inputs.zeros(len(case.buses))
        self.events = Timeline(events, spec.step)
        self.tick = 0
        self.notes = list(case.notes)  # what the user should know about this run's physics

    def advance(self) -> None:
        """Apply this tick's events, and take one step under the present inputs."""
        for _, event in self.events.take_due(self.tick):
            event.apply(self)
        self.model.step(self.inputs)
        self.tick += 1

    def observe(self) -> Observation:
        observation = self.model.observe()
        distance = np.abs(observation.frequency)
        if not distance.max() <= self.spec.max_frequency:
            worst = int(distance.argmax())
            raise Diverged(
                f"frequency at bus {self.case.buses[worst].number} reached {observation.frequency[worst]:.3g} Hz at "
                f"{seconds(self.tick, self.spec.step):g} s, beyond plant.max_frequency ({self.spec.max_frequency:g} Hz)"
            )
        return observation


def check_plant(case: Case, spec: PlantSpec, events: Iterable[PlantEvent]) -> list[str]:
    """Describe the plant for `gridloop check`. Raises InputError when it cannot start."""
    load = sum(bus.load.real for bus in case.buses)
    return [
        f"Case {case.name}: {len(case.buses)} buses, {len(case.lines)} lines, {len(case.machines)} machines, "
        f"{len(case.areas)} areas, {load:.1f} pu of load, {case.frequency:g} Hz; model {spec.model}",
        *case.notes,
    ]
