"""A group that the user's own loop plays, through `gridloop.drive`."""

from collections.abc import Collection
from typing import Any, Literal, NoReturn

from gridloop.agents.agent import Agent
from gridloop.agents.graphs import Graph, neighbours_in
from gridloop.agents.group import Group, Placement
from gridloop.agents.setting import Setting
from gridloop.agents.tick import Address, Tick
from gridloop.common.spec import Buses, bus_list

KIND = "drive"
_COMMANDS = "call ticks[bus].set_load(pu) or .set_generation(pu)"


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


class _Over:
    """Takes the place of a tick's actions once its turn has ended."""

    def __getattr__(self, name: str) -> NoReturn:
        raise RuntimeError("this tick's turn is over, so it can only be read; act on the tick of the present turn")

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self, name)


_OVER: Any = _Over()


class LoopTick(Tick):
    """A tick for a user's loop. It raises at a mistake at once, so that the traceback shows the loop's own line."""

    __slots__ = ("_as_measured", "_receivers")

    def begin(self, receivers: Collection[Address]) -> None:
        self._receivers, self._as_measured = receivers, (self.load, self.generation)

    def end(self) -> None:
        self._actions, (load, generation) = _OVER, self._as_measured
        if self.load is not load or self.generation is not generation:
            raise TypeError(f"tick.load and tick.generation are measurements, and cannot be set; {_COMMANDS}")

    def send(self, payload: Any, to: Address | None = None) -> None:
        if to is not None and to not in self._receivers:
            raise ValueError(
                f"bus {to!r} is not among this bus's neighbours {list(self._receivers)}; see the key `graph`"
            )
        super().send(payload, to)


class Ticks(dict[int, Tick]):
    """One turn of the loop: a tick for each bus whose agent is not stopped."""

    def __missing__(self, bus: Any) -> NoReturn:
        have = f"bus {bus_list(sorted(self))}" if self else "no bus"
        raise KeyError(f"there is no tick for bus {bus!r}, only for {have}; the loop acts at the group's own `buses`")

    def __setitem__(self, bus: int, value: Any) -> NoReturn:
        raise TypeError(f"a tick cannot be replaced; {_COMMANDS}")
