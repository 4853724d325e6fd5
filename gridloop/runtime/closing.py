"""What is stored of a run once its last tick is over: its agents' reports, and how well it kept time."""

from typing import Any

import msgspec

from gridloop.agents.tick import Address
from gridloop.core.plant_side import PlantSide
from gridloop.runtime.pacing import Pacer
from gridloop.scenarios.roster import Seat, describe_agents

Reports = dict[str, dict[Address, msgspec.Raw]]  # by group, each still packed as its host sent it


def agent_reports(side: PlantSide) -> Reports:
    reports: Reports = {}
    for host in side.hosts.values():
        for seat in host.seats:
            if host.report and (packed := host.report.agents.get(seat.index)):
                reports.setdefault(seat.group, {})[seat.address] = msgspec.Raw(packed)
    return reports


def unreported(side: PlantSide, reports: Reports) -> dict[str, str]:
    """By group, the agents whose reports are missing."""
    missing: dict[str, list[Seat]] = {}
    for seat in side.seats:
        if seat.address not in reports.get(seat.group, ()):
            missing.setdefault(seat.group, []).append(seat)
    return {group: describe_agents(seats) for group, seats in missing.items()}


def timing(side: PlantSide, pacer: Pacer | None, wall: float, missed: dict[str, int]) -> dict[str, Any]:
    """The summary's `timing`. The ticks took `wall` seconds, and `missed` counts deadlines by what was late."""
    figures = {
        "wall": wall,
        "ticks_per_second": side.tick / wall if wall else 0.0,
        "missed_deadlines": sum(missed.values()),
    }
    if not (pacer and side.attendance):
        return figures
    return figures | {
        "speed": side.scenario.realtime.speed,
        "deadlines": pacer.steps + side.attendance.asked,
        "missed": missed,
        "drift": pacer.drift,
        "lateness": pacer.lateness.figures(),
        "round_trip": side.attendance.all_round_trips.figures(),
        "round_trips": {name: one.figures() for name, one in sorted(side.attendance.round_trips.items())},
    }
