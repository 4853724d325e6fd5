"""An `[agents.NAME]` table, and how it becomes agents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridloop.agents.agent import Address, Agent
from gridloop.common.spec import Period, Spec
from gridloop.common.ticks import ticks
from gridloop.grid.case import Case


class Latency(NamedTuple):
    """What the scenario declares for a class of links."""

    delay: float
    loss: float


@dataclass(frozen=True)
class Setting:
    """What is known before the run, from which a group works out its agents' design constants."""

    name: str  # of the group
    case: Case
    step: float
    seed: int
    droop: Mapping[int, float]  # pu/Hz, at each governed bus
    damping: Mapping[int, float]  # pu/Hz, at every bus
    latency: Mapping[str, Latency]  # by link class
    groups: Mapping[str, "Group"]  # all that are enabled

    def exchange_time(self, period: float, expected_delay: float | None = None) -> float:
        """The time that one agent's news takes to reach a neighbour's step, allowing for lost messages."""
        delay, loss = self.latency["peer"]
        delay = delay if expected_delay is None else expected_delay
        return period * ticks(max(delay, self.step), period) / max(1 - loss, 0.01)


@dataclass(frozen=True)
class Placement:
    """One agent, not yet built. It can send to its neighbours, and to nobody else."""

    address: Address
    neighbours: Sequence[Address]
    agent: type[Agent]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    period: float | None = None  # when it differs from the group's


class Group(Spec):
    kind: str
    """A built-in law, or `file.py:Class` for your own agent."""
    enabled: bool = True
    """Set to false to run without the group."""
    period: Period
    """The time between an agent's steps, in s: a multiple of `plant.step`."""

    def place(self, setting: Setting) -> list[Placement]:
        """The group's agents. Raises InputError with problems of the form "key: what is wrong; the fix"."""
        raise NotImplementedError
