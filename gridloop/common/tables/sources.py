"""Opening a file of any kind as a grid of text with its header. The kind follows from the content, not the name."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gridloop.common.errors import InputError, suggest
from gridloop.common.listing import some
from gridloop.common.tables.binary import PARQUET, WORKBOOKS, read_parquet, read_workbook
from gridloop.common.tables.cells import CellGrid
from gridloop.common.tables.header import MAX_TITLE_ROWS, Header, Score, best_headers
from gridloop.common.tables.headings import Field
from gridloop.common.tables.layout import Layout
from gridloop.common.tables.notes import quoted
from gridloop.common.tables.ping import read_ping
from gridloop.common.text import MEGABYTE, decode, read_bytes

MAX_MEGABYTES = 200
MAX_CELLS = 100_000_000
MAX_COLUMNS = 20_000
_GAP = "NaN"
_SEEN = MAX_TITLE_ROWS + 3  # the rows in which a header is looked for: the titles, the header and some data


class Sheet(NamedTuple):
    grid: CellGrid
    header: Header
    delimiter: str = ""  # of a text file
    description: str = ""
    warnings: Sequence[str] = ()


def open_sheet(path: Path, fields: Sequence[Field], layout: Layout) -> Sheet:
    data = read_bytes(path, MAX_MEGABYTES)
    if data.startswith(WORKBOOKS):
        return _of_workbook(path, read_workbook(path, data, layout.decimal), fields, layout)
    if layout.sheet is not None:
        raise InputError(f"{path}: is no workbook, so it has no sheet {layout.sheet!r}; remove that key")
    if data.startswith(PARQUET):
        return _headed(read_parquet(path, data, layout.decimal, _GAP * wants_delays(fields)))
    text = decode(path, data, strictly=False)
    del data
    try:
        return _of_text(path, text, fields, layout)
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV: {error}") from None


def wants_delays(fields: Iterable[Field]) -> bool:
    return any(field.role == "delay" for field in fields)


def _headed(grid: CellGrid, description: str = "", warnings: Sequence[str] = ()) -> Sheet:
    """A sheet whose first row is known to be its header."""
    return Sheet(grid, Header("", 0, grid.row(0), Score(), sure=True), "", description, warnings)


def _of_text(path: Path, text: str, fields: Sequence[Field], layout: Layout) -> Sheet:
    if not text or text.isspace():
        raise InputError(f"{path}: is empty")
    lines = text[: 4 * MEGABYTE].split("\n", _SEEN)[:_SEEN]
    delimiters = ";\t|, " if layout.decimal == "," else ",;\t| "  # the first wins where there is one column
    if max(line.count(delimiter) for line in lines for delimiter in delimiters[:-1]) >= MAX_COLUMNS:
        raise InputError(f"{path}: has more columns than the limit of {MAX_COLUMNS:,}")
    headers = best_headers({one: _first_rows(lines, one) for one in delimiters}, fields, layout)
    if wants_delays(fields) and not (headers and headers[0].sure) and (ping := read_ping(path, text)):
        return _headed(ping.grid, "the output of ping, whose delays are round trips", ping.warnings)
    header = _first(path, headers, fields)
    if text.count(header.key) + text.count("\n") > MAX_CELLS:
        raise InputError(f"{path}: has more cells than the limit of {MAX_CELLS:,}")
    if wants_delays(fields) and len(header.headings) == 1 and '""' in text:  # how pandas writes a gap
        text = re.sub(r'(?m)^""$', _GAP, text)
    return Sheet(CellGrid.of_text(text, header.key), header, header.key)


def _first_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    if delimiter == " ":
        lines = [re.sub(r"^[#%] |(?<=\w) (?=[(\[])", "", " ".join(line.split())) for line in lines]
    with suppress(csv.Error):  # a wrong delimiter may make a cell too long
        for row in csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True):
            rows.append([cell.strip() for cell in row])
    return rows


def _of_workbook(path: Path, sheets: dict[str, list[list[str]]], fields: Sequence[Field], layout: Layout) -> Sheet:
    if layout.sheet is not None and layout.sheet not in sheets:
        raise InputError(f"{path}: has no sheet {layout.sheet!r}; {suggest(layout.sheet, sheets)}")
    starts = {name: rows[:_SEEN] for name, rows in sheets.items() if layout.sheet in (None, name)}
    headers = best_headers(starts, fields, layout)
    header = _first(path, headers, fields)
    if len(rivals := [quoted(one.key) for one in headers if one.score.required == header.score.required]) > 1:
        advice = layout.advice(f'sheet = "{header.key}"')
        raise InputError(f"{path}: the sheets {some(rivals)} could each be meant; {advice}")
    others = [quoted(name) for name, rows in starts.items() if name != header.key and rows]
    warnings = [f"only the sheet {quoted(header.key)} is used, and not {some(others)}"] if others else []
    return Sheet(CellGrid.of_rows(sheets[header.key]), header, "", f"sheet {quoted(header.key)}", warnings)


def _first(path: Path, headers: Sequence[Header], fields: Sequence[Field]) -> Header:
    if not headers:
        raise no_header(path, fields)
    return headers[0]


def no_header(path: Path, fields: Sequence[Field], otherwise: str = "") -> InputError:
    names = ", ".join(field.name for field in fields if field.required)
    return InputError(f"{path}: found no header row; the first row must name the columns {names}{otherwise}")
