"""Whether a run put its controllers to the test at all."""

from typing import Any

from gridloop.plant.events import PlantEvent
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.selections import false_data

_IN_SECONDS = "delays are in seconds"


def disturbance_times(scenario: Scenario, end: float) -> list[float]:
    """The times of the events that did something to the grid."""
    return sorted(event.time for event in scenario.events_of(PlantEvent) if event.disturbs_by(end))


def open_loops(summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """A line for each place where measurements, messages or commands never got through."""
    disturbed = disturbance_times(scenario, summary["time"])
    fix = f"check the links' loss and delay ({_IN_SECONDS})"
    lines = []
    for name, group in summary.get("activity", {}).items():
        if group["measured"] is None:
            lines.append(f"no measurement ever reached {name}; {fix}")
        elif disturbed and group["measured"] <= disturbed[0]:
            lines.append(f"no measurement of the disturbance reached {name} before the end; {fix}, or raise duration")
        elif group["commanded"] and not group["acted"]:
            lines.append(f"{name} never acted: no command took effect; {fix} and command_limits")
    for link_class in ("peer", "coordinator"):
        counts = summary.get("link_counts", {}).get(link_class, {})
        lags = [int(key.removeprefix("delay/")) * scenario.plant.step for key in counts if key.startswith("delay/")]
        if counts.get("sent") and min(lags, default=summary["time"]) >= summary["time"]:
            lines.append(f"no message on the {link_class} links ever arrived; {fix}")
    return lines


def activity_verdict(summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """The lines that open the verdict of a run that did not test its controllers."""
    lines = [f"Untested: {line}" for line in open_loops(summary, scenario)]
    for name, group in summary.get("activity", {}).items():
        if not group["commanded"]:
            lines.append(f"Untested: {name} never acted; it set no load or generation other than 0")
    misled = _falsified(summary) and any(event.offset for event in false_data(scenario, summary["time"]))
    if not (misled or disturbance_times(scenario, summary["time"])):
        cause = "no event changed the grid in time" if scenario.events_of(PlantEvent) else "there is no such event"
        lines.append(f"Untested: the disturbance never came; {cause}")
    for event in false_data(scenario, summary["time"]):
        if _falsified(summary).keys().isdisjoint([event.links] if event.links else event.classes):
            lines.append(
                f"Untested: the false_data at {event.time:g} s changed no message; its links carried none, "
                "or only whole numbers and text, or values that it leaves as they are"
            )
    return lines


def false_data_verdict(summary: dict[str, Any]) -> list[str]:
    counts = [f"{count:,} on the {link_class} links" for link_class, count in _falsified(summary).items()]
    return [f"Messages with false data: {', '.join(counts)}"] if counts else []


def _falsified(summary: dict[str, Any]) -> dict[str, int]:
    return {name: own["falsified"] for name, own in summary.get("link_counts", {}).items() if own.get("falsified")}
