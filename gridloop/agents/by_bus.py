"""`by_bus`: parameters that differ from bus to bus, as a table of the scenario or from a file."""

import math
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, PrivateAttr, TypeAdapter, ValidationError, ValidationInfo

from gridloop.agents.parameters import Parameter, table_class
from gridloop.common.problems import problem_of
from gridloop.common.spec import Buses, Spec, Unit, context_of, input_file
from gridloop.common.tables import BUS, Field, Note, Table, TableFile, read_table

_parse_buses = TypeAdapter(Buses).validate_python
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0+)?", re.ASCII)  # a spreadsheet may write bus 30 as 30.0
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class ByBus(Spec):
    """For each parameter, its value at each bus. A file is read into this form, and stored in it."""

    model_config = ConfigDict(arbitrary_types_allowed=True, protected_namespaces=())
    _notes: list[Note] = PrivateAttr(default_factory=list)  # what the reader had to say of the file


def by_bus_type(parameters: dict[str, Parameter]) -> Any:
    fields: dict[str, Any] = {
        name: (Annotated[dict[int, one.type], BeforeValidator(_bus_by_bus)], None)  # type: ignore[name-defined]
        for name, one in parameters.items()
    }
    model = table_class("ByBus", ByBus, fields)

    def from_file(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            return _read(TableFile.of(input_file(value, info)), parameters, model, info)
        if isinstance(value, dict) and isinstance(value.get("file"), str):  # for a parameter named `file`, a table
            return _read(TableFile.model_validate(value, context=info.context), parameters, model, info)
        return value

    return Annotated[model, BeforeValidator(from_file)]


def _buses(text: str, info: ValidationInfo) -> list[int]:
    known = context_of(info).buses
    if (match := _WHOLE.fullmatch(text)) and (known is None or int(match[1]) in known):
        return [int(match[1])]
    try:
        buses: list[int] = _parse_buses(match[1] if match else text, context=info.context)
    except ValidationError as error:
        raise ValueError(problem_of(error.errors()[0])) from None
    return buses


def _bus_by_bus(table: Any, info: ValidationInfo) -> dict[int, Any]:
    if not isinstance(table, dict):
        raise ValueError('must be a table of buses and values, such as { 30 = 2.0, "31-33" = 0.5 }')
    values = {}
    for key, value in table.items():
        for bus in _buses(str(key), info):
            if bus in values:
                raise ValueError(f"bus {bus} is named twice; name it once")
            values[bus] = value
    return values


def _read(source: TableFile, parameters: dict[str, Parameter], model: type[ByBus], info: ValidationInfo) -> ByBus:
    path, hints = source.file, {name: _bare(one.hint) for name, one in parameters.items()}
    fields = [
        Field(name, unit, required=False, words={"": math.nan} | (_TRUTHS if hint is bool else {}))
        for name, (hint, unit) in hints.items()
    ]
    table = read_table(path, [BUS, *fields], source)
    rows: dict[int, int] = {}
    for row, cell in enumerate(table.read("bus")):
        try:
            for bus in _buses(cell, info):
                if rows.setdefault(bus, row) != row:
                    table.refuse(row, f"bus {bus} is also in row {table.lines[rows[bus]]}; give each bus one row")
        except ValueError as error:
            table.refuse(row, str(error))
    given = [name for name in parameters if name in table]
    if any(name != other and name.lower() == other.lower() for name in given for other in parameters):
        raise ValueError(f"{path}: a heading fits two parameters that differ only in letter case; use a table")
    if not (given and len(table)):
        wanted = f"a row for each bus, and a column for one of {', '.join(parameters)}"
        raise ValueError(
            "; ".join([f"{path}: sets nothing; it needs {wanted}", *(note.text for note in table.finish()[1:])])
        )
    cells = {name: list(_values(table, name, hints[name][0])) for name in given}
    notes = table.finish()
    data = {name: {bus: own[row] for bus, row in rows.items() if own[row] is not None} for name, own in cells.items()}
    try:
        by_bus = model.model_validate(data, context=info.context)
    except ValidationError as error:
        for fault in error.errors():
            table.refuse(rows[int(fault["loc"][1])], f"{fault['loc'][0]} {problem_of(fault)}")
        table.raise_problems()
        raise
    by_bus._notes = notes
    return by_bus


def _bare(hint: Any) -> tuple[Any, Unit | None]:
    """A parameter's type without `Annotated` and `| None`, and its unit if it is annotated with one."""
    units = []
    while get_origin(hint) is Annotated or type(None) in get_args(hint):
        hint, *marks = get_args(hint)
        units += [mark for mark in marks if isinstance(mark, Unit)]
    return hint, next(iter(units), None)


def _values(table: Table, column: str, hint: Any) -> Iterator[Any]:
    """Each cell as TOML would give it. None for an empty one, where the group's value holds."""
    if hint in (float, int, bool):
        for number in table.numbers(column).tolist():
            exact = hint is float or (number in (0, 1) if hint is bool else number.is_integer())
            yield None if math.isnan(number) else hint(number) if exact else number
        return
    if hint not in (str, Path) and table.factor(column) != 1:
        raise ValueError(f"{table.path}: only plain numbers are converted; give {column} without a unit in its heading")
    for cell in table.read(column):
        try:
            yield cell or None if hint in (str, Path) else tomllib.loads(f"value = {cell}")["value"]
        except ValueError:
            yield cell or None
