"""The figures that a loaded scenario holds, under their dotted keys."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from gridloop.common.spec import OF_QUANTITY, Unit
from gridloop.common.units import SIGNALS, Quantity, figure_in
from gridloop.scenarios.overrides import key_parts


class Held(NamedTuple):
    """One number that a scenario holds."""

    key: str  # dotted, and it may lead into a list or a distribution
    value: float
    quantity: Quantity
    table: BaseModel  # the table that holds it
    name: str  # the key of that table that declares the unit


def unit_in(hint: Any) -> Any:
    """The `Unit` or the OF_QUANTITY that a type is marked with, if any."""
    if isinstance(hint, Unit) or hint is OF_QUANTITY:
        return hint
    return next(filter(None, map(unit_in, hint if isinstance(hint, list) else get_args(hint))), None)


@lru_cache(256)
def _marks(table: type[BaseModel]) -> dict[str, Any]:
    return {name: unit_in([*field.metadata, field.annotation]) for name, field in table.model_fields.items()}


def figures(value: Any, key: str = "") -> Iterator[Held]:
    """Every number under a key that has a unit."""
    if not isinstance(value, BaseModel):
        for part, item in _items(value):
            yield from figures(item, f"{key}{part}.")
        return
    for name, mark in _marks(type(value)).items():
        item = getattr(value, name)
        if not mark:
            yield from figures(item, f"{key}{name}.")
        elif quantity := SIGNALS.get(getattr(value, "quantity", "")) if mark is OF_QUANTITY else mark.quantity:
            yield from (Held(place, number, quantity, value, name) for place, number in _numbers(item, key + name))


def _items(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return [(field.alias or name, getattr(value, name)) for name, field in type(value).model_fields.items()]
    return value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list | tuple) else ()


def _numbers(value: Any, key: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, float):
        yield key, value
    for part, item in _items(value):
        yield from _numbers(item, f"{key}.{part}")


def as_number(scenario: BaseModel, key: str, given: Any) -> Any:
    """The bare number that a figure with a unit has become at this key. Any other value stays as it was given."""
    if not figure_in(given):
        return given
    value: Any = scenario
    for part in key_parts(key):
        items = {str(name): item for name, item in _items(value)}
        value = items.get(
            part, items.get(part.replace(",", "-").partition("-")[0])
        )  # for a range of buses, take the first
    return value if type(value) in (int, float) else given
