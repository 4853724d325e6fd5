"""Every function that a file may call. Each takes the budget, and then MATLAB's arguments."""

import inspect
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from gridloop.grid.readers.matpower.columns import DCLINE, IDX
from gridloop.grid.readers.matpower.indexing import find
from gridloop.grid.readers.matpower.operators import COMPLEX, elementwise
from gridloop.grid.readers.matpower.scaling import scale_load
from gridloop.grid.readers.matpower.values import (
    SAVE_PLAIN,
    STEP,
    Budget,
    Matrix,
    Refusal,
    Value,
    matrix,
    numbers,
    scalar,
    single,
    truths,
)

_Unary = Callable[[Matrix], Matrix]
_Binary = Callable[[Matrix, Matrix], Matrix]


def call(name: str, arguments: list[Value], budget: Budget, wanted: int = 1) -> list[Value]:
    """Call a function by its MATLAB name, and return its first `wanted` results."""
    if name not in _FUNCTIONS:
        raise Refusal(f"{name[:40]!r} is no variable, nor a function that is understood; {_remedy(name)}")
    if not _takes(name, len(arguments)):
        raise Refusal(f"{name} is not understood with {len(arguments)} arguments; {SAVE_PLAIN}")
    budget.spend(STEP + sum(one.size for one in arguments if isinstance(one, np.ndarray)))
    if name == "size" and wanted == 2 and len(arguments) == 1:
        return [scalar(float(length)) for length in matrix(arguments[0]).shape]
    result = _FUNCTIONS[name](budget, *arguments)
    results = result if isinstance(result, list) else [result]
    if wanted > len(results):
        raise Refusal(f"{name} is not understood with {wanted} results; ask for {len(results)} at most")
    return results[:wanted]


def _remedy(name: str) -> str:
    is_column = any(name in constants for constants in IDX.values())
    return "put define_constants before it" if is_column else f"check its spelling, or {SAVE_PLAIN}"


@cache
def _takes(name: str, count: int) -> bool:
    """Whether a function takes this many arguments."""
    try:
        inspect.signature(_FUNCTIONS[name]).bind(*range(count + 1))
    except TypeError:
        return False
    return True


def _each(function: _Unary, budget: Budget, x: Value) -> Matrix:
    return function(numbers(x))


def _each_within(function: _Unary, least: float, most: float, budget: Budget, x: Value) -> Matrix:
    if ((numbers(x) < least) | (numbers(x) > most)).any():
        raise Refusal(COMPLEX)
    return function(numbers(x))


def _pairs(function: _Binary, budget: Budget, x: Value, y: Value) -> Matrix:
    return elementwise(function, numbers(x), numbers(y), budget)


def _round(x: Matrix) -> Matrix:
    """Round as MATLAB does: halves go away from zero, where numpy sends them to the even neighbour."""
    return np.where(abs(x - np.trunc(x)) == 0.5, np.trunc(x) + np.sign(x), np.round(x))


def _mod(x: Matrix, y: Matrix) -> Matrix:
    if (y != np.floor(y)).any() or np.isinf(y).any():  # MATLAB then rounds in a way of its own
        raise Refusal(f"mod is understood only with a whole divisor; {SAVE_PLAIN}")
    return np.where(y == 0, x, np.mod(x, y))


def _shape(rows: Value | None, columns: Value | None) -> tuple[int, int]:
    if rows is None:
        return 1, 1
    lengths = list(numbers(rows).flat[:3]) if columns is None else [single(rows), single(columns)]
    if len(lengths) not in (1, 2) or not all(float(length).is_integer() for length in lengths):
        raise Refusal("a size is one or two whole numbers; correct it")
    return max(int(lengths[0]), 0), max(int(lengths[-1]), 0)


def _filled(fill: float, budget: Budget, rows: Value | None = None, columns: Value | None = None) -> Matrix:
    budget.reserve(*(shape := _shape(rows, columns)))
    return np.full(shape, fill)


def _repmat(budget: Budget, x: Value, rows: Value, columns: Value | None = None) -> Matrix:
    budget.reserve(*(times := _shape(rows, columns)))
    budget.reserve(times[0] * matrix(x).shape[0], times[1] * matrix(x).shape[1])
    return np.tile(matrix(x), times)


def _axis(dimension: Value) -> int:
    if single(dimension) not in (1, 2):
        raise Refusal("a dimension is 1 or 2; correct it")
    return int(single(dimension)) - 1


def _size(budget: Budget, x: Value, dimension: Value | None = None) -> Matrix:
    shape = np.array([matrix(x).shape], float)
    return shape if dimension is None else shape[:, [_axis(dimension)]]


def _reduce(function: Callable[..., Matrix], budget: Budget, x: Value, dimension: Value | None = None) -> Matrix:
    array = numbers(x)
    if function in (np.any, np.all):
        array = truths(array)
    if dimension is None and array.shape == (0, 0):
        return function(array, keepdims=True)
    budget.spend(max(array.shape))
    return function(array, axis=int(array.shape[0] == 1) if dimension is None else _axis(dimension), keepdims=True)


def _extreme(function: np.ufunc, budget: Budget, x: Value, y: Value | None = None) -> Matrix:
    if all(matrix(one).dtype == bool for one in (x, y) if one is not None) or (y is None and not matrix(x).size):
        raise Refusal(f"min and max are not understood for truth values or an empty matrix; {SAVE_PLAIN}")
    return _reduce(function.reduce, budget, x) if y is None else _pairs(function, budget, x, y)


def _constants(name: str, budget: Budget) -> list[Value]:
    return [scalar(float(number)) for number in IDX[name].values()]


def _isfield(budget: Budget, struct: Value, name: Value) -> Matrix:
    if not isinstance(name, str):
        raise Refusal("isfield is understood only with one name, in quotes; correct it")
    return scalar(isinstance(struct, dict) and name in struct)


def _ismember(budget: Budget, x: Value, among: Value) -> Matrix:
    budget.spend(10 * (matrix(x).size + matrix(among).size))  # it sorts
    return np.isin(numbers(x), numbers(among))


_EACH: dict[str, _Unary] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("deg2rad", "rad2deg", "isinf", "isnan", "isfinite")},
    "atan": np.arctan,
    "fix": np.trunc,
    "round": _round,
    "double": np.positive,
    "logical": truths,
    "find": find,
    "numel": lambda x: scalar(float(x.size)),
    "length": lambda x: scalar(float(max(x.shape) if x.size else 0)),
    "isempty": lambda x: scalar(x.size == 0),
}
_FILLS = {"zeros": 0.0, "ones": 1.0, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[..., Value | list[Value]]] = {
    **{name: partial(_each, function) for name, function in _EACH.items()},
    **{name: partial(_each_within, getattr(np, name), 0, np.inf) for name in ("sqrt", "log", "log10")},
    **{name: partial(_filled, fill) for name, fill in (_FILLS | {"true": True, "false": False}).items()},
    **{name: partial(_reduce, getattr(np, name)) for name in ("sum", "any", "all")},
    **{name: partial(_constants, name) for name in IDX},
    "asin": partial(_each_within, np.arcsin, -1, 1),
    "acos": partial(_each_within, np.arccos, -1, 1),
    "atan2": partial(_pairs, np.arctan2),
    "mod": partial(_pairs, _mod),
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "pi": lambda budget: scalar(np.pi),
    "eps": lambda budget: scalar(2.0**-52),
    "struct": lambda budget: {},
    "size": _size,
    "repmat": _repmat,
    "isfield": _isfield,
    "ismember": _ismember,
    "idx_dcline": lambda budget: {name: scalar(float(number)) for name, number in DCLINE.items()},
    "scale_load": scale_load,
}
