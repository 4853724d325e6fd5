"""The plant's messages when it has waited in vain. A `fault` says what is wrong with the broker, if anything is."""

from collections import Counter
from collections.abc import Set

from gridloop.core.plant_side import PlantSide
from gridloop.scenarios.roster import describe_agents

DEVICES_UNTOLD = (
    "The broker could not be reached at the end, so devices may not have been sent `end` or their `at_end`. Check that "
    "each is in its safe state"
)


def not_joined(side: PlantSide, run: str, fault: str | None, counts: Counter[str]) -> str:
    absent = side.absent()
    hosted, played = [seat for seat in absent if not seat.external], [seat for seat in absent if seat.external]
    who = [f"no host joined with agents {describe_agents(hosted)}"] if hosted else []
    who += [f"no device joined as {describe_agents(played)}"] if played else []
    what = f"{' and '.join(who)} within {side.scenario.timeouts.join:g} s"
    if fault:
        return f"{fault}, so {what}"
    if counts["wrong_version"]:
        return f"{what}; a host of another release tried, so install the same one everywhere"
    if counts["disconnections"]:
        return f"{what}, during which the broker was lost; start them, or raise timeouts.join"
    return f"{what}; start them, or raise timeouts.join. If they run, {_check_permissions(run)}"


def not_started(side: PlantSide, fault: str | None) -> str:
    what = f"{_awaited(side)} did not start within {side.scenario.timeouts.join:g} s"
    return f"{fault}, so {what}" if fault else f"{what}; raise timeouts.join"


def not_answered(side: PlantSide, run: str, fault: str | None, broker_was_lost: bool, idle: Set[str]) -> str:
    """The `idle` hosts are known to be alive, and not busy with an agent."""
    what = f"{_awaited(side)} did not answer at tick {side.tick} within {side.scenario.timeouts.tick:g} s"
    if fault:
        return f"{fault}, so {what}; to sit out a longer outage, raise timeouts.tick"
    if broker_was_lost:
        return f"{what}, during which the broker was lost; to sit out a longer outage, raise timeouts.tick"
    if side.awaited <= idle:
        return (
            f"{what}, though alive and idle: frames do not arrive. If the network is sound, {_check_permissions(run)}"
        )
    return f"{what}; it has died or been cut off, or else needs longer: then raise timeouts.tick"


def retained(counts: Counter[str]) -> str:
    topics = [topic for topic in counts if topic]
    return (
        f"The broker held an old retained message on {', '.join(map(repr, topics[:3]))}"
        f"{' and more' * (len(topics) > 3)}, which was dropped. Publish without the retain flag, and clear the "
        "topic by publishing an empty retained message"
    )


def _check_permissions(run: str) -> str:
    return f"check the broker's permissions for gridloop/{run}/#, since Mosquitto denies a topic silently"


def _awaited(side: PlantSide) -> str:
    return " and ".join(map(side.describe, sorted(side.awaited)))
