"""A table whose columns have been found."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.errors import InputError
from gridloop.common.listing import some
from gridloop.common.tables.cells import Cells
from gridloop.common.tables.headings import Field, plain, size_of, spelling
from gridloop.common.tables.layout import Layout
from gridloop.common.tables.notes import Note, announce, quoted
from gridloop.common.tables.numbers import GAPS, decimal_mark, is_number, scaled, shown_marks, to_numbers, with_point
from gridloop.common.tables.sources import Sheet
from gridloop.common.tables.unused import unused_columns
from gridloop.common.units import figure_in

MAX_PROBLEMS = 1000  # the reading stops at this many
SAMPLED_ROWS = 200


class Found(NamedTuple):
    """The column that was found for a field."""

    field: Field
    place: int  # the column's position, counted from 0
    unit: str  # as the file or the scenario gives it


class Table:
    """A table's columns, by the name of their field or their bus.

    Problems and notes gather as the caller reads columns. `finish` then raises all the problems at once.
    """

    def __init__(self, path: Path, layout: Layout, sheet: Sheet, found: Mapping[str, Found], rows: Ints) -> None:
        self.path, self.layout, self.headings, self.found = path, layout, sheet.header.headings, found
        self.absent: Sequence[Field] = ()  # the optional fields that the table lacks
        self._sheet, self._rows = sheet, rows
        self._read: dict[str, None] = {}  # the columns that were read, in order
        self._factors: dict[tuple[str, str], Fraction] = {}  # by field and unit, which thousands of buses may share
        self._problems: list[tuple[int, str]] = []
        self._warnings: list[str] = []
        self.doubts: list[str] = []  # warnings that may be the cause of a problem, and so are shown with any
        self._description = [sheet.description] if sheet.description else []

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return column in self.found

    @property
    def lines(self) -> Ints:
        """Each row's number in the file, for messages."""
        return self._sheet.grid.lines[self._rows]

    @property
    def buses(self) -> list[int]:
        """The buses that have a column of their own. Such a column goes by the bus's number."""
        return [int(column) for column in self.found if column.isdigit()]

    def keep(self, rows: Ints | Bools) -> None:
        """Keep only these rows, in this order."""
        self._rows = self._rows[rows]

    def cells(self, column: str) -> Cells:
        return self._sheet.grid.column(self.found[column].place, self._rows)

    def read(self, column: str) -> Cells:
        """A column's cells. Unlike `cells`, this counts the column as used."""
        self._read[column] = None
        return self.cells(column)

    def heading_and_unit(self, column: str) -> str:
        return f"{self.headings[self.found[column].place]} {self.found[column].unit}"

    def has_known_unit(self, column: str) -> bool:
        return size_of(self.found[column].unit) is not None

    def factor(self, column: str) -> Fraction:
        """The factor from a column's unit to its field's unit. Raises InputError."""
        field, place, unit = self.found[column]
        try:
            if (key := (field.name, unit)) not in self._factors:
                self._factors[key] = _factor(unit, field) if unit else Fraction(1)
            return self._factors[key]
        except ValueError as error:
            advice = self.layout.advice(f'units.{field.name} = "{field.unit.symbol if field.unit else "-"}"')
            heading = quoted(self.headings[place])
            raise InputError(f"{self.path}: column {heading}: {error}. To overrule the file, {advice}") from None

    def numbers(self, column: str, gap: float | None = None) -> Floats:
        """A column in its field's unit, with NaN for a refused cell. `gap` is the value of an empty cell or "n/a"."""
        factor = self.factor(column)
        return scaled(self.as_written(column, gap), factor)

    def as_written(self, column: str, gap: float | None = None) -> Floats:
        """Like `numbers`, but in the column's own unit."""
        cells, field = self.read(column), self.found[column].field
        words = {**({} if gap is None else dict.fromkeys(GAPS, gap)), **field.words}
        blocks = list(cells.blocks())
        text = b"\n".join(b"\n".join(block.tolist()) for block in blocks).decode("latin-1")
        if not (mark := self.layout.decimal or decimal_mark(text, lambda: self._usual_mark(column, text))):
            row = text.count("\n", 0, text.index("," if "," in text else "."))
            advice = self.layout.advice('decimal = ","')
            self.refuse_cell(row, column, f'is ambiguous, as its mark may be decimal or not; {advice}, or with "."')
            return np.full(len(self), math.nan)

        def one_by_one(row: int) -> float:
            if (word := cells[row].lower()) in words:
                return words[word]
            with suppress(ValueError, OverflowError):
                if math.isfinite(value := self._figure(column, with_point(cells[row], mark))):
                    return value
            self.refuse_cell(row, column, "is not a finite number")
            return math.nan

        return to_numbers(blocks, mark, words, one_by_one)

    def _figure(self, column: str, cell: str) -> float:
        """The value of one cell, which may name a unit of its own, in the column's unit."""
        field = self.found[column].field
        if not (field.unit and (figure := figure_in(cell))):
            return float(cell)
        return float(Fraction(figure.number) * _factor(figure.unit, field) / self.factor(column))

    def _usual_mark(self, column: str, text: str) -> str | None:
        """The decimal mark of a column in which every mark could also separate thousands, or None if unclear."""
        mark, (field, _, unit) = "," if "," in text else ".", self.found[column]
        shown = self._shown_marks
        semicolons = self._sheet.delimiter == ";"
        if field.small or shown == {mark} or (semicolons and mark == ","):
            return mark
        if mark == "," or (unit and self._sheet.delimiter and (semicolons or shown)):
            return None
        # The first release accepted these files, so they get only a warning.
        if self._sheet.delimiter and (semicolons or shown):
            advice = self.layout.advice('decimal = ","')
            self.warn(f"the points in {column} are read as decimal marks; if they separate thousands, {advice}")
        return mark

    @cached_property
    def _shown_marks(self) -> set[str]:
        """The decimal marks that the first rows of all columns show beyond doubt."""
        sample = (cell for row in self._rows[:SAMPLED_ROWS].tolist() for cell in self._sheet.grid.row(row))
        return shown_marks("\n".join(cell for cell in sample if is_number(cell) and cell.count(".") < 2))

    def refuse(self, row: int, problem: str) -> None:
        """Note a problem with a row, which `finish` or `raise_problems` will raise."""
        self._problems.append((int(self._sheet.grid.lines[self._rows[row]]), problem))
        if len(self._problems) >= MAX_PROBLEMS:
            self.raise_problems()

    def refuse_cell(self, row: int, column: str, problem: str) -> None:
        cell = self._cell(row, column)
        self.refuse(
            row, f"{_label(column)} {quoted(cell)} {problem}" if cell else f"{_label(column)} is empty; fill it in"
        )

    def refuse_where(self, wrong: Bools, column: str, problem: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.refuse(row, f"{_label(column)} {self._cell(row, column)[:80]} {problem}")

    def _cell(self, row: int, column: str) -> str:
        return self._sheet.grid.column(self.found[column].place, self._rows[[row]])[0]

    def raise_problems(self) -> None:
        if self._problems:
            problems = [f"row {line}: {problem}" for line, problem in sorted(self._problems)]
            raise InputError(*(f"{self.path}: {text}" for text in (*self.doubts, *problems)))

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def describe(self, text: str) -> None:
        """Add to the line with which `check` tells how the table was read."""
        self._description.append(text)

    def finish(self) -> list[Note]:
        """Raise the problems, if there are any. Otherwise return the notes on how the table was read."""
        self.raise_problems()
        used = {self.found[column].place for column in self._read}
        labels, unused = unused_columns(self._sheet.grid, self._rows, self.headings, used, self.absent)
        sources = [self._source(column) for column in self._read]
        parts = [f"{len(self):,} row{'s' * (len(self) != 1)} of {some(sources)}", *self._description]
        parts += [f"labels in {some(labels)}"] if labels else []
        notes = [Note(f"{self.path.name}: {'; '.join(parts)}", warning=False)]
        notes += [Note(f"{self.path.name}: {text}") for text in (*self.doubts, *self._warnings, *unused)]
        announce(notes)
        return notes

    def _source(self, column: str) -> str:
        """Where a column came from, in the words of the table's note."""
        field, place, unit = self.found[column]
        heading = quoted(self.headings[place]) if self.headings[place] else f"column {place + 1}"
        origin = "" if plain(self.headings[place]) == plain(column) else f" from {heading}"
        if field.unit and not unit and field.role != "time" and column in (self.layout.columns or {}):
            return f"{_label(column)}{origin} (no unit in its heading, so read as {field.unit.symbol})"
        return f"{_label(column)}{origin}{f' in {unit}' * self.has_known_unit(column)}"


def _label(column: str) -> str:
    return f"bus {column}" if column.isdigit() else column


def _factor(unit: str, field: Field) -> Fraction:
    if field.unit:
        quantity = field.unit.quantity
        return quantity.factor(spelling(unit, quantity)) / quantity.factor(field.unit.symbol)
    if size_of(unit) not in (None, 1) and not plain(field.name).endswith(f" {plain(unit)}"):
        raise ValueError(f"{field.name} declares no unit, so {unit} cannot be converted")
    return Fraction(1)
