"""Delays that were measured on a real network."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.errors import InputError
from gridloop.common.spec import Positive, Unit
from gridloop.common.tables import (
    DATE,
    TIME,
    Field,
    Note,
    Table,
    TableFile,
    TimedLayout,
    read_table,
    read_times,
    some_rows,
)

LONGEST_LIKELY = 5.0  # s; a usual delay above this was meant in ms
_LOSSES = dict.fromkeys(("lost", "timeout", "timed out", "request timed out.", "dropped", "*", "inf"), math.inf)
_FLAGS = {"true": 1.0, "yes": 1.0, "x": 1.0, "lost": 1.0, "false": 0.0, "no": 0.0, "": 0.0}
_FIELDS = (
    Field("delay", Unit("s"), aliases=("delay ms", "latency", "rtt", "ping"), words=_LOSSES, role="delay"),
    TIME._replace(required=False),
    DATE,
    Field("lost", required=False, words=_FLAGS),
)
_ROUNDING = 1e-6  # s; times since 1970 are no finer


class TraceFile(TableFile, TimedLayout):
    """A trace, with the keys that say how to read it."""

    scale: Positive | None = None
    """Multiplies the delays: 0.5 makes one way of a round trip."""


class DelayTrace(NamedTuple):
    delays: Floats  # s; infinite where the message was lost
    starts: Floats | None  # of each row, from 0, and then the end of the last
    notes: Sequence[Note]

    def replay(self, time: float, messages: Ints) -> Floats:
        """The present delay on some links, given how many `messages` each has carried so far. The trace repeats."""
        if self.starts is None:
            return self.delays[messages % len(self.delays)]
        row = np.searchsorted(self.starts, (time + _ROUNDING) % self.starts[-1], side="right") - 1
        return np.full(len(messages), self.delays[row])


def read_trace(source: Path | TraceFile) -> DelayTrace:
    source = TraceFile.of(source)
    status = source.file.stat()
    return _read(source, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=256)
def _read(source: TraceFile, modified: int, size: int) -> DelayTrace:
    table = read_table(source.file, _FIELDS, source)
    if not len(table):
        raise InputError(f"{table.path}: has no rows; give a delay in each row under the header")
    starts = None
    if "time" in table and len(time := read_times(table, source).seconds) > 1:
        starts = np.append(time, 2 * time[-1] - time[-2]) - time[0]
    # Converted by a plain product, without rounding, so that stored runs keep their digests.
    delays = table.as_written("delay", gap=math.inf) * float(table.factor("delay"))
    flagged = _flagged_lost(table)
    if (overruled := flagged & np.isfinite(delays) & (delays >= 0)).any():
        table.warn(
            f"the column 'lost' makes a loss of the delay in {some_rows(table.lines[overruled])}; "
            "to replay those delays, rename the column"
        )
    delays[flagged] = math.inf
    table.refuse_where(delays < 0, "delay", 'is negative; write "lost" for a lost message')
    arrived = delays[np.isfinite(delays)]
    table.describe(f"{len(delays) - len(arrived):,} lost")
    table.describe("a row for each message" if starts is None else f"repeats after {starts[-1]:g} s")
    if not len(arrived):
        table.warn("every message in it is lost")
    elif (usual := np.median(arrived)) > LONGEST_LIKELY and not table.has_known_unit("delay"):
        advice = source.advice('units.delay = "ms"')
        table.warn(f"the delays are read in s, and half of them are {usual:g} s or more; if they are in ms, {advice}")
    return DelayTrace(delays * (source.scale or 1.0), starts, table.finish())


def _flagged_lost(table: Table) -> Bools:
    """A column `lost` that holds anything but flags, such as a count, is left unused."""
    flags = [b"0", b"1", b"0.0", b"1.0", *map(str.encode, _FLAGS)]
    blocks = table.cells("lost").blocks() if "lost" in table else None
    if blocks and all(np.isin(np.strings.lower(np.unique(block)), flags).all() for block in blocks):
        table.describe("the column 'lost' marks losses")
        return np.asarray(table.numbers("lost") == 1)
    return np.zeros(len(table), dtype=np.bool_)
