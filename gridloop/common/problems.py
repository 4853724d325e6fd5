"""Turning pydantic's errors into messages that name a scenario's key and the fix."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gridloop.common.errors import suggest
from gridloop.common.spec import UnknownKey
from gridloop.common.units import figure_in, quantity_of

_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
}


def describe(error: ValidationError) -> list[str]:
    """One "dotted.key: problem" for each fault."""
    return [
        ": ".join(filter(None, (".".join(str(part) for part in fault["loc"] if _is_key(part)), problem_of(fault))))
        for fault in error.errors()
    ]


def _is_key(part: int | str) -> bool:
    """Whether a part of an error's location is a key, and not the <tag> of a form that pydantic tried."""
    return not re.fullmatch(r"<.*>|\[key\]", str(part))


def problem_of(fault: ErrorDetails) -> str:
    value: Any = fault["input"]
    details = fault.get("ctx", {})
    if isinstance(value, UnknownKey):
        return f"unknown key; {value.hint}"
    if fault["type"] == "missing":
        return "is missing; add it"
    if fault["type"] == "value_error":
        return str(details["error"])
    shown = "a table" if isinstance(value, dict) else repr(value)[:60]
    if fault["type"] == "literal_error":
        choices = re.split(", | or ", details["expected"].replace("'", ""))
        return f"{shown} is not known; {suggest(value, choices)}"
    if fault["type"] in _WANTED:
        hint = _without_unit(value) if fault["type"] == "float_type" else ""
        return f"must be {_WANTED[fault['type']]}, not {shown}{hint}"
    problem = fault["msg"].replace("Input should", "must")
    bound = next((details[name] for name in ("gt", "ge", "lt", "le") if name in details), None)
    if isinstance(bound, float) and bound:  # pydantic writes 1e-9 with all its zeros
        problem = f"{problem.rpartition(' ')[0]} {bound:g}"
    if 1 in (details.get("le"), details.get("lt")) and type(value) in (int, float) and 1 < value <= 100:
        return f"{problem}, not {shown}; if you mean {value:g} %, write {value / 100:g}"
    return f"{problem}, not {shown}"


def _without_unit(value: Any) -> str:
    """A hint for text where a bare number belongs. It is not converted, since the key's unit is unknown."""
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d+(\.\d+)?\s*", value):
        return "; remove the quotes"
    if not ((figure := figure_in(value)) and (quantity := quantity_of(figure.unit))):
        return ""
    try:
        bare = f", which in {quantity.own} is {figure.to(quantity):.12g}"
    except ValueError:
        bare = ""
    return (
        f"; no unit is declared for this key, so write the bare number{bare}. A parameter of your own takes units "
        f'once it is declared as `Annotated[float, gridloop.Unit("{quantity.own}")]`'
    )
