"""Telling a table's data from the rows around it: titles, units, comments, totals and footers."""

import re
from collections.abc import Mapping

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.common.listing import MOST_NAMED
from gridloop.common.tables.header import is_data
from gridloop.common.tables.headings import Field, bare, size_of
from gridloop.common.tables.notes import quoted, some_rows
from gridloop.common.tables.sources import Sheet, wants_delays
from gridloop.common.tables.totals import Totals, is_value, own_cells

MAX_FOOTER_ROWS = 20


class Body:
    """Sorts a sheet's rows into the `rows` that hold data and the others, which `warnings` name.

    `fields` are by the position of their column.
    """

    def __init__(self, sheet: Sheet, fields: Mapping[int, Field]) -> None:
        self._grid, self._fields = sheet.grid, fields
        self.warnings: list[str] = []
        self.description: list[str] = []  # what `check` says about how the table was read
        filled, comments = sheet.grid.filled_from(0, np.arange(len(sheet.grid))), sheet.grid.comments()
        place = np.arange(len(filled)) - sheet.header.row
        self.rows = np.flatnonzero(filled & ~comments & (place > 0))
        self._leave_out(np.flatnonzero(filled & ~comments & (place < 0)), "as the header comes after it")
        self._name_comments(np.flatnonzero(comments & (place != 0)), len(sheet.header.headings))
        self.units = self._take_units()
        self._drop_footers_and_totals()
        if len(sheet.header.headings) == 1 and len(self.rows):  # in a single column, an empty row may be an empty cell
            self._settle_empty_rows(np.flatnonzero((~filled & (place > 0))[: self.rows[-1]]), bool(sheet.delimiter))

    def _settle_empty_rows(self, rows: Ints, of_text: bool) -> None:
        """In a trace of delays, an empty cell of a workbook is a lost message.

        An empty line of a text file is skipped instead, because stored runs were read that way.
        """
        of_delays = wants_delays(self._fields.values())
        if of_delays and not of_text:
            self.rows = np.union1d(self.rows, rows) if len(rows) else self.rows
        else:
            advice = '; an empty line is no lost message, so write "lost" for one' * of_delays
            self._leave_out(rows[rows > self.rows[0]], "as it is empty", advice)

    def _leave_out(self, rows: Ints, why: str, advice: str = "") -> None:
        if len(rows):
            text = ", ".join(filter(None, self._grid.row(rows[0])))
            shown = f" ({quoted(text)}{', ...' * (len(rows) > 1)})" if text else ""
            why = why if len(rows) == 1 else why.replace("it is", "they are").replace("after it", "after them")
            verb = "is" if len(rows) == 1 else "are"
            self.warnings.append(f"{some_rows(self._grid.lines[rows])}{shown} {verb} not used, {why}{advice}")

    def _name_comments(self, rows: Ints, width: int) -> None:
        """Note the comment rows, and warn of any that looks like data whose name happens to start with "# "."""
        wide = rows[self._grid.widths[rows] >= max(2, width)].tolist()
        doubtful = [row for row in wide if any(map(is_data, self._grid.row(row)[1:]))]
        self._leave_out(np.array(doubtful, dtype=np.int64), "since '# ' starts a comment")
        if len(others := np.setdiff1d(rows, doubtful)):
            self.description.append(f"comments in {some_rows(self._grid.lines[others])}")

    def _take_units(self) -> dict[int, str]:
        """If the first row holds units and no data, take it out, and return its units by column."""
        if not len(self.rows):
            return {}
        first, cells = self._grid.row(self.rows[0]), own_cells(self._grid, self._fields, self.rows[0])
        units = {place: bare(cell) for place, cell in cells.items() if bare(cell)}
        marked = any(cell.startswith(("[", "(", "-", ":-")) for cell in first) or any(map(size_of, units.values()))
        if not marked or self._has_a_value(self.rows[0]):
            return {}
        self.description.append(f"units in row {self._grid.lines[self.rows[0]]}")
        self.rows = self.rows[1:]
        return units

    def _has_a_value(self, row: int) -> bool:
        cells = own_cells(self._grid, self._fields, row)
        return any(is_value(cell, self._fields[place]) for place, cell in cells.items())

    def _drop_footers_and_totals(self) -> None:
        totals, footers = Totals(self._grid, self._fields), list[int]()
        self.rows = totals.without_subtotals(self.rows)
        for _ in range(min(MAX_FOOTER_ROWS, len(self.rows) - 1)):
            if self._is_footer(int(self.rows[-1])):
                footers.insert(0, int(self.rows[-1]))
            elif not totals.ends(self.rows):
                break
            self.rows = self.rows[:-1]
        advice = "; to keep it as data, fill in all its cells and move it up a row" * totals.unlabelled
        self._leave_out(np.array(sorted(totals.found), dtype=np.int64), "as it is taken for totals", advice)
        self._leave_out(np.array(footers, dtype=np.int64), "as it is a footer")
        for line in self._grid.lines[sorted(totals.doubtful - totals.found)[:MOST_NAMED]]:
            self.warnings.append(f"row {line} may hold totals, but is read as data; if it does, remove it")

    def _is_footer(self, row: int) -> bool:
        """Whether a row is a lone remark, such as the table's source."""
        first, *others = self._grid.row(row)
        lone = self._grid.widths[self.rows[0]] > 1 and not any(others) and not re.match(r"\W*\d", first)
        return first == "```" or bool(lone and not self._has_a_value(row))
