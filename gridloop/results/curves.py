"""Signals as curves that a browser can draw."""

from collections.abc import Callable, Iterator

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.results.page import Series
from gridloop.results.signal import Block, Signal

POINTS = 1600  # of one curve
MAX_FAINT = 50  # more curves than this are drawn as their range
HIGHLIGHTED = 4  # curves that the legend names


def thin(time: Floats, values: Floats, bucket: int | None = None) -> Block:
    """Fewer points with the same outline: each bucket of rows leaves its two extremes, in their order."""
    bucket = bucket or 2 * len(time) // POINTS
    if bucket <= 2:
        return time, values
    rows = np.minimum(np.arange(-(-len(time) // bucket) * bucket), len(time) - 1).reshape(-1, bucket)
    buckets = values[rows]
    order = np.sort(np.stack([buckets.argmin(axis=1), buckets.argmax(axis=1)], axis=1), axis=1)
    return time[rows[:, [0, -1]]].ravel(), np.take_along_axis(buckets, order, axis=1).reshape(-1, *values.shape[1:])


def thinned(signal: Signal) -> Block:
    """The same as `thin`, of a signal that need not fit in memory."""
    bucket = max(1, 2 * len(signal) // POINTS)
    times, values = zip(*(thin(time, rows, bucket) for time, rows in _whole_buckets(signal, bucket)), strict=True)
    return np.concatenate(times), np.concatenate(values)


def _whole_buckets(signal: Signal, bucket: int) -> Iterator[Block]:
    """Copies of the signal's rows, in blocks that split no bucket, so that it does not matter how it was stored."""
    held: list[Block] = []
    count = 0
    for block in signal.blocks():
        held.append(block)
        if (count := count + len(block[0])) >= bucket:
            time, rows = map(np.concatenate, zip(*held, strict=True))
            whole, count = count - count % bucket, count % bucket
            yield time[:whole], rows[:whole]
            held = [(time[whole:], rows[whole:])]
    if count:
        time, rows = map(np.concatenate, zip(*held, strict=True))
        yield time, rows


def named_count(curves: int) -> int:
    """How many of a chart's curves its legend names. It leaves no mere one or two without a name."""
    return curves if curves <= HIGHLIGHTED + 2 else HIGHLIGHTED


def bundle(time: Floats, values: Floats, names: list[str]) -> list[Series]:
    """Many curves in one chart: the largest few by name, and the rest faint or, when too many, as their range."""
    size = np.abs(values).max(axis=0)
    moving = [column for column in np.argsort(-size, kind="stable").tolist() if size[column] > 0] or [0]
    named, rest = moving[: (count := named_count(len(moving)))], moving[count:]
    if not rest:  # a few curves keep their order, and so their colours from chart to chart
        named.sort()
    if len(rest) > MAX_FAINT:
        background = [_band(len(rest), time, values[:, rest])]
    else:
        background = [Series(names[column], time, values[:, column], "faint") for column in rest]
    curves = [Series(names[column], time, values[:, column], colour=rank) for rank, column in enumerate(named)]
    return background + curves[::-1]  # reversed, so that the first is drawn on top


def column_sizes(signal: Signal) -> Floats:
    """The largest absolute value of each column."""
    return np.asarray(np.abs(signal.extremes()).max(axis=0))


def signal_curves(signal: Signal, sizes: Floats, label: str, scale: float = 1.0) -> list[Series]:
    """The same as `bundle`, of a signal whose `column_sizes` are known. `label` goes before each column's name."""
    names = [f"{label} {name}" for name in signal.names]
    moving = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    named, rest = moving[:HIGHLIGHTED], np.sort(moving[HIGHLIGHTED:])
    if len(rest) <= MAX_FAINT:
        kept = np.sort(moving) if len(moving) else np.zeros(1, int)
        time, values = _thinned_by(signal, lambda rows: scale * rows[:, kept])
        return bundle(time, values, [names[column] for column in kept])

    # A large case's columns are reduced to the few that are drawn, block by block, to save memory.
    def drawn(rows: Floats) -> Floats:
        others = rows.take(rest, axis=1)
        return scale * np.column_stack([rows[:, named], others.max(axis=1), others.min(axis=1)])

    time, values = _thinned_by(signal, drawn)
    return [_band(len(rest), time, values[:, -2:]), *bundle(time, values[:, :-2], [names[column] for column in named])]


def _thinned_by(signal: Signal, reduce: Callable[[Floats], Floats]) -> Block:
    return thinned(Signal([], len(signal), lambda: ((time, reduce(rows)) for time, rows in signal.blocks())))


def _band(count: int, time: Floats, values: Floats) -> Series:
    return Series(f"{count:,} others", time, values.max(axis=1), "band", values.min(axis=1), -1)


def held(trace: Block, time: Floats) -> Floats:
    """A trace at other times. Each value holds until the next, and it is 0 before the first."""
    after = trace[0].searchsorted(time, side="right")
    return np.where(after > 0, trace[1][after - 1], 0.0) if len(trace[1]) else np.zeros(np.shape(time))
