"""Opening a table: its columns, their units and its rows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.common.errors import InputError, suggest
from gridloop.common.tables.body import Body
from gridloop.common.tables.columns import Columns
from gridloop.common.tables.headings import Field, bare, size_of, unit_in
from gridloop.common.tables.layout import Layout
from gridloop.common.tables.notes import quoted
from gridloop.common.tables.sources import Sheet, open_sheet
from gridloop.common.tables.table import Found, Table


def read_table(path: Path, fields: Sequence[Field], layout: Layout) -> Table:
    """Raises InputError if a required field has no column. The caller reads the columns, then calls `finish`."""
    _check_keys(path, fields, layout)
    sheet = open_sheet(path, fields, layout)
    places = Columns(path, sheet, fields, layout).places()
    body = Body(sheet, dict(places.values()))
    found = {
        column: Found(
            field, place, _unit(path, column, field, sheet.header.headings[place], body.units.get(place), layout)
        )
        for column, (place, field) in places.items()
    }
    table = Table(path, layout, sheet, found, body.rows)
    table.absent = [field for field in fields if not field.required and field.name not in found]
    for text in (*sheet.warnings, *body.warnings):
        table.warn(text)
    for text in body.description:
        table.describe(text)
    _refuse_long_rows(table, sheet, body.rows)
    return table


def _refuse_long_rows(table: Table, sheet: Sheet, rows: Ints) -> None:
    width, widths = len(sheet.header.headings), sheet.grid.widths[rows]
    fix = table.layout.advice('decimal = ","') if width == 1 else "separate the cells by semicolons"
    for row in np.flatnonzero(widths > width)[sheet.grid.filled_from(width, rows[widths > width])].tolist():
        table.refuse(row, f"has {widths[row]} cells under {width} headings; with decimal commas, {fix}")
    table.raise_problems()


def _check_keys(path: Path, fields: Sequence[Field], layout: Layout) -> None:
    names, per_bus = [field.name for field in fields], any(field.per_bus for field in fields)
    for key, table in (("columns", layout.columns), ("units", layout.units)):
        for name in table or ():
            if name not in names and not (per_bus and name.isascii() and name.isdigit()):
                raise InputError(f"{path}: {key}.{name}: no such column is read; {suggest(name, names)}")


def _unit(path: Path, column: str, field: Field, heading: str, below: str | None, layout: Layout) -> str:
    """A column's unit: as the scenario gives it, or else as the heading or the row of units does."""
    given = layout.units or {}
    if (unit := given.get(column, given.get(field.name))) is None:
        unit = "" if heading.lower() == field.name.lower() else unit_in(heading)
        if below and size_of(unit) and size_of(below) != size_of(unit):
            advice = layout.advice(f'units.{field.name} = "{below}"')
            raise InputError(f"{path}: column {quoted(heading)} has the unit {below} under it; mend one, or {advice}")
        unit = below or unit
    return bare(unit)
