"""Delays that were measured on a real network."""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridloop.common.arrays import Floats, Ints
from gridloop.common.errors import InputError
from gridloop.common.tables import read_table
from gridloop.common.text import read_text

MAX_MEGABYTES = 20
SECONDS_PER_UNIT = {"delay": 1.0, "delay_ms": 0.001}
LOST = dict.fromkeys(("lost", "timeout"), math.inf)
_MILLISECONDS = re.compile(r'(^|[,;|\t])[ "]*delay_ms[ "]*($|[,;|\t])', re.IGNORECASE | re.MULTILINE)  # as a heading
_CLOCK = re.compile(r"time|date|sec|^ts?\b|^t_")
_ROUNDING = 1e-6  # s; times since 1970 are no finer


class DelayTrace(NamedTuple):
    delays: Floats  # s; infinite where the message was lost
    starts: Floats | None  # of each row, from 0, and then the end of the last

    def replay(self, time: float, messages: Ints) -> Floats:
        """The delay on each of some links, which have carried so many `messages`. The trace repeats."""
        if self.starts is None:
            return self.delays[messages % len(self.delays)]
        row = np.searchsorted(self.starts, (time + _ROUNDING) % self.starts[-1], side="right") - 1
        return np.full(len(messages), self.delays[row])


def read_trace(path: Path) -> DelayTrace:
    status = path.stat()
    return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=256)
def _read(path: Path, modified: int, size: int) -> DelayTrace:
    column = "delay_ms" if _MILLISECONDS.search(read_text(path, MAX_MEGABYTES)) else "delay"
    table = read_table(path, [column], optional=None)
    # Other columns are welcome, unless leaving one aside could change what is replayed.
    if all(name in table for name in SECONDS_PER_UNIT):
        raise InputError(f"{path}: has both the columns 'delay' and 'delay_ms'; keep one")
    if "time" not in table and (clocks := list(filter(_CLOCK.search, table.columns))):
        raise InputError(f"{path}: name the column {clocks[0]!r} 'time' to replay by time in s, or remove it")
    if not len(table):
        raise InputError(f"{path}: has no rows; give a delay in each row under the header")
    delays = table.numbers(column, LOST) * SECONDS_PER_UNIT[column]
    table.refuse_where(delays < 0, column, 'is negative; write "lost" for a lost message')
    starts = None
    if "time" in table:
        time = table.numbers("time")
        table.refuse_where(
            np.diff(time, prepend=-np.inf) <= 0, "time", "is not later than the row before; sort by time"
        )
        if len(time) > 1:
            starts = np.append(time, 2 * time[-1] - time[-2]) - time[0]
    table.finish()
    return DelayTrace(delays, starts)
