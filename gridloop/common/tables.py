"""CSV files as spreadsheets export them, and as we write them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from gridloop.common.arrays import Bools, Floats
from gridloop.common.errors import InputError, suggest
from gridloop.common.text import read_text

MAX_MEGABYTES = 200
MAX_TITLE_ROWS = 20
# For the reader's own use.
LABEL_COLUMNS = ("name", "id", "label", "description", "note", "notes", "comment", "comments", "remark", "remarks")
_DELIMITERS = ",;\t|"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Table:
    """Named columns of text. Problems gather as columns are read, and `finish` raises them all at once."""

    def __init__(self, path: Path, columns: dict[str, list[str]], rows: list[int], delimiter: str) -> None:
        self.path = path
        self.columns = columns
        self.rows = rows  # each row's line in the file
        self._problems: list[tuple[int, str]] = []
        # Among semicolons, a comma in a number is its decimal mark. Elsewhere "1,250" may as well be 1250.
        self._commas_are_decimal = delimiter == ";"

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def numbers(self, column: str, words: Mapping[str, float] | None = None, blank: float | None = None) -> Floats:
        """A column of finite numbers, NaN where a cell was refused. `words` and `blank` give other cells a value."""
        cells = self.columns[column]
        try:
            values = np.array(cells, dtype=np.float64)
            if np.isfinite(values).all() and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
        known = {**(words or {}), **({} if blank is None else {"": blank})}
        commas = [cell for cell in cells if "," in cell]
        settled = self._commas_are_decimal or not all(_GROUPED.fullmatch(cell) for cell in commas)
        decimal_commas = settled and not any("." in cell for cell in cells)
        return np.array(
            [
                known[cell.lower()] if cell.lower() in known else self._number(column, row, cell, decimal_commas)
                for row, cell in enumerate(cells)
            ]
        )

    def _number(self, column: str, row: int, cell: str, decimal_commas: bool) -> float:
        if "," in cell and not decimal_commas:
            problem = "is ambiguous: write numbers with one kind of decimal mark and no thousands separator"
        else:
            try:
                value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", "?"))
                if math.isfinite(value):
                    return value
            except ValueError:
                pass
            problem = "is not a finite number"
        self.refuse(row, f"{column} {cell!r} {problem}" if cell else f"{column} is empty; fill it in")
        return math.nan

    def refuse(self, row: int, problem: str) -> None:
        self._problems.append((self.rows[row], problem))

    def refuse_where(self, wrong: Bools, column: str, problem: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.refuse(row, f"{column} {self.columns[column][row]} {problem}")

    def finish(self) -> None:
        if self._problems:
            raise InputError(*(f"{self.path}: row {row}: {problem}" for row, problem in sorted(self._problems)))


def read_table(path: Path, required: Sequence[str], optional: Collection[str] | None = ()) -> Table:
    """Read a CSV file whose header names the `required` columns. With `optional=None`, any others are welcome."""
    text = read_text(path, MAX_MEGABYTES)
    try:
        delimiter, skipped, header = _find_header(path, text, required)
        reader = csv.reader(islice(io.StringIO(text), skipped, None), delimiter=delimiter, skipinitialspace=True)
        next(reader)
        cells: list[list[str]] = [[] for _ in header]
        rows, problems = [], _header_problems(header, required, optional)
        for row in reader:
            if not "".join(row).strip() or row[0].startswith("# "):  # "#N/A" and "#1" are cells
                continue
            rows.append(skipped + reader.line_num)
            if len(row) != len(header):
                if "".join(row[len(header) :]).strip():
                    problems.append(
                        f"row {rows[-1]}: has {len(row)} cells under {len(header)} headings; "
                        "with decimal commas, separate the cells by semicolons"
                    )
                row += [""] * (len(header) - len(row))
            for column, cell in zip(cells, row, strict=False):
                column.append(cell.strip())
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV: {error}") from None
    problems += [
        f"column {position} holds values but has no heading; name it or remove it"
        for position, (name, column) in enumerate(zip(header, cells, strict=True), 1)
        if not name and any(column)
    ]
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    return Table(path, {name: column for name, column in zip(header, cells, strict=True) if name}, rows, delimiter)


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    """The delimiter, the lines to skip and the headings: of the first lines, the one that names the most columns."""
    candidates = [
        (delimiter, number, [cell.strip().lower() for cell in row])
        for number, line in enumerate(islice(io.StringIO(text), MAX_TITLE_ROWS + 1))
        for delimiter in _DELIMITERS
        for row in csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    ]
    best = max(candidates, key=lambda candidate: len(set(required) & set(candidate[2])), default=None)
    if best is None or not set(required) & set(best[2]):
        raise InputError(f"{path}: found no header row; the first row must name the columns {', '.join(required)}")
    return best


def _header_problems(header: list[str], required: Sequence[str], optional: Collection[str] | None) -> list[str]:
    problems = [f"the header lacks the column {name!r}; add it" for name in required if name not in header]
    for name in dict.fromkeys(filter(None, header)):
        if header.count(name) > 1:
            problems.append(f"the header names {name!r} twice; keep one")
        if optional is not None and name not in (*required, *optional, *LABEL_COLUMNS):
            problems.append(f"the header has an unknown column {name!r}; {suggest(name, [*required, *optional])}")
    return problems


def write_table(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows([_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
