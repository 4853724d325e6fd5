"""The `[links]` table, and the events that change links."""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import Discriminator, model_validator

from gridloop.common.spec import PLAIN, TABLE, Area, Buses, Event, GroupName, LineName, Positive, Seconds, Spec
from gridloop.grid.case import Case
from gridloop.links.impairment import Changes, Impairment

LinkClass = Literal["measurement", "command", "peer", "coordinator"]
LINK_CLASSES: tuple[LinkClass, ...] = get_args(LinkClass)
BETWEEN_AGENTS: tuple[LinkClass, ...] = ("peer", "coordinator")
_NOISE_ELSEWHERE = "noise is for messages between agents; for measurements, use [noise] or [[sensors]]"

Ends = Annotated[
    Annotated[Literal["coordinator"], PLAIN] | Annotated[Buses, TABLE],
    Discriminator(
        lambda value: (PLAIN if isinstance(value, str) and value.isalpha() and value != "all" else TABLE).tag
    ),
]


class Link(NamedTuple):
    """One direction between two ends. An end is a bus number, or "coordinator"."""

    link_class: LinkClass
    group: str
    sender: int | str  # on measurement and command links, both ends are the agent's bus
    receiver: int | str


Test = Callable[[Link], bool]


class Selection(Spec):
    """Some links: those that meet every key given."""

    links: LinkClass | None = None
    """Of this class."""
    group: GroupName | None = None
    """Of this group."""
    buses: Buses | None = None
    """With an end at one of these buses."""
    area: Area | None = None
    """With an end in this area of the case."""
    line: LineName | None = None
    """Between the agents at this line's two ends, both ways."""
    sender: Ends | None = None
    """Between agents, from these buses or from "coordinator"."""
    receiver: Ends | None = None
    """Between agents, to these buses or to "coordinator"."""

    @property
    def classes(self) -> list[LinkClass]:
        """The classes of link that it can select from."""
        between_agents = (self.line, self.sender, self.receiver) != (None, None, None)
        return [one for one in (BETWEEN_AGENTS if between_agents else LINK_CLASSES) if self.links in (None, one)]

    def selector(self, case: Case) -> Test:
        classes = self.classes
        places = [set(buses) for buses in (self.buses, self.area is not None and case.areas[self.area]) if buses]
        lines = [{line.start, line.end} for line in case.lines if line.name == self.line]
        senders, receivers = ({to} if to == "coordinator" else set(to or ()) for to in (self.sender, self.receiver))
        return lambda link: (
            link.link_class in classes
            and self.group in (None, link.group)
            and all(link.sender in place or link.receiver in place for place in places)
            and all({link.sender, link.receiver} == ends for ends in lines)
            and (not senders or link.sender in senders)
            and (not receivers or link.receiver in receivers)
        )


class Override(Changes, Selection):
    """A `[[links.overrides]]` entry, which changes some links. A later entry wins over an earlier."""

    @model_validator(mode="after")
    def _noise_needs_messages(self) -> Self:
        if self.noise and self.links not in (None, *BETWEEN_AGENTS):
            raise ValueError(_NOISE_ELSEWHERE)
        return self


class LinksSpec(Spec):
    measurement: Impairment = Impairment()
    """From the plant to each agent."""
    command: Impairment = Impairment()
    """From each agent to the plant."""
    peer: Impairment = Impairment()
    """Between agents at buses."""
    coordinator: Impairment = Impairment()
    """To and from a coordinator."""
    overrides: list[Override] = []
    """Changes to some of the links."""

    @model_validator(mode="after")
    def _noise_needs_messages(self) -> Self:
        if self.measurement.noise or self.command.noise:
            raise ValueError(_NOISE_ELSEWHERE)
        return self

    def declared(self, link_class: LinkClass) -> tuple[float, float]:
        """The delay and the loss that a controller should be tuned for: the worst that is declared before any event."""
        base: Impairment = getattr(self, link_class)
        overrides = [override for override in self.overrides if link_class in override.classes]
        # Overrides may select the same link, so each is also taken on top of those before it.
        stacked = accumulate(overrides, Impairment.changed, initial=base)
        figures = [rule.declared() for rule in (*stacked, *map(base.changed, overrides))]
        # No tuning helps on a link that delivers nothing.
        delays, losses = zip(*[figure for figure in figures if figure[1] < 1] or figures, strict=True)
        return max(delays), max(losses)


class LinkEvent(Event):
    def selector(self, case: Case) -> Test:
        raise NotImplementedError


class SetLinks(Override, LinkEvent):
    """Some links change, for the messages sent from now on. What is not given stays as it is."""

    kind: Literal["set_links"]


class Spell(LinkEvent):
    """An event that lasts for a time."""

    duration: Seconds[Positive] | None = None
    """In s; by default to the end of the run."""

    @property
    def end(self) -> float:
        return self.time + (self.duration or math.inf)


class Cut(Spell):
    """Its links deliver nothing."""


class LinkOutage(Selection, Cut):
    """Some links lose every message that is sent for a time."""

    kind: Literal["link_outage"]


class Partition(Cut):
    """The agents at some buses are cut off from all others, coordinators too. They still measure and command."""

    kind: Literal["partition"]
    buses: Buses | None = None
    """One side of the cut."""
    area: Area | None = None
    """An area of the case, in place of `buses`."""

    @model_validator(mode="after")
    def _needs_one_side(self) -> Self:
        if (self.buses is None) == (self.area is None):
            raise ValueError("needs either `buses` or `area`")
        return self

    def selector(self, case: Case) -> Test:
        inside = set(self.buses or () if self.area is None else case.areas[self.area])
        return lambda link: (link.sender in inside) != (link.receiver in inside)


EVENTS = (SetLinks, LinkOutage, Partition)
