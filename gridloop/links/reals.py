"""The real numbers in a payload. Whole numbers, text and keys are counts and labels, which links leave alone."""

from collections.abc import Callable
from typing import Any

import numpy as np


def count_reals(value: Any) -> int:
    if isinstance(value, dict | list):
        return sum(map(count_reals, value.values() if isinstance(value, dict) else value))
    return isinstance(value, float)


def map_reals(change: Callable[[float], float], value: Any) -> Any:
    if isinstance(value, float):
        return change(value)
    if isinstance(value, list):
        return [map_reals(change, entry) for entry in value]
    if isinstance(value, dict):
        return {key: map_reals(change, entry) for key, entry in value.items()}
    return value


def real_fields(record: np.dtype[Any]) -> list[str]:
    return [name for name in record.names or () if record[name].kind == "f"]
