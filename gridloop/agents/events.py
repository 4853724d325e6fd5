"""Events that are aimed at agents."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from gridloop.agents.group import Group
from gridloop.agents.tick import COORDINATOR, Address
from gridloop.common.arrays import Bools
from gridloop.common.spec import Buses, Event, GroupName, Share


class AgentEvent(Event):
    """The host itself carries out stops and restarts. Any other such event reaches its agents through `notify`."""

    group: GroupName
    """The group's name."""
    buses: Buses | None = None
    """Which of its agents; by default all that are at buses."""
    coordinator: bool = False
    """Aim at the group's coordinator, and at no bus unless `buses` is given."""

    def concerns(self, group: str, address: Address) -> bool:
        if group != self.group:
            return False
        if address == COORDINATOR:
            return self.coordinator
        return not self.coordinator if self.buses is None else address in self.buses

    def problems(self, group: Group) -> list[str]:
        """Why the event makes no sense for its group, if so."""
        return []


class AgentStop(AgentEvent):
    """Agents stop, as in a crash: they neither step, send nor command."""

    kind: Literal["agent_stop"]


class AgentRestart(AgentEvent):
    """Agents start afresh, with an empty inbox and none of their former state."""

    kind: Literal["agent_restart"]


class DevicesEvent(AgentEvent):
    joining: ClassVar[bool]

    share: Share[Annotated[float, Field(gt=0, le=1)]] = 1.0
    """How many of the devices that can do so at each bus: the first in input order, rounded up."""

    def problems(self, group: Group) -> list[str]:
        if not group.takes_device_events:
            return [
                f"devices join and leave only a price_search group, or agents of your own that have a method "
                f"notify(self, event), and {self.group} is of kind {group.kind}"
            ]
        return ["a coordinator holds no devices; remove `coordinator`"] if self.coordinator else []

    def applied_to(self, present: Bools) -> Bools:
        """Which of one bus's devices are present afterwards."""
        able = np.flatnonzero(present != self.joining)
        after = present.copy()
        after[able[: math.ceil(round(self.share * len(able), 6))]] = self.joining
        return after


class DevicesJoin(DevicesEvent):
    """Devices that are not `present` come under their aggregator's control, in their desired state."""

    joining = True
    kind: Literal["devices_join"]


class DevicesLeave(DevicesEvent):
    """Devices leave their aggregator's control, and return to their desired state."""

    joining = False
    kind: Literal["devices_leave"]


EVENTS = (AgentStop, AgentRestart, DevicesJoin, DevicesLeave)
