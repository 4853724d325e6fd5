"""Events that are aimed at agents."""

from typing import Literal

from gridloop.agents.agent import COORDINATOR, Address
from gridloop.agents.group import Group
from gridloop.common.spec import Buses, Event, GroupName


class AgentEvent(Event):
    """Unless the host acts on it, as on those below, each agent concerned gets it through `Agent.notify`."""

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


EVENTS = (AgentStop, AgentRestart)
