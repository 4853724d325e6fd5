"""pydantic's errors, in the words of a scenario."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gridloop.common.errors import suggest
from gridloop.common.spec import UnknownKey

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
    """pydantic also lists which form of a value it tried. We tag those as <form>."""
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
        return f"must be {_WANTED[fault['type']]}, not {shown}"
    return f"{fault['msg'].replace('Input should', 'must')}, not {shown}"
