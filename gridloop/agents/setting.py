"""Design data: what a controller may know of the grid and the links before the run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridloop.agents.machines import Machines
from gridloop.common.graphs import components
from gridloop.common.streams import generator
from gridloop.common.ticks import ticks
from gridloop.grid.case import Case
from gridloop.grid.dynamics.transfer import LinearGovernor


class Latency(NamedTuple):
    """What the scenario declares for a class of links."""

    delay: float
    loss: float


class Droops(dict[int, float]):
    """The droop by bus. Its keys are the governed buses, and any other bus gives 0."""

    def __missing__(self, bus: int) -> float:
        return 0.0


@dataclass(frozen=True)
class Setting:
    """What is known before the run, from which constants are designed. It holds neither events nor an optimum."""

    name: str  # of the group
    case: Case
    step: float
    seed: int
    droop: Mapping[int, float]  # pu/Hz, at each governed bus
    damping: Mapping[int, float]  # pu/Hz, at every bus
    latency: Mapping[str, Latency]  # by link class
    groups: Mapping[str, Any]  # all of the scenario's groups that are enabled
    model: str  # of the physics; only "ac" holds governors to their limits
    governors: Mapping[str, Sequence[LinearGovernor]]  # linear models in pu/Hz, by the name of the machine

    def __deepcopy__(self, memo: Any) -> "Setting":
        return self  # an agent that copies itself should not copy the grid

    @cached_property
    def load(self) -> Mapping[int, float]:
        """At every bus, the load of the case, in pu."""
        return {bus.number: bus.load.real for bus in self.case.buses}

    @property
    def inertia(self) -> Mapping[int, float]:
        """In pu s/Hz, at every bus."""
        return self.case.inertia

    @property
    def generation_limits(self) -> Mapping[int, tuple[float, float]]:
        """At every bus, the lowest and the highest change that its governors allow, in pu."""
        return self.case.generation_limits

    @cached_property
    def islands(self) -> list[list[int]]:
        """The buses of each island before any trip, the largest island first."""
        return components(self.case.neighbours)

    def machines(self, bus: int) -> Machines:
        here = self.case.machines_at.get(bus, [])
        commanded = [machine for machine in here if machine.name in self.governors] or here
        rating = sum(machine.base for machine in commanded)
        return Machines({one.name: one.power for one in here}, {one.name: one.base / rating for one in commanded})

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of the group's own, from the scenario's seed."""
        return generator(self.seed, f"{purpose}/{self.name}")

    def exchange_time(self, period: float, expected_delay: float | None = None) -> float:
        """The time that one agent's news takes to reach a neighbour's step, allowing for lost messages."""
        delay, loss = self.latency["peer"]
        delay = delay if expected_delay is None else expected_delay
        return period * ticks(max(delay, self.step), period) / max(1 - loss, 0.01)
