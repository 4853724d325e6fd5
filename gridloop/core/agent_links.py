"""A scenario's links, for a set of agents."""

from collections.abc import Callable, Sequence

import numpy as np

from gridloop.links.false_data import FalseData, Part
from gridloop.links.forgery import Forger
from gridloop.links.spec import Link, LinkClass, LinkEvent
from gridloop.links.transit import Links
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario


def make_links(scenario: Scenario, links: Sequence[Link]) -> Links:
    return Links(
        links, scenario.links, scenario.events_of(LinkEvent), scenario.case, scenario.seed, scenario.plant.step
    )


def make_forger(scenario: Scenario, links: Links, parts_of: Callable[[Link], Sequence[Part]]) -> Forger | None:
    """What puts the scenario's false data on these links, or None if they carry none."""
    events = [event for event in scenario.events_of(FalseData) if event.falsifies]
    return (events and Forger(links, parts_of, events, scenario.case, scenario.plant.step)) or None


class AgentLinks:
    """One link for each agent that is at a bus."""

    def __init__(self, scenario: Scenario, seats: Sequence[Seat], link_class: LinkClass) -> None:
        wired = [(seat, seat.bus) for seat in seats if seat.bus is not None]
        self.buses = [bus for _, bus in wired]
        self.links = make_links(scenario, [Link(link_class, seat.group, bus, bus) for seat, bus in wired])
        self.link_of = np.full(len(seats), -1)
        self.link_of[[seat.index for seat, _ in wired]] = np.arange(len(wired))
