"""Figures that follow a table through time: one for all buses, or one for each."""

import datetime
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.common.spec import Seconds, bus_list
from gridloop.common.tables import Field, Note, Table, TimedLayout, Times, read_times, some_rows

LONG_GAP = 20  # usual steps
_EPOCH, _DAY = datetime.datetime(1970, 1, 1), 86_400


def _on_the_clock(text: str) -> datetime.datetime | datetime.time:
    """Read a time of day, with or without a date. Raises ValueError with the message for the key `start`."""
    for kind in (datetime.datetime, datetime.time):
        with suppress(ValueError):
            if not (moment := kind.fromisoformat(text)).tzinfo and not text.isdigit():
                return moment
    raise ValueError('must be seconds, or a time as the file\'s clock shows it: "12:30" or "2024-06-01 12:30:00"')


def _start(value: Any) -> Any:
    if isinstance(value, str | datetime.date | datetime.time):
        _on_the_clock(value := str(value))
    elif isinstance(value, bool) or not isinstance(value, int | float):
        _on_the_clock("")
    return value


class ProfileKeys(TimedLayout):
    start: Seconds[Annotated[float | str, BeforeValidator(_start)]] | None = None
    """Where in the table to begin, in s or as its clock shows it: "12:30" or "2024-06-01 12:30:00"."""


class Profile(NamedTuple):
    """Values through time, interpolated linearly. The first and last values hold outside it."""

    times: Floats  # s from its event
    values: Floats  # a column for each of `buses`, or one for all
    buses: Sequence[int]
    notes: Sequence[Note] = ()

    def at(self, elapsed: float) -> Floats:
        after = int(self.times.searchsorted(elapsed, side="right"))
        if not 0 < after < len(self.times):
            return np.asarray(self.values[max(0, after - 1)])
        times, values = self.times[after - 1 : after + 1], self.values[after - 1 : after + 1]
        if not self.buses:  # stored runs used np.interp, and must keep their bits on any processor
            return np.interp([elapsed], times, values[:, 0])
        return np.asarray((values[1] - values[0]) / (times[1] - times[0]) * (elapsed - times[0]) + values[0])


def columns_for(table: Table, field: Field, buses: Collection[int] | None) -> dict[str, int | None]:
    """The columns to read, each with its bus if it has one. Raises InputError."""
    if not len(table):
        raise InputError(f"{table.path}: has no rows under its header")
    if field.name in table:
        return {field.name: None}
    if lacking := [bus for bus in buses or () if str(bus) not in table]:
        raise InputError(
            f'{table.path}: has no column for bus {bus_list(lacking)}; set buses = "{bus_list(sorted(table.buses))}", '
            f'or name one with columns.{lacking[0]} = "HEADING"'
        )
    return {str(bus): bus for bus in buses or table.buses}


def read_profile(table: Table, columns: dict[str, int | None], keys: ProfileKeys, from_event: bool = False) -> Profile:
    """Read these columns, with time counted from the first row. Raises InputError.

    With `from_event`, times in plain seconds that are not negative count as they stand. Rows that are not used are
    dropped from the table too, so that its rows go on matching the profile's.
    """
    values = np.column_stack([table.numbers(column, gap=math.nan) for column in columns])
    table.raise_problems()
    gaps = np.isnan(values)
    if empty := [column for column, missing in zip(columns, gaps.T, strict=True) if missing.all()]:
        raise InputError(f"{table.path}: the column for {empty[0]} holds no numbers")
    if gaps.any():
        table.warn(f"a value is missing in {some_rows(table.lines[gaps.any(axis=1)])}; those around it stand in")
    # A row without values is dropped, as its time may be one that the clock skipped. The first and last rows stay if
    # they have a time, since time may count from there.
    kept = np.asarray(~gaps.all(axis=1))
    kept[[0, -1]] |= [bool(table.cells("time")[row]) for row in (0, -1)]
    table.keep(kept)
    lines, times = table.lines, read_times(table, keys)
    values = values[kept][:: 1 if lines[0] == table.lines[0] else -1]
    stands = from_event and times.wall is None and times.seconds[0] >= 0
    seconds = times.seconds if stands else times.from_first_row()
    for column in values.T:
        if (missing := np.isnan(column)).any():
            column[missing] = np.interp(seconds[missing], seconds[~missing], column[~missing])
    if times.wall is not None:
        _name_long_gaps(table, seconds)
    if keys.start is not None:
        seconds = np.round(seconds - _seconds_of(keys.start, table, times, seconds), 6)
        table.keep(used := np.arange(max(0, int(seconds.searchsorted(0.0, side="right")) - 1), len(seconds)))
        table.describe(f"begins at row {table.lines[0]}")
        seconds, values = seconds[used], values[used]
    table.describe(f"{max(0.0, seconds[0]):g} to {seconds[-1]:g} s after its event")
    return Profile(seconds, values, [bus for bus in columns.values() if bus is not None])


def _name_long_gaps(table: Table, seconds: Floats) -> None:
    steps = np.diff(seconds)
    if len(steps) and (long := steps > LONG_GAP * np.median(steps)).any():
        table.warn(
            f"the time jumps by up to {steps.max():g} s at {some_rows(table.lines[1:][long])}, where the usual step is "
            f"{np.median(steps):g} s; a straight line bridges the gap"
        )


def _seconds_of(start: float | str, table: Table, times: Times, seconds: Floats) -> float:
    """Where the key `start` lies among the rows' seconds. Raises InputError if it lies outside them."""
    if not isinstance(start, str):
        found = start
    elif (wall := times.wall) is None:
        raise InputError(f"{table.path}: has no clock times, so give `start` in seconds")
    else:
        if isinstance(moment := _on_the_clock(start), datetime.datetime):
            shown = (moment - _EPOCH).total_seconds()
        else:
            of_day = (datetime.datetime.combine(_EPOCH, moment) - _EPOCH).total_seconds()
            shown = wall[0] + round(of_day - wall[0] % _DAY, 6) % _DAY
        row = int((wall >= shown).argmax()) if (wall >= shown).any() else -1
        found = seconds[row] + shown - wall[row] if row else seconds[0] + (shown - wall[0])
    if not 0 <= found <= seconds[-1]:
        cells = table.cells("time")
        raise InputError(f"{table.path}: start = {start!r} lies outside it; it runs from {cells[0]} to {cells[-1]}")
    return float(found)
