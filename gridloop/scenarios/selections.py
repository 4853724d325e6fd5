"""Which links, sensors and agents a scenario's entries select, and how that bears on a verdict."""

from collections.abc import Iterator, Sequence

from gridloop.agents.events import AgentRestart, AgentStop
from gridloop.agents.tick import COORDINATOR
from gridloop.links.false_data import FalseData
from gridloop.links.spec import LINK_CLASSES, Cut, Link, LinkEvent, Override
from gridloop.plant.events import LoadNoise
from gridloop.plant.sensors import SensorSpec
from gridloop.scenarios.roster import Seat, describe_agents, roster
from gridloop.scenarios.schema import Scenario


def idle_entries(scenario: Scenario, seats: list[Seat]) -> list[str]:
    """Warnings of entries that select nothing. They are no errors, since a group may have been switched off."""
    tables: dict[str, Sequence[object]] = {
        "links.overrides": scenario.links.overrides,
        "sensors": scenario.sensors,
        "events": scenario.events,
    }
    warnings = []
    for table, entries in tables.items():
        for number, entry in enumerate(entries):
            if isinstance(entry, Override | LinkEvent) and not any(map(entry.selector(scenario.case), _links(seats))):
                warnings.append(f"{table}.{number} selects no link of this scenario's agents, so it has no effect")
            elif isinstance(entry, SensorSpec) and not entry.selected(scenario.case):
                warnings.append(f"{table}.{number} selects no sensor, so it has no effect")
    return warnings


def random_demand(scenario: Scenario, since: float, end: float) -> list[LoadNoise]:
    """The events that move the demand at random at some time in this span."""
    return [event for event in scenario.events_of(LoadNoise) if event.disturbs_by(end) and event.end >= since]


def false_data(scenario: Scenario, end: float) -> list[FalseData]:
    """The events that have begun to falsify by this time."""
    return [event for event in scenario.events_of(FalseData) if event.falsifies and event.time < end]


def forcings(scenario: Scenario, since: float, end: float) -> list[LoadNoise | FalseData]:
    """The events that can keep a stable loop moving at some time in this span."""
    replays = [event for event in false_data(scenario, end) if event.replay and event.end >= since]
    return [*random_demand(scenario, since, end), *replays]


def hindrances(scenario: Scenario, group: str) -> list[str]:
    """What keeps a group from coming to rest where it should."""
    moving = random_demand(scenario, scenario.duration, scenario.duration)
    return [
        *_cuts_and_stops(scenario, group),
        *_falsified_links(scenario, group),
        *(["the demand still moves at random at the end"] if moving else []),
    ]


def _falsified_links(scenario: Scenario, group: str) -> list[str]:
    """The group's links that get false data. Past events count too, since a law may keep a false value for good."""
    if not (selectors := [event.selector(scenario.case) for event in false_data(scenario, scenario.duration)]):
        return []
    links = _links([seat for seat in roster(scenario) if seat.group == group])
    count = sum(any(selects(link) for selects in selectors) for link in links)
    return [f"{count:,} of {group}'s links {'is' if count == 1 else 'are'} given false data"] if count else []


def _cuts_and_stops(scenario: Scenario, group: str) -> list[str]:
    """The links of a group that are cut at the end, and its agents that are stopped."""
    end, case = scenario.duration, scenario.case
    events = sorted((event for event in scenario.events if event.time < end), key=lambda event: event.time)
    cuts = [event.selector(case) for event in events if isinstance(event, Cut) and event.end >= end]
    losses = [one for one in (*scenario.links.overrides, *events) if isinstance(one, Override) and one.loss is not None]
    lives = [event for event in events if isinstance(event, AgentStop | AgentRestart) and event.group == group]
    classes = [name for name in LINK_CLASSES if getattr(scenario.links, name).loss == 1]
    if not (cuts or lives or classes or any(one.loss == 1 for one in losses)):
        return []
    seats = [seat for seat in roster(scenario) if seat.group == group]
    loses_all = [(one.selector(case), one.loss == 1) for one in reversed(losses)]

    def is_cut(link: Link) -> bool:
        newest = next((lost for selects, lost in loses_all if selects(link)), link.link_class in classes)
        return newest or any(selects(link) for selects in cuts)

    def is_stopped(seat: Seat) -> bool:
        own = [event for event in lives if event.concerns(group, seat.address)]
        return bool(own) and isinstance(own[-1], AgentStop)

    found = []
    if count := sum(map(is_cut, _links(seats))):
        found.append(f"{count:,} of {group}'s links {'is' if count == 1 else 'are'} cut at the end")
    if stopped := list(filter(is_stopped, seats)):
        found.append(f"{describe_agents(stopped)} is stopped at the end")
    return found


def _links(seats: list[Seat]) -> Iterator[Link]:
    for seat in seats:
        if seat.bus is not None:
            yield Link("measurement", seat.group, seat.bus, seat.bus)
            yield Link("command", seat.group, seat.bus, seat.bus)
        for other in seat.placement.receivers:
            yield Link(
                "coordinator" if COORDINATOR in (seat.address, other) else "peer", seat.group, seat.address, other
            )
