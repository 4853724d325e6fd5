"""The values of a sweep: from Python, or from `--vary key=a,b,c`, where any item may be a range `start:stop:step`."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from gridloop.common.errors import InputError
from gridloop.common.units import Figure, figure_in, quantity_of
from gridloop.scenarios.limits import check_size
from gridloop.scenarios.overrides import as_toml, parse_value

MAX_RUNS = 10_000
_NUMBER = r"\s*([+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][+-]?\d{1,2})?)\s*"
_BARE = re.compile(_NUMBER, re.ASCII)
_START = re.compile(r"events\W.*\bstart")  # the one key that takes a time of day
_CLOCK = re.compile(r"([1-9]|[01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


def parse_varied(options: list[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        try:
            if not (key and equals):
                raise ValueError("write it as dotted.key=a,b,c or dotted.key=start:stop:step")
            if key in varied:
                raise ValueError("this key is varied twice; give all its values in one --vary")
            varied[key] = [value for item in _items(text) for value in _values(key, item)]
            if twice := _repeated(varied[key]):
                raise ValueError(f"{twice[0]} comes twice; give each value once, and write decimals with a point")
        except ValueError as error:
            raise InputError(f"--vary {option[:100]}: {error}") from None
    return varied


def listed(vary: Any) -> dict[str, list[Any]]:
    """A caller's values of each key, from any iterable, in the types that TOML gives."""
    if not (isinstance(vary, Mapping) and all(isinstance(key, str) for key in vary)):
        raise InputError('--vary: must be a dict of keys and their values, such as {"links.peer.delay": [0, 0.1]}')
    varied = {}
    for key, given in vary.items():
        if isinstance(given, str | bytes | Mapping) or not np.iterable(given):
            raise InputError(f"--vary {key}: must have a list, a range or an array of values, not {given!r:.60}")
        for value in (values := list(islice(given, MAX_RUNS + 1))):
            check_size(value, f"--vary {key:.60}")
        values = varied[key] = as_toml(values)
        if not 0 < len(values) <= MAX_RUNS:
            raise InputError(f"--vary {key}: has {'too many' if values else 'no'} values; give 1 to {MAX_RUNS:,}")
        if twice := _repeated(named(values)):
            raise InputError(f"--vary {key}: {twice[0]} comes twice; give each value once")
    return varied


def named(values: list[Any]) -> list[Any]:
    """Replace each class among the values by its name. Different classes of one name are numbered."""
    namesakes: dict[str, list[type]] = {}

    def name(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: name(item) for key, item in value.items()}
        if not isinstance(value, type):
            return list(map(name, value)) if isinstance(value, list) else value
        if value not in (seen := namesakes.setdefault(value.__name__, [])):
            seen.append(value)
        return f"{value.__name__} ({seen.index(value) + 1})" if seen.index(value) else value.__name__

    return list(map(name, values))


def numeric(values: Iterable[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def label(value: Any) -> str:
    """A value as text, as tables and charts show it."""
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def too_many(runs: int) -> str:
    return f"{runs:,} runs are over the limit of {MAX_RUNS:,}; take fewer values or seeds, or split the sweep"


def _repeated(values: list[Any]) -> list[str]:
    return [value for value, count in Counter(map(label, values)).items() if count > 1]


def _items(text: str) -> list[str]:
    """Split at the commas that are outside quotes, lists and tables."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return items


def _values(key: str, item: str) -> list[Any]:
    if not item.strip():
        raise ValueError("a value is missing; write them as a,b,c or start:stop:step")
    if _START.fullmatch(key) and (clock := _CLOCK.fullmatch(item.strip())):
        if len(clock[1]) == 1:
            raise ValueError(f"write 0{clock[0]} for a time of day, or {clock[0].replace(':', 's:')}s for a range")
        return [clock[0]]
    parts = [figure_in(part) or Figure(part.strip(), "") for part in item.split(":")]
    if len(parts) != 3 or not all(_BARE.fullmatch(part.number) for part in parts):
        return [parse_value(item.strip())]
    (start, stop, step), unit = _in_one_unit(parts)
    if not step or (stop - start) / step < 0:
        raise ValueError("the range is empty; write it as start:stop:step, with a step that leads from start to stop")
    if (count := int((stop - start) / step) + 1) > MAX_RUNS:
        raise ValueError(too_many(count))
    values = [start + number * step for number in range(count)]
    if unit:
        return [f"{value} {unit}" for value in values]
    return list(map(float if re.search("[.eE]", item) else int, values))


def _in_one_unit(parts: list[Figure]) -> tuple[list[Decimal], str]:
    """Convert a range's parts to the smallest of their units, as decimals, so that 0:0.3:0.1 ends at 0.3 exactly."""
    numbers = [Decimal(part.number) for part in parts]
    if not (units := [part.unit for part in parts if part.unit]):
        return numbers, ""
    if any(number and not part.unit for number, part in zip(numbers, parts, strict=True)):
        raise ValueError("give each part of the range its unit, as in 0:200ms:50ms")
    if len(set(units)) == 1:  # whether it suits the key shows when the scenario is loaded
        return numbers, units[0]
    if not (quantity := next(filter(None, map(quantity_of, sorted(units, key=lambda unit: unit == "pu"))), None)):
        raise ValueError(f"the unit {units[0]!r} is not known")
    unit = min(units, key=quantity.factor)
    ratios = [quantity.factor(part.unit or unit) / quantity.factor(unit) for part in parts]
    return [number * ratio.numerator / ratio.denominator for number, ratio in zip(numbers, ratios, strict=True)], unit
