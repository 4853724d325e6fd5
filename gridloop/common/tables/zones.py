"""Converting local times to UTC, also across a change of the clocks."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gridloop.common.arrays import Floats, Ints
from gridloop.common.tables.cells import refuse_first

HOUR, DAY = 3600, 86_400
EPOCH = datetime(1970, 1, 1)
_FINEST = 900  # s; clocks change on a quarter of an hour
# By zone: its name in winter, its name in summer, and its hours from UTC in winter.
_SEASONS = [
    ("Europe/Lisbon", "WET", "WEST", 0),
    ("Europe/London", "GMT", "BST", 0),
    ("Europe/Brussels", "CET", "CEST", 1),
    ("Europe/Berlin", "MEZ", "MESZ", 1),
    ("Europe/Athens", "EET", "EEST", 2),
    ("America/New_York", "EST", "EDT", -5),
    ("America/Chicago", "CST", "CDT", -6),
    ("America/Denver", "MST", "MDT", -7),
    ("America/Los_Angeles", "PST", "PDT", -8),
    ("Australia/Sydney", "AEST", "AEDT", 10),
]
OFFSETS = {"Z": 0, "UTC": 0} | {
    name: HOUR * (hours + summer) for _, *names, hours in _SEASONS for summer, name in enumerate(names)
}


def zone_in(text: str) -> str | None:
    """The zone that text such as "Time (CET/CEST)" names. CET alone does not say whether the clocks change."""
    words = set(re.findall("[A-Z]+", text.upper()))
    changing = (zone for zone, winter, summer, _ in _SEASONS if {winter, summer} <= words)
    return next(changing, "UTC" if words & {"UTC", "GMT"} else None)


def offsets_in(zone: str, local: Ints) -> Floats:
    """The offset from UTC of each local time, all in s. Raises BadCell for a time that the clocks skipped.

    The times must be in the order of their recording, which tells the two passes of a repeated hour apart.
    """
    if zone == "UTC":
        return np.zeros(len(local))
    first, second = _both_offsets(ZoneInfo(zone), local)
    refuse_first(first < second, f"does not exist in {zone}, as the clocks skipped it")
    twice = np.flatnonzero(first > second)
    for rows in np.split(twice, np.flatnonzero(np.diff(local[twice]) > DAY) + 1) if len(twice) else ():
        if len(back := np.flatnonzero(np.diff(local[rows]) < 0)) or len(back := _repeats(local[rows])):
            rows = rows[back[0] + 1 :]
        elif rows[0] > 0:
            continue  # the hour comes once, after the time before it
        first[rows] = second[rows]
    return first


def _repeats(local: Ints) -> Ints:
    """Where an hourly table repeats a time. Its rows never go back when the clocks do, but give one time twice."""
    return np.flatnonzero(np.diff(local) == 0) if len(local) == 2 else local[:0]


def _both_offsets(zone: ZoneInfo, local: Ints) -> tuple[Floats, Floats]:
    """Each time's offset on the clock's first pass and on its second. The two differ only where the clocks change."""

    def offsets(seconds: Ints, fold: int) -> Floats:
        times = ((EPOCH + timedelta(seconds=second)).replace(fold=fold) for second in seconds.tolist())
        return np.array([(zone.utcoffset(time) or timedelta()).total_seconds() for time in times])

    days, day_of = np.unique(local // DAY * DAY, return_inverse=True)
    at_start = offsets(days, 0)
    first, second = at_start[day_of], at_start[day_of]
    changing = (at_start != offsets(days + DAY - 1, 1))[day_of]
    quarters, quarter_of = np.unique(local[changing] // _FINEST * _FINEST, return_inverse=True)
    first[changing], second[changing] = offsets(quarters, 0)[quarter_of], offsets(quarters, 1)[quarter_of]
    return first, second


def looks_like_a_change(local: Floats, any_date: bool) -> np.ndarray:
    """Which rows of an unknown zone come an hour early or late, in the small hours of a weekend when clocks change."""
    found = np.zeros(len(local), dtype=np.bool_)
    steps = np.diff(local)
    usual = np.quantile(steps[steps > 0], 0.5, method="lower") if (steps > 0).any() else HOUR
    if usual <= HOUR and len(rows := np.flatnonzero(np.abs(np.abs(steps - usual) - HOUR) <= usual / 2) + 1):
        days = (local[rows] // DAY).astype("datetime64[D]")
        season = np.isin(days.astype("datetime64[M]").astype(np.int64) % 12 + 1, (3, 4, 9, 10, 11))
        found[rows] = (local[rows] % DAY < 5 * HOUR) & (any_date | (season & ~np.is_busday(days)))
    return found


def without_interval_ends(offsets: Floats, of_day: Ints) -> Floats:
    """Replace by NaN the offsets that are really the ends of intervals, as in 08:00:00-08:15. Raises BadCell."""
    changes = np.abs(np.diff(offsets)) > 0
    if 2 * changes.sum() <= len(changes):
        return offsets
    ends, starts = -offsets % DAY, of_day % DAY
    behind = bool((offsets <= 0).all())
    if behind and max((ends[:-1] == starts[1:]).mean(), (ends[1:] == starts[:-1]).mean()) > 0.5:
        return np.full(len(offsets), np.nan)
    if changes.sum() > (1 if behind else 2) or (behind and (offsets % (HOUR / 2)).any()):
        problem = "changes its offset from UTC, as most rows do; if these are intervals, write them as 08:00 - 08:15"
        refuse_first(np.append(False, changes), problem)
    return offsets
