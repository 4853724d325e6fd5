"""Finding the column that holds each wanted field."""

import json
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.listing import some
from gridloop.common.tables.headings import DATE, LONGEST, Field, bus_in, fitting, plain, unit_in
from gridloop.common.tables.layout import Layout
from gridloop.common.tables.notes import quoted
from gridloop.common.tables.sources import Sheet, no_header
from gridloop.common.tables.stamps import has_date, is_stamp

MOST_HEADINGS_SHOWN = 20
SAMPLED_ROWS = 3


class Columns:
    """Matches fields to columns: first as the scenario names them, then by heading, and last by content."""

    def __init__(self, path: Path, sheet: Sheet, fields: Sequence[Field], layout: Layout) -> None:
        self._path, self._sheet, self._fields, self._layout = path, sheet, fields, layout
        self._headings, self._named = sheet.header.headings, layout.columns or {}
        self._found: dict[str, tuple[int, Field]] = {}

    def places(self) -> dict[str, tuple[int, Field]]:
        """The position and the field of each column, by its name or its bus. Raises InputError."""
        per_bus = next((field for field in self._fields if field.per_bus), None)
        by_name = {field.name: field for field in self._fields}
        for column, named in self._named.items():
            self._take_named(column, by_name.get(column) or per_bus or self._fields[0], named)
        # Fields whose exact name is a heading go first. Otherwise a field `k` would take the column `k_s` as k in
        # seconds.
        outright = set(map(plain, self._headings))
        for field in sorted(self._fields, key=lambda field: plain(field.name) not in outright):
            if field.name not in self._found and not (field.per_bus and self._has_buses()):
                self._take(field.name, field, fitting(self._free(), field))
        for field in self._fields:
            if field.role == "time" and field.name not in self._found:
                self._take_clock(field)
        if per_bus and per_bus.name not in self._found:
            self._take_buses(per_bus)
        found = {*self._found, *([per_bus.name] if per_bus and self._has_buses() else [])}
        if lacking := [field for field in self._fields if field.required and field.name not in found]:
            raise self._lack(lacking)
        return self._found

    def _free(self) -> list[str]:
        """The headings, with those of columns that are already taken left blank."""
        taken = {place for place, _ in self._found.values()}
        return ["" if place in taken else heading for place, heading in enumerate(self._headings)]

    def _has_buses(self) -> bool:
        return any(column.isdigit() for column in self._found)

    def _take(self, column: str, field: Field, places: Sequence[int]) -> None:
        if len(places) > 1:
            rivals = some([quoted(self._headings[place]) for place in places])
            advice = self._layout.advice(f"columns.{column} = {places[0] + 1}")
            raise InputError(f"{self._path}: the columns {rivals} could each be {column}; keep one, or {advice}")
        if places:
            self._found[column] = places[0], field

    def _take_named(self, column: str, field: Field, named: str | int) -> None:
        places = fitting(self._headings, field, named) if isinstance(named, str) else [named - 1]
        if not places or places[0] >= len(self._headings):
            raise InputError(f"{self._path}: columns.{column}: there is no column {named!r}; {self._choices()}")
        self._take(str(int(column)) if column.isdigit() else column, field, places)

    def _take_clock(self, field: Field) -> None:
        """Find the column of times by its content, as dates and times of day are recognisable under any heading."""
        grid, first = self._sheet.grid, self._sheet.header.row + 1
        taken = {place for column, (place, _) in self._found.items() if column != "date"}
        if not field.required:  # an optional time is looked for only in columns without a heading
            taken |= {place for place, heading in enumerate(self._free()) if heading}
        for cells in map(grid.row, range(first, min(first + SAMPLED_ROWS, len(grid)))):
            clocks = [place for place, cell in enumerate(cells[: len(self._headings)]) if is_stamp(cell)]
            if not (clocks := [place for place in clocks if place not in taken and not cells[place].isdigit()]):
                continue
            apart = len(clocks) > 1 and ":" not in cells[clocks[0]] and not has_date(cells[clocks[1]])
            self._found.pop("date", None)
            self._found |= {"time": (clocks[apart], field)} | ({"date": (clocks[0], DATE)} if apart else {})
            return
        if "date" in self._found:
            self._found["time"] = self._found.pop("date")[0], field

    def _take_buses(self, field: Field) -> None:
        by_bus: dict[int | None, list[int]] = {}
        for place, heading in enumerate(self._free()):
            by_bus.setdefault(bus_in(heading, field), []).append(place)
        for bus, places in by_bus.items():
            if bus is not None and str(bus) not in self._found:
                self._take(str(bus), field, places)

    def _lack(self, fields: Sequence[Field]) -> InputError:
        if not any(self._headings):
            places = ", ".join(f"{field.name} = {place}" for place, field in enumerate(fields, 1 + len(self._found)))
            return no_header(self._path, self._fields, f". Or {self._layout.advice(f'columns = {{ {places} }}')}")
        problems = []
        for field in fields:
            advice = self._layout.advice(f"columns.{field.name} = {self._likeliest(field)}")
            problems.append(f"{self._path}: the header lacks the column {field.name!r}; add it, or {advice}")
        return InputError(*problems[:-1], f"{problems[-1]}; {self._choices()}")

    def _likeliest(self, field: Field) -> str:
        """The heading to suggest for a field that was not found, as TOML writes it."""
        if field.role == "time" and not self._headings[0]:
            return "1"
        free = {plain(heading): heading for heading in self._free() if 0 < len(heading) <= LONGEST}
        near = [*get_close_matches(field.name, free, n=1), *(name for name in free if field.name in name)]
        fitting_unit = [one for one in free.values() if field.unit and field.unit.quantity.knows(unit_in(one))]
        only = list(free.values()) * (len(free) == 1)
        return json.dumps([*map(free.get, near), *fitting_unit[::-1], *only, "HEADING"][0], ensure_ascii=False)

    def _choices(self) -> str:
        return (
            f"the file has {some([quoted(one) for one in self._headings if one], MOST_HEADINGS_SHOWN) or 'no header'}"
        )
