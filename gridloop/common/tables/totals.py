"""Recognising rows of totals, by their label or by their sums."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.common.tables.cells import CellGrid
from gridloop.common.tables.header import is_data
from gridloop.common.tables.headings import Field, size_of
from gridloop.common.tables.numbers import GAPS, to_numbers, with_point

SURE_SUM = 3  # the fewest rows whose sum is not taken for chance
MAX_SUBTOTALS = 200  # a word that is in more rows is part of their names
ROUNDING = 0.005  # the share by which a sum may be off
_STEMS = "tota", "sum", "gesamt", "somme"
_SUM = re.compile(r"(grand |sub-?|zwischen|ins)?(totals?|totaal|totale|sum|summe|suma|somme|gesamt|gesamtsumme)\b")
_OTHER_FIGURE = re.compile(r"average|avg|mean|mittelwert|min|minimum|max|maximum|count|\N{GREEK SMALL LETTER SIGMA}")


def own_cells(grid: CellGrid, fields: Mapping[int, Field], row: int) -> dict[int, str]:
    """One row's cells in the columns of `fields`."""
    cells = grid.row(row)
    return {place: cells[place] if place < len(cells) else "" for place in fields}


def is_value(cell: str, field: Field) -> bool:
    """Whether a cell holds something that could be data of this field."""
    figure = re.match(r"[-+.]?\d", cell) and not size_of(cell)  # such as "25 MW", or the buses "31-33"
    word = cell.lower() in field.words or (field.role == "bus" and cell == "all")
    return bool(cell and (figure or word or is_data(cell)))


class Totals:
    """Gathers the rows that are `found` to be totals, and the `doubtful` ones. `fields` are by column position."""

    def __init__(self, grid: CellGrid, fields: Mapping[int, Field]) -> None:
        self._grid, self._fields = grid, fields
        self._key = next((place for place, field in fields.items() if field.role in ("time", "bus")), None)
        self._of_buses = self._key is not None and fields[self._key].role == "bus"
        self.found: set[int] = set()
        self.doubtful: set[int] = set()
        self.unlabelled = False  # whether a row was found by its sums alone

    def without_subtotals(self, rows: Ints) -> Ints:
        """The rows without their subtotals.

        Only a table of buses is searched, as there a subtotal could pass for a bus. Among times it is refused anyway.
        """
        named = self._grid.rows_with(_STEMS) if self._of_buses else rows[:0]
        if len(named) <= MAX_SUBTOTALS:
            first = 0
            for last in np.flatnonzero(np.isin(rows[:-1], named)).tolist():
                if last > first and self.ends(rows[first : last + 1]):
                    first = last + 1
        return rows[~np.isin(rows, list(self.found))]

    def ends(self, rows: Ints) -> bool:
        """Whether the last of these rows holds the totals of the others."""
        sure, doubtful = self._is_total(rows)
        if sure or doubtful:
            (self.found if sure else self.doubtful).add(int(rows[-1]))
        return sure

    def _is_total(self, rows: Ints) -> tuple[bool, bool]:
        """Whether the last row surely holds the totals of the others, and whether it may."""
        cells, key = own_cells(self._grid, self._fields, rows[-1]), self._key
        labels = [cell.lower().strip(" :*") for cell in self._grid.row(rows[-1])]
        called_a_sum, starts_so = any(map(_SUM.fullmatch, labels)), any(map(_SUM.match, labels))
        labelled = called_a_sum or any(map(_OTHER_FIGURE.fullmatch, labels))
        lacking = [
            at for at, cell in cells.items() if self._fields[at].required and not is_value(cell, self._fields[at])
        ]
        if (starts_so or labelled) and (key in lacking if key is not None and not self._of_buses else lacking):
            return True, False
        # A row with a time is data, though the times 0, 1, 2, 3 end in their sum.
        if key is None or (cells[key] and not self._of_buses):
            return False, False
        if cells[key] and not (labelled or self._is_sum(key, rows)):
            return False, False
        sums = [self._is_sum(at, rows) for at, cell in cells.items() if at != key and is_data(cell)]
        enough = len(rows) > 2 and any(sums)
        sure = (called_a_sum and any(sums)) or (enough and (starts_so or not cells[key]))
        sure = sure or (len(rows) > SURE_SUM and enough and all(sums))
        self.unlabelled |= sure and not (labelled or starts_so)
        return sure, labelled or enough

    def _is_sum(self, place: int, rows: Ints) -> bool:
        """Whether the last row's cell in a column is the sum of those above it."""
        cells = self._grid.column(place, rows)
        blocks = list(cells.blocks())
        mark = "," if any(b"," in block.tobytes() for block in blocks) else "."

        def one_by_one(row: int) -> float:
            return float(with_point(cells[row], mark))

        with suppress(ValueError), np.errstate(all="ignore"):
            values = to_numbers(blocks, mark, dict.fromkeys(GAPS, 0.0), one_by_one)
            last, rounding = values[-1], 0 if place == self._key else ROUNDING
            return bool(last and abs(values[:-1].sum() - last) <= rounding * abs(last))
        return False
