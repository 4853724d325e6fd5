"""The kernel and the models as plain Python, for NUMBA_DISABLE_JIT=1. A debugger can then stop in a model."""

import ctypes
import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gridloop.common.errors import InputError
from gridloop.common.tracebacks import users_traceback
from gridloop.grid.dynamics.model import STEPS, DynamicModel
from gridloop.plant.ac.layout import Records, table_type

_MATH_ERRORS = ArithmeticError, ValueError  # where compiled code goes on with an infinity or a NaN
_models: dict[int, type[DynamicModel]] = {}


def interpreted(function: Callable[..., bool]) -> Callable[..., bool]:
    """Stands in for `compiler.compiled`. The function gets tables whose rows have their fields as attributes."""

    def call(*arguments: Any) -> bool:
        try:
            with np.errstate(all="ignore"):
                return function(*map(_with_rows, arguments))
        except _MATH_ERRORS:
            return False

    return call


def address_of(model: type[DynamicModel]) -> int:
    """Stands in for `compiler.address_of`, with a number by which `call_models` finds the model again."""
    _models[id(model)] = model
    return id(model)


def call_models(calls: Any, machines: Any) -> None:
    for call in calls:
        model = _models[call.function]
        step = getattr(model, STEPS[call.step])
        for row in _table_at(int(call.table), int(call.count), int(call.function)):
            if not (machine := machines[row._machine]).size:
                continue
            try:
                step(row, machine)
            except _MATH_ERRORS:
                for name in model.named("state"):
                    getattr(row, name).value = getattr(row, name).rate = math.nan
                machine.torque = math.nan  # so that the failure shows even in a model without states
            except Exception as error:
                raise InputError(f"the model {model.__name__} failed:\n{users_traceback(error)}") from None


@lru_cache(maxsize=256)
def _table_at(address: int, count: int, model: int) -> list[Any]:
    layout = table_type(_models[model])
    memory = (ctypes.c_uint8 * (count * layout.itemsize)).from_address(address)
    return _rows(np.ctypeslib.as_array(memory).view(layout))


def _with_rows(value: Any) -> Any:
    if hasattr(value, "_make"):  # a named tuple
        return value._make(map(_with_rows, value))
    return _rows(value) if isinstance(value, np.ndarray) and value.dtype.names else value


def _rows(table: Records) -> list[Any]:
    return list(map(_row_type(table.dtype), table))


class _Row:
    """A row of a table. numpy's `record` will not do: its own attributes hide fields such as `size`, `base` and `T`."""

    __slots__ = ("_record",)

    def __init__(self, record: np.void) -> None:
        self._record = record


@cache
def _row_type(layout: np.dtype[Any]) -> type[_Row]:
    fields = {name: _field(name, layout[name]) for name in layout.names or ()}
    return type("Fields", (_Row,), {"__slots__": (), **fields})


def _field(name: str, layout: np.dtype[Any]) -> property:
    if layout.names:
        nested = _row_type(layout)
        return property(lambda row: nested(row._record[name]))
    return property(lambda row: row._record[name], lambda row, value: row._record.__setitem__(name, value))
