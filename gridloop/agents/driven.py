"""A group that the user's own loop plays, through `gridloop.drive`."""

from typing import Any, Literal, NoReturn

from gridloop.agents.agent import Agent
from gridloop.agents.graphs import Graph, neighbours_in
from gridloop.agents.group import Group, Placement
from gridloop.agents.setting import Setting
from gridloop.agents.tick import Tick
from gridloop.common.spec import Buses, bus_list

KIND = "drive"
HOW_TO_COMMAND = "call ticks[bus].set_load(pu) or .set_generation(pu)"


class Driven(Agent):
    """Stands at each bus that the user's loop plays. It is never stepped."""


class DrivenGroup(Group):
    """A group that your own loop plays, through `gridloop.drive`. Its `kind` may be left out."""

    kind: Literal["drive"]
    buses: Buses
    """The loop gets a tick for each."""
    graph: Graph | None = None
    """Who talks to whom, as for your own agents."""

    def place(self, setting: Setting) -> list[Placement]:
        neighbours = neighbours_in("grid" if self.graph is None else self.graph, self.buses, setting.case)
        return [Placement(bus, neighbours[bus], Driven) for bus in self.buses]


class Ticks(dict[int, Tick]):
    """One turn of the loop: a tick for each bus whose agent is not stopped."""

    def __missing__(self, bus: Any) -> NoReturn:
        have = f"bus {bus_list(sorted(self))}" if self else "no bus"
        raise KeyError(f"there is no tick for bus {bus!r}, only for {have}; the loop acts at the group's own `buses`")

    def __setitem__(self, bus: int, value: Any) -> NoReturn:
        raise TypeError(f"a tick cannot be replaced; {HOW_TO_COMMAND}")
