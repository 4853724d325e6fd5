"""`by_bus`: parameters that differ from bus to bus, as a table or a CSV file."""

import math
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, TypeAdapter, ValidationError, ValidationInfo

from gridloop.agents.parameters import Parameter, table_class
from gridloop.common.problems import problem_of
from gridloop.common.spec import Buses, Spec, context_of, input_file
from gridloop.common.tables import Table, read_table

_parse_buses = TypeAdapter(Buses).validate_python
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0+)?", re.ASCII)  # a spreadsheet may write bus 30 as 30.0
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class ByBus(Spec):
    """For each parameter, its value at each bus. A file is read into this form, and stored in it."""

    model_config = ConfigDict(arbitrary_types_allowed=True, protected_namespaces=())


def by_bus_type(parameters: dict[str, Parameter]) -> Any:
    fields: dict[str, Any] = {
        name: (Annotated[dict[int, one.type], BeforeValidator(_bus_by_bus)], None)  # type: ignore[name-defined]
        for name, one in parameters.items()
    }
    model = table_class("ByBus", ByBus, fields)

    def from_file(value: Any, info: ValidationInfo) -> Any:
        return _read(input_file(value, info), parameters, model, info) if isinstance(value, str) else value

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


def _read(path: Path, parameters: dict[str, Parameter], model: type[ByBus], info: ValidationInfo) -> ByBus:
    table = read_table(path, ["bus"], [name.lower() for name in parameters])
    rows: dict[int, int] = {}
    for row, cell in enumerate(table.columns["bus"]):
        try:
            for bus in _buses(cell, info):
                if rows.setdefault(bus, row) != row:
                    table.refuse(row, f"bus {bus} is also in row {table.rows[rows[bus]]}; give each bus one row")
        except ValueError as error:
            table.refuse(row, str(error))
    given = [name for name in parameters if name.lower() in table]
    if len({name.lower() for name in given}) < len(given):
        raise ValueError(f"{path}: a heading fits two parameters that differ only in letter case; use a table")
    if not (given and len(table)):
        raise ValueError(f"{path}: sets nothing; it needs a row for each bus, and a column for each parameter")
    cells = {name: list(_values(table, name.lower(), parameters[name].hint)) for name in given}
    table.finish()
    data = {name: {bus: own[row] for bus, row in rows.items() if own[row] is not None} for name, own in cells.items()}
    try:
        return model.model_validate(data, context=info.context)
    except ValidationError as error:
        for fault in error.errors():
            table.refuse(rows[int(fault["loc"][1])], f"{fault['loc'][0]} {problem_of(fault)}")
        table.finish()
        raise


def _values(table: Table, column: str, hint: Any) -> Iterator[Any]:
    """Each cell as TOML would give it. None for an empty one, where the group's value holds."""
    while get_origin(hint) is Annotated or type(None) in get_args(hint):
        hint = get_args(hint)[0]
    if hint in (float, int, bool):
        for number in table.numbers(column, _TRUTHS if hint is bool else None, blank=math.nan).tolist():
            exact = hint is float or (number in (0, 1) if hint is bool else number.is_integer())
            yield None if math.isnan(number) else hint(number) if exact else number
        return
    for cell in table.columns[column]:
        try:
            yield cell or None if hint in (str, Path) else tomllib.loads(f"value = {cell}")["value"]
        except ValueError:
            yield cell or None
