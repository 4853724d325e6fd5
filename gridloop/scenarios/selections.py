"""Entries of a scenario that are meant for some links or sensors, and reach none."""

from collections.abc import Iterator, Sequence

from gridloop.agents.tick import COORDINATOR
from gridloop.links.spec import Link, LinkEvent, Override
from gridloop.plant.sensors import SensorSpec
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario


def idle_entries(scenario: Scenario, seats: list[Seat]) -> list[str]:
    """These are warnings and no errors, since switching a group off must leave a scenario valid."""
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


def _links(seats: list[Seat]) -> Iterator[Link]:
    for seat in seats:
        if seat.bus is not None:
            yield Link("measurement", seat.group, seat.bus, seat.bus)
            yield Link("command", seat.group, seat.bus, seat.bus)
        for other in seat.placement.neighbours:
            yield Link(
                "coordinator" if COORDINATOR in (seat.address, other) else "peer", seat.group, seat.address, other
            )
