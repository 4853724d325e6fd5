"""A recorded quantity, read a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gridloop.common.arrays import Bools, Floats
from gridloop.common.errors import suggest

Block = tuple[Floats, Floats]  # times, and a row of values for each
BLOCK_BYTES = 2**21  # small enough that a block and what is computed from it stay in the processor's cache


def rows_per_block(columns: int) -> int:
    return max(1, BLOCK_BYTES // (8 * max(1, columns)))


class Signal:
    """One quantity over time, with a column for each bus, line or machine. `signal[16]` is the column of bus 16."""

    def __init__(self, names: list[str], rows: int, blocks: Callable[[], Iterator[Block]], unit: str = "") -> None:
        self.names = names
        self.unit = unit  # given only by `Run.in_units`
        self.blocks = blocks  # reads piece by piece, for runs that do not fit in memory
        self._rows = rows

    def __len__(self) -> int:
        return self._rows

    @cached_property
    def _whole(self) -> Block:
        times, values = zip((np.empty(0), np.empty((0, len(self.names)))), *self.blocks(), strict=True)
        return np.concatenate(times), np.concatenate(values)

    @property
    def time(self) -> Floats:
        return self._whole[0]

    @property
    def values(self) -> Floats:
        return self._whole[1]

    def __getitem__(self, name: str | int) -> Floats:
        if name == "time":
            return self.time
        if str(name) not in self._positions:
            raise KeyError(f"there is no column {name!r}; {suggest(name, self.names)}")
        return self.values[:, self._positions[str(name)]]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def reduce(self, function: Callable[[Floats], Floats]) -> Block:
        """The times, and `function` of each block of rows, such as their sums."""
        # Copies, since a view would keep its whole block in memory.
        times, values = zip(*((time.copy(), np.array(function(rows))) for time, rows in self.blocks()), strict=True)
        return np.concatenate(times), np.concatenate(values)

    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each column."""
        lowest, highest = np.full(len(self.names), np.inf), np.full(len(self.names), -np.inf)
        for _, rows in self.blocks():
            lowest, highest = np.minimum(lowest, rows.min(axis=0)), np.maximum(highest, rows.max(axis=0))
        return lowest, highest

    def last(self) -> Floats:
        """The last row."""
        row = np.zeros(len(self.names))
        for _, rows in self.blocks():
            row = rows[-1].copy()
        return row

    def to_pandas(self) -> Any:
        """A DataFrame indexed by time. Needs pandas."""
        import pandas

        return pandas.DataFrame(self.values, pandas.Index(self.time, name="time"), self.names)


def steps(signal: Signal) -> Signal:
    """The change of each column since the row before, which is 0 in the first row."""

    def blocks() -> Iterator[Block]:
        before = None
        for time, rows in signal.blocks():
            yield time, np.diff(rows, axis=0, prepend=rows[:1] if before is None else before)
            before = rows[-1:]

    return Signal(signal.names, len(signal), blocks)


def side_by_side(signals: Sequence[Signal]) -> Iterator[Floats]:
    """Blocks of rows that hold the time, and then each signal's columns. Their own blocks may differ in length."""
    sources = [signal.blocks() for signal in signals]
    held: list[Block | None] = [next(source, None) for source in sources]
    while len(blocks := [block for block in held if block]) == len(signals):
        count = min(len(time) for time, _ in blocks)
        yield np.column_stack([blocks[0][0][:count], *(values[:count] for _, values in blocks)])
        held = [
            (time[count:], values[count:]) if count < len(time) else next(source, None)
            for (time, values), source in zip(blocks, sources, strict=True)
        ]


def holds_from(time: Floats, holds: Bools) -> float | None:
    """The time from which a condition holds to the end, or None if it fails at the end."""
    failures = np.flatnonzero(~holds)
    if not holds[-1]:
        return None
    return float(time[failures[-1] + 1 if failures.size else 0])
