"""A table's times, be they plain seconds, Unix times, or dates and times of day."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.tables.cells import BadCell, refuse_first
from gridloop.common.tables.layout import TimedLayout
from gridloop.common.tables.numbers import scaled
from gridloop.common.tables.stamps import DOTTED, NO_DATE, OPEN, SECOND, has_date, is_stamp, to_stamps
from gridloop.common.tables.table import Table
from gridloop.common.tables.zones import DAY, OFFSETS, looks_like_a_change, offsets_in, without_interval_ends, zone_in

LEAST_UNIX = 1e8  # s, or three years, which no run lasts
_UNIX_UNITS = {"s": (LEAST_UNIX, 1e10), "ms": (6e11, 4e12), "us": (6e14, 4e15), "ns": (1e18, 4e18)}
_UNIX_DAY, _DAYS = 25_569, (36_526, 73_051)  # a spreadsheet's day numbers of 1970, and of 2000 and 2100
_MINUTES_AND_SECONDS = re.compile(r"(?<![a-z:])(?:mm?|min[a-z]*) ?: ?(?:ss?|se[ck][a-z]*)(?![a-z])", re.IGNORECASE)
_ORDERS = {  # for each order, which parts of a stamp (read with its day first) hold the year, the month and the day
    "day_first": ("year", "month", "day"),
    "month_first": ("year", "day", "month"),
    "year_first": ("day", "month", "year"),
}


class Times(NamedTuple):
    seconds: Floats  # rising; times that the file gives as plain numbers are not shifted
    wall: Floats | None = None  # for clock times: what the file's clock showed, in s since 1970

    def from_first_row(self) -> Floats:
        # Times since 1970 are no finer than a microsecond.
        return np.asarray(np.round(self.seconds - self.seconds[0], 9 if self.wall is None else 6))


def read_times(table: Table, layout: TimedLayout) -> Times:
    """Read the column "time". A table that has its newest row first is reversed. Raises InputError."""
    try:
        first = table.cells("time")[0]
        times = _clock(table, layout) if is_stamp(first) and not _is_counted(table, first) else _counted(table)
    except BadCell as bad:
        table.refuse_cell(bad.row, _column_at_fault(table, bad), bad.problem)
    else:
        table.refuse_where(
            np.diff(times.seconds, prepend=-np.inf) <= 0,
            "time",
            "is not later than the row before; sort the rows by time, and give each time once",
        )
    table.raise_problems()
    return times


def _has_dates_apart(table: Table) -> bool:
    """Whether the dates are in a column of their own, beside the times of day."""
    return "date" in table and ":" in (first := table.cells("time")[0]) and not has_date(first)


def _column_at_fault(table: Table, bad: BadCell) -> str:
    if not _has_dates_apart(table):
        return "time"
    return "time" if has_date(table.cells("date")[bad.row]) and not bad.problem.startswith("has a") else "date"


def _is_counted(table: Table, first: str) -> bool:
    """Whether the times are plain numbers although they look like dates, as 20240601 is under a unit of time."""
    return first.isdigit() and table.has_known_unit("time")


def _reverse_if_falling(table: Table, seconds: Floats) -> bool:
    """Reverse the table if its newest row comes first, and return whether it did."""
    steps = np.diff(seconds)
    if falling := len(steps) > 1 and seconds[-1] < seconds[0] and (steps < 0).mean() > 0.9:
        table.keep(np.arange(len(table))[::-1])
        table.describe("the newest row first")
    return bool(falling)


def _counted(table: Table) -> Times:
    """Read times that are plain numbers: since the start, since 1970, or a spreadsheet's days."""
    numbers = table.as_written("time")
    table.raise_problems()
    if _reverse_if_falling(table, numbers):
        numbers = numbers[::-1]
    if table.found["time"].unit.lower() in ("d", "day", "days"):
        table.describe("times in days")
        seconds = np.round((numbers - numbers[0]) * DAY, 3)  # a spreadsheet's are no finer
        return Times(seconds, round((numbers[0] - _UNIX_DAY) * DAY, 3) + seconds)
    _doubt_days(table, numbers)
    if table.has_known_unit("time") or numbers[0] < LEAST_UNIX:
        factor = table.factor("time")
    else:
        factor = _unix_factor(table, numbers[0])
    if numbers[0] * float(factor) < LEAST_UNIX:
        return Times(scaled(numbers, factor))
    table.describe("Unix times")
    return Times(numbers if factor == 1 else (numbers - numbers[0]) * float(factor), numbers * float(factor))


def _doubt_days(table: Table, numbers: Floats) -> None:
    """Warn or refuse if the numbers may be a spreadsheet's dates, which look like the seconds since midnight."""
    if table.has_known_unit("time") or not _DAYS[0] < numbers[0] < _DAYS[1] or np.diff(numbers).min(initial=2) > 1:
        return
    advice = table.layout.advice('units.time = "days"')
    doubt = f'may count seconds, or days as a spreadsheet does; {advice}, or with "s"'
    if "dat" in table.heading_and_unit("time").lower():
        raise BadCell(0, doubt)
    table.warn(f"its times are read as seconds, but {doubt}")


def _unix_factor(table: Table, first: float) -> Fraction:
    for power, (least, most) in enumerate(_UNIX_UNITS.values()):
        if least <= first < most:
            return Fraction(1, 1000**power)
    advice = table.layout.advice('units.time = "ms"')
    raise BadCell(0, f"is no Unix time in s, ms, us or ns; to name its unit, {advice}")


def _clock(table: Table, layout: TimedLayout) -> Times:
    """Read times that are dates or times of day."""
    blocks = table.cells("time").blocks()
    if _has_dates_apart(table):
        dates = table.read("date").blocks()
        blocks = (np.strings.add(np.strings.add(date, b" "), time) for date, time in zip(dates, blocks, strict=True))
    table.read("time")
    unit = table.found["time"].unit
    stopwatch = bool(_MINUTES_AND_SECONDS.search(unit if ":" in unit else table.heading_and_unit("time")))
    stamps = to_stamps(blocks, stopwatch)
    stamps["offset"] = without_interval_ends(stamps["offset"].astype(np.float64), stamps["nanoseconds"] // SECOND)
    undated = stamps["form"] == NO_DATE
    refuse_first(undated != undated[0], "differs from the first row; give a date in every row, or in none")
    zone = layout.time_zone or zone_in(table.heading_and_unit("time"))
    days, doubtful = (_passed_midnights(stamps), False) if undated[0] else _days(stamps, table, layout, zone)
    local, nanoseconds = days * DAY + stamps["nanoseconds"] // SECOND, stamps["nanoseconds"] % SECOND
    wall, (offsets, named_zone) = local + nanoseconds / SECOND, _given_offsets(stamps)
    if _reverse_if_falling(table, wall - np.nan_to_num(offsets)):
        local, nanoseconds, wall, offsets = local[::-1], nanoseconds[::-1], wall[::-1], offsets[::-1]
    advice = layout.advice('time_zone = "Europe/Berlin"') + ', with your own zone or "UTC"'
    if (unknown := np.isnan(offsets)).any() and (zone := zone or named_zone) and not undated[0]:
        offsets = np.where(unknown, offsets_in(zone, local), offsets)
        table.describe(f"clock times in {zone}")
    elif unknown.all():
        if not undated[0]:
            refuse_first(looks_like_a_change(wall, doubtful), f"is an hour off, as when the clocks change; {advice}")
        offsets[:] = 0
    else:
        refuse_first(unknown, f"names no time zone, as other rows do; {advice}")
    utc = local - offsets.astype(np.int64)
    return Times(utc - utc[0] + (nanoseconds - nanoseconds[0]) / SECOND, None if stopwatch and undated[0] else wall)


def _passed_midnights(stamps: np.ndarray) -> Ints:
    """For times without dates, how many midnights have passed by each row."""
    steps = np.diff(stamps["nanoseconds"], prepend=stamps["nanoseconds"][0])
    return np.cumsum(steps < -DAY // 2 * SECOND, dtype=np.int64)


def _given_offsets(stamps: np.ndarray) -> tuple[Floats, str | None]:
    """Each row's offset from UTC, or NaN if it gives none; and the zone, if the rows name both its seasons."""
    offsets, zones = stamps["offset"].astype(np.float64), stamps["zone"]
    names = [name.decode() for name in np.unique(zones[np.append(True, zones[1:] != zones[:-1])])]
    for name in filter(None, names):
        rows = (zones == name.encode()) & np.isnan(offsets)
        if name not in OFFSETS and len(names) > 1:
            refuse_first(rows, "names a time zone that is not known; write its offset, such as +01:00")
        offsets[rows] = OFFSETS.get(name, 0)
    changing = zone_in(" ".join(names))
    return offsets, None if changing == "UTC" else changing


def _days(stamps: np.ndarray, table: Table, layout: TimedLayout, zone: str | None) -> tuple[Ints, bool]:
    """Each row's days since 1970, and whether another order of day and month would have fitted as well."""
    is_open = stamps["form"] >= DOTTED
    orders: list[str] = [layout.dates or "day_first"]
    if is_open.any() and not layout.dates:
        orders = list(_ORDERS)[: 3 if (stamps["year"][is_open] < 100).all() else 2]
    readings = {order: _in_order(stamps, is_open, order) for order in orders}
    possible = [order for order, (_, wrong) in readings.items() if not wrong.any()]
    if not possible:
        refuse_first(max((wrong for _, wrong in readings.values()), key=np.argmax), "has a date that does not exist")
    if possible[0] == "day_first" and not (stamps["form"] == OPEN).any():  # nobody writes 06.01.2024 for June
        possible = possible[:1]
    days = readings[possible[0]][0]
    for order in possible[1:]:
        shift = readings[order][0] - days
        if (shift != (shift[0] if zone in (None, "UTC") else 0)).any():
            advice = layout.advice(f'dates = "{possible[0]}"')
            raise BadCell(int((shift != 0).argmax()), f'has an ambiguous date; {advice}, or with "{order}"')
    if len(possible) == 1 and is_open.any():
        table.describe(f"dates with the {possible[0].replace('_', ' ')}")
    return days, len(possible) > 1


def _in_order(stamps: np.ndarray, is_open: Bools, order: str) -> tuple[Ints, Bools]:
    """The days since 1970, and the rows in which there is no such date."""
    year, month, day = (
        np.where(is_open, stamps[source], stamps[name]).astype(np.int64)
        for name, source in zip(("year", "month", "day"), _ORDERS[order], strict=True)
    )
    year += np.where(year < 70, 2000, 1900) * (year < 100)
    months = 12 * (year - 1970) + month - 1
    starts = np.arange(months.min(), months.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = starts[months - months.min()] + day - 1
    return days, (month < 1) | (month > 12) | (day < 1) | (days >= starts[months - months.min() + 1]) | (year > 9000)
