"""Rows and columns of text, held as positions in one string of bytes."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridloop.common.arrays import Bools, Ints

CELL_END, ROW_END = "\x1f", "\x1e"  # ASCII's own separators, which stand in where cells may hold any other
BLOCK = 32_768  # rows that are converted at once
WIDEST = 80  # bytes; no wider cell is converted with its block
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()

Block = NDArray[np.bytes_]


class Cells:
    """The cells of one column, in chosen rows."""

    def __init__(self, data: bytes, rows: Ints, spans: Callable[[Ints], tuple[Ints, Ints]]) -> None:
        """`spans` gives where the cells of some rows start and stop in `data`.

        It is asked for a block of rows at a time, so that the arrays fit the processor's cache.
        """
        self._data, self._rows = data, rows
        self._spans_from = lru_cache(1)(lambda first: spans(rows[first : first + BLOCK]))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: int) -> str:
        block, place = divmod(row % len(self), BLOCK)
        starts, stops = self._spans_from(block * BLOCK)
        return self._data[starts[place] : stops[place]].decode().strip()

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    @property
    def has_text(self) -> bool:
        return any(np.strings.str_len(block).any() for block in self.blocks())

    def blocks(self) -> Iterator[Block]:
        """Yield the cells as arrays of bytes, without the spaces around them. A cell that is too wide reads as "?"."""
        windows = sliding_window_view(np.frombuffer(self._data, np.uint8), WIDEST)
        for first in range(0, len(self), BLOCK):
            starts, stops = self._spans_from(first)
            widths = stops - starts
            width = int(widths.max().clip(1, WIDEST))
            letters = windows[starts, :width] * (np.arange(width) < widths[:, None])
            block = np.strings.strip(letters.view(f"S{width}")[:, 0])
            for row in np.flatnonzero(widths > WIDEST).tolist():
                block[row] = cell if len(cell := self[first + row].encode()) <= WIDEST else b"?"
            yield block


class CellGrid:
    """All the cells of a file or a sheet. Its rows may differ in length."""

    def __init__(self, data: bytes, cell_end: str = CELL_END, row_end: str = ROW_END) -> None:
        self._ends = (cell_end + row_end).encode()
        self._data = b"".join([data, b"" if data.endswith(self._ends[1:]) else self._ends[1:], b" " * WIDEST])
        letters = np.frombuffer(self._data, np.uint8)
        self._stops = np.flatnonzero(np.frombuffer(self._data.translate(_marking(self._ends)), np.bool_))
        lasts = np.flatnonzero(letters[self._stops] == ord(row_end))
        self._firsts = np.append(0, lasts[:-1] + 1)  # the index of each row's first cell
        self.widths = lasts + 1 - self._firsts  # the number of cells in each row
        self.lines = np.arange(1, len(lasts) + 1)  # each row's number in the file, for messages

    @classmethod
    def of_rows(cls, rows: Iterable[Iterable[str]]) -> "CellGrid":
        return cls(ROW_END.join(map(CELL_END.join, rows)).encode())

    @classmethod
    def of_text(cls, text: str, delimiter: str) -> "CellGrid":
        """Split text into cells. A space as the delimiter stands for any run of spaces and tabs. Raises csv.Error."""
        if delimiter == " ":
            text = re.sub(" {2,}", " ", text.replace("\t", " ")).replace("\n ", "\n").replace(" \n", "\n").strip(" ")
        if _quotes_are_needless(data := text.encode(), delimiter):
            return cls(data.replace(b'"', b""), delimiter, "\n")
        text = text.replace(CELL_END, " ").replace(ROW_END, " ")
        grid = cls.of_rows(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
        breaks = np.flatnonzero(np.frombuffer(grid._data, np.uint8) == ord("\n"))  # inside cells
        grid.lines += breaks.searchsorted(grid._row_starts)
        if text.count('"') % 2 and any("\n" in cell for cell in grid.row(len(grid) - 1)):
            raise csv.Error(f"the quote in row {grid.lines[-1]} is never closed")
        return grid

    def __len__(self) -> int:
        return len(self.widths)

    def row(self, row: int) -> list[str]:
        start, stop = self._row_starts[row], self._stops[self._firsts[row] + self.widths[row] - 1]
        return [cell.decode().strip() for cell in self._data[start:stop].split(self._ends[:1])]

    def column(self, position: int, rows: Ints) -> Cells:
        return Cells(self._data, rows, partial(self._spans, position))

    def _spans(self, position: int, rows: Ints) -> tuple[Ints, Ints]:
        """Where the cells of one column start and stop in these rows. A row that is too short gives an empty cell."""
        cells = self._firsts[rows] + np.minimum(position, self.widths[rows] - 1)
        stops = self._stops[cells]
        return np.where(position < self.widths[rows], self._starts(cells), stops), stops

    def filled_from(self, position: int, rows: Ints) -> Bools:
        """Which of these rows, all longer than `position`, hold more than spaces from that cell on."""
        if not len(rows):
            return np.zeros(0, dtype=np.bool_)
        blank = np.frombuffer(self._data.translate(_marking(self._ends + b" \t\n\v\f" + _NO_BREAK_SPACE)), np.bool_)
        firsts = self._firsts[rows]
        spans = np.column_stack([self._starts(firsts + position), self._stops[firsts + self.widths[rows] - 1]])
        return ~np.logical_and.reduceat(blank, spans.ravel())[::2]

    def comments(self) -> Bools:
        """Which rows start with "# ". "#N/A" and "#1" are cells."""
        letters, starts = np.frombuffer(self._data, np.uint8), self._row_starts
        found = np.zeros(len(self), dtype=np.bool_)
        for row in np.flatnonzero((letters[starts] == ord("#")) | (letters[starts] == ord(" "))).tolist():
            found[row] = self._data[starts[row] : starts[row] + WIDEST].lstrip(b" ").startswith((b"# ", b"#\n"))
        return found

    def rows_with(self, words: Iterable[str]) -> Ints:
        """The rows that hold any of these words, in any letter case. The words must be lower-case ASCII."""
        lowered = self._data.lower()
        places = [match.start() for word in words for match in re.finditer(word.encode(), lowered)]
        return np.unique(self._row_starts.searchsorted(places, side="right") - 1)

    @cached_property
    def _row_starts(self) -> Ints:
        return self._starts(self._firsts)

    def _starts(self, cells: Ints) -> Ints:
        return np.where(cells > 0, self._stops[cells - 1] + 1, 0)


def _quotes_are_needless(data: bytes, delimiter: str) -> bool:
    """Whether every quote stands around a whole cell that needs none. The slower csv module is then not needed."""
    if b'"' not in data:
        return True
    signs = data.translate(None, bytes(set(range(256)) - set(f'"\n{delimiter}'.encode())))
    opening = data.count(f'{delimiter}"'.encode()) + data.count(b'\n"') + data.startswith(b'"')
    return signs.count(b'"') == 2 * signs.count(b'""') == 2 * opening


def _marking(letters: bytes) -> bytes:
    """A table for `bytes.translate` that turns these letters into 1, and all others into 0."""
    return bytes(code in letters for code in range(256))


class BadCell(Exception):
    """A fault that ends the reading of a column."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


def refuse_first(wrong: Bools, problem: str) -> None:
    """Raise BadCell for the first row that is `wrong`, if any is."""
    if wrong.any():
        raise BadCell(int(wrong.argmax()), problem)
