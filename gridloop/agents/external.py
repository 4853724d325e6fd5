"""A group that only devices play, so that it needs no law and no code."""

from typing import Any, Literal, Self

from pydantic import model_validator

from gridloop.agents.agent import Agent
from gridloop.agents.graphs import Graph, neighbours_in
from gridloop.agents.group import Group, Placement
from gridloop.agents.setting import Setting
from gridloop.agents.tick import Tick
from gridloop.common.spec import Buses, bus_list

KIND = "external"


class Vacant(Agent):
    """Stands at each bus that a device plays."""

    def step(self, tick: Tick) -> None:
        """Only the trial run of `gridloop check`, which has no devices, calls this."""


class ExternalGroup(Group):
    """A group with `external = true` and no `kind`: a device plays it at each bus."""

    kind: Literal["external"]
    """May be left out."""
    buses: Buses
    """One device is at each."""
    graph: Graph | None = None
    """Who talks to whom, as for your own agents."""

    @model_validator(mode="before")
    @classmethod
    def _implied_keys(cls, data: Any) -> Any:
        return {"kind": KIND, "external": True} | data

    @model_validator(mode="after")
    def _wholly_external(self) -> Self:
        if self.external and (vacant := [bus for bus in self.buses if not self.is_external(bus)]):
            raise ValueError(f"needs a kind, since no device plays bus {bus_list(vacant)}; or set external = true")
        return self

    def place(self, setting: Setting) -> list[Placement]:
        neighbours = neighbours_in("grid" if self.graph is None else self.graph, self.buses, setting.case)
        return [Placement(bus, neighbours[bus], Vacant) for bus in self.buses]
