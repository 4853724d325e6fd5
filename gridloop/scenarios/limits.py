"""How large a scenario and its run may be. Each limit is checked before the work that it guards."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloop.common.errors import InputError
from gridloop.common.ticks import MAX_TICKS, seconds, ticks
from gridloop.plant.spec import MAX_EXACT
from gridloop.scenarios.schema import Scenario

MAX_MEGABYTES = 30  # room for the copy in a run folder, which has every default written out
MAX_VALUES = 1_000_000
MAX_DEPTH = 100
MAX_EVENTS = 100_000
MAX_ROWS = 20_000_000
# These bind the plants that divide a tick into steps of 10 ms or less, since nothing can interrupt a tick.
LONGEST_DIVIDED_TICK, LONGEST_DIVIDED_RUN = 3600.0, 1e7  # s

_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")
_EVENT = re.compile(r"^[ \t]*+\[\[[ \t]*events[ \t]*\]\]", re.MULTILINE)
TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} tables and lists; flatten it"


def check_text(text: str, place: object) -> None:
    """Check TOML before it is parsed, which takes seconds for each megabyte and quadratic time for a dotted key."""
    if match := _LONG_KEY.search(text):
        line = text.count("\n", 0, match.start()) + 1
        where = f" in line {line}" if "\n" in text else ""
        raise InputError(f"{place}: the key{where} {TOO_DEEP}")
    check_event_count(len(_EVENT.findall(text)), place)


def check_event_count(count: int, place: object) -> None:
    if count > MAX_EVENTS:
        raise InputError(
            f"{place}: {count:,} events are over the limit of {MAX_EVENTS:,}; "
            "give changing demand as a load_profile, and changing delays as a trace"
        )


def check_size(data: Any, place: object) -> None:
    """Check the size and depth of tables and lists, from TOML or from Python, before anything copies them."""
    level, count, characters = [data], 0, 0
    for _ in range(MAX_DEPTH + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, str):
                characters += len(value)
            elif isinstance(value, np.ndarray) and value.dtype != object:
                count += value.size
            elif isinstance(value, range):
                count += len(value[: MAX_VALUES + 1])
            elif isinstance(value, Mapping | list | tuple | np.ndarray):
                items = value.values() if isinstance(value, Mapping) else value
                below += value.flat if isinstance(value, np.ndarray) else items
            if count + len(below) > MAX_VALUES or characters > MAX_MEGABYTES * 1e6:
                raise InputError(
                    f"{place}: holds itself, or is over the limit of {MAX_VALUES:,} values and {MAX_MEGABYTES} MB; "
                    "put large data in a file, and name that"
                )
        if not below:
            return
        level, count = below, count + len(below)
    raise InputError(f"{place}: holds itself, or {TOO_DEEP}")


def length_problems(scenario: Scenario) -> list[str]:
    plant, duration = scenario.plant, scenario.duration
    if scenario.last_tick > MAX_TICKS:
        return [
            f"duration: {duration:g} s in steps of {plant.step:g} s are over the limit of {MAX_TICKS:,} ticks; "
            "lower it, or raise plant.step"
        ]
    if plant.model == "linear" and len(scenario.case.buses) <= MAX_EXACT:
        return []
    lengths = {"plant.step": (plant.step, LONGEST_DIVIDED_TICK), "duration": (duration, LONGEST_DIVIDED_RUN)}
    return [
        f"{key}: {given:g} s is over the limit of {most:,.0f} s, since this plant takes steps of 10 ms or less within "
        "each tick; lower it"
        for key, (given, most) in lengths.items()
        if given > most
    ]


def check_rows(scenario: Scenario) -> None:
    step = scenario.plant.step
    if (rows := scenario.last_tick // ticks(scenario.record_every or step, step)) > MAX_ROWS:
        enough = seconds(-(-scenario.last_tick // MAX_ROWS), step)
        raise InputError(
            f"{scenario.origin.path}: record_every: {rows:,} rows are over the limit of {MAX_ROWS:,}; "
            f"set it to {enough:g} or more, or lower duration"
        )
