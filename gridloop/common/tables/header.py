"""Finding the row that names the columns, below any titles and with any delimiter."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridloop.common.tables.headings import Field, bus_in, fitting
from gridloop.common.tables.layout import Layout
from gridloop.common.tables.numbers import is_number
from gridloop.common.tables.stamps import is_stamp

MAX_TITLE_ROWS = 100

Rows = Sequence[Sequence[str]]


class Score(NamedTuple):
    """How much a row looks like the header. Scores compare field by field."""

    required: int = 0  # how many of the required fields it names
    named: int = 0  # how many of all fields it names
    data_below: int = 0  # how clearly the next row holds data
    tie_break: bool = False  # the row is no comment; or, if it names no field, its delimiter is a likely one


class Header(NamedTuple):
    key: str  # the delimiter, or the name of the sheet
    row: int  # -1 if the data start in the first row
    headings: list[str]
    score: Score
    sure: bool  # whether it names every required field, and has data under it


def is_data(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def best_headers(starts: Mapping[str, Rows], fields: Sequence[Field], layout: Layout) -> list[Header]:
    """The best header for each delimiter or sheet, with the best of all first. `starts` holds their first rows."""
    headers = [header for key, rows in starts.items() if (header := _best(key, rows, fields, layout))]
    return sorted(headers, key=lambda header: (header.score, _splits_evenly(header, starts[header.key])), reverse=True)


def _splits_evenly(header: Header, rows: Rows) -> bool:
    """Whether the header has as many cells as its data.

    This tells delimiters apart. Split at commas, ";power" over "12:00;1,5" names its field, but has too few cells.
    """
    below = next((row for row in rows[header.row + 1 :] if any(row)), ())
    return header.score.named > 0 and header.key != " " and len(header.headings) == len(below) > 1


def _best(key: str, rows: Rows, fields: Sequence[Field], layout: Layout) -> Header | None:
    filled = [number for number, row in enumerate(rows) if any(row)]
    words, headers = {word for field in fields for word in field.words}, []
    for place, number in enumerate(filled):
        headings = _uncommented(rows[number])
        if _is_all_data(headings):
            continue
        below = [rows[other] for other in filled[place + 1 : place + 3]]  # the first may hold units
        # Any sentence splits at its spaces, so only the rows below can show it to be a header.
        if key == " " and not any(len(row) == len(headings) and _is_all_data(row) for row in below):
            continue
        if named := [field for field in fields if _names(headings, field, layout)]:
            required = sum(field.required for field in named)
            data_below = [any(is_data(cell) or cell.lower() in words for cell in row if cell) for row in below]
            score = Score(required, len(named), data_below[:1] == [True], not rows[number][0].startswith("#"))
            sure = required == sum(field.required for field in fields) and any(data_below)
            headers.append(Header(key, number, headings, score, sure))
    return max(headers, key=lambda header: header.score, default=None) or _above_the_data(key, rows, filled)


def _uncommented(row: Sequence[str]) -> list[str]:
    """The row without a leading "# ", since numpy and gnuplot write the header as a comment."""
    return [row[0][2:].strip(), *row[1:]] if row[0].startswith("# ") else list(row)


def _is_all_data(row: Sequence[str]) -> bool:
    """Whether a row cannot be a header. Bus numbers may be headings, but not in the first column or beside a date."""
    return any(map(is_stamp, row[:3])) or (bool(row[0]) and all(is_number(cell) for cell in row if cell))


def _names(headings: Sequence[str], field: Field, layout: Layout) -> bool:
    """Whether these headings include one for the field."""
    named = (layout.columns or {}).get(field.name)
    if isinstance(named, int):
        return False
    if fitting(headings, field, named):
        return True
    if not field.per_bus:
        return False
    others = [heading for heading in headings if bus_in(heading, field) is None]
    return len(others) < len(headings) and not any(heading[:1].isdigit() for heading in others)


def _above_the_data(key: str, rows: Rows, filled: Sequence[int]) -> Header | None:
    """For a file in which no heading is known: the header is the row above the first row with the most numbers."""
    counts = [sum(map(is_data, rows[number])) for number in filled]
    if not any(counts):
        return None
    first = counts.index(max(counts))
    while first and _is_all_data(rows[filled[first - 1]]):
        first -= 1
    # A comma or a space is the less likely delimiter: commas may be decimal, and a space may follow a date.
    score = Score(data_below=min(max(counts), 2), tie_break=key not in (",", " ") and len(rows[filled[first]]) > 1)
    if not first or sum(map(bool, rows[filled[first]])) > len(rows[filled[first - 1]]):
        return Header(key, filled[first] - 1, [""] * len(rows[filled[first]]), score, False)
    return Header(key, filled[first - 1], _uncommented(rows[filled[first - 1]]), score, False)
