"""Arithmetic, ranges and the joining of matrices, by MATLAB's rules."""

import math
from collections.abc import Callable

import numpy as np

from gridloop.grid.readers.matpower.values import (
    MAX_ELEMENTS,
    SAVE_PLAIN,
    Budget,
    Matrix,
    Names,
    Refusal,
    Value,
    dimensions,
    matrix,
    numbers,
    single,
    truths,
)

COMPLEX = "the result is a complex number, which a case cannot hold; check the signs and ranges"


def _power(base: Matrix, exponent: Matrix) -> Matrix:
    if ((base < 0) & (exponent % 1 != 0)).any():
        raise Refusal(COMPLEX)
    return np.asarray(base**exponent)


_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": _power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": lambda left, right: truths(left) & truths(right),
    "|": lambda left, right: truths(left) | truths(right),
}


def unary(operator: str, operand: Value, budget: Budget) -> Value:
    if operator == "'" and isinstance(operand, Names):
        return operand
    budget.spend(matrix(operand).size)
    if operator == "'":
        return matrix(operand).T
    if operator == "~":
        return ~truths(operand)
    return -numbers(operand) if operator == "-" else numbers(operand)


def binary(operator: str, left: Value, right: Value, budget: Budget) -> Matrix:
    a, b = numbers(left), numbers(right)
    if operator == "*" and 1 not in (a.size, b.size):
        if a.shape[1] != b.shape[0]:
            raise Refusal(f"{dimensions(a)} and {dimensions(b)} matrices cannot be multiplied; did you mean .*?")
        budget.reserve(a.shape[0], b.shape[1])
        budget.spend(a.size * b.shape[1])
        return np.asarray(a @ b)
    if operator in ("/", "^") and (b.size != 1 or (operator == "^" and a.size != 1)):
        raise Refusal(
            f"{operator} on whole matrices is not understood; use .{operator} for each element, or {SAVE_PLAIN}"
        )
    return elementwise(_ELEMENTWISE.get(operator) or _ELEMENTWISE[f".{operator}"], a, b, budget)


def elementwise(operation: Callable[[Matrix, Matrix], Matrix], a: Matrix, b: Matrix, budget: Budget) -> Matrix:
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise Refusal(f"{dimensions(a)} and {dimensions(b)} matrices do not match; make their sizes agree")
    budget.reserve(*(n if m == 1 else m for m, n in zip(a.shape, b.shape, strict=True)))
    return operation(a, b)


def colon(limits: list[Value], budget: Budget) -> Matrix:
    """The range `start:stop` or `start:step:stop`."""
    start, stop, step = single(limits[0]), single(limits[-1]), single(limits[1]) if len(limits) == 3 else 1.0
    if not all(map(math.isfinite, (start, stop, step))):
        raise Refusal("a range needs finite limits; correct them")
    if step == 0 or (stop - start) * math.copysign(1, step) < 0:
        return np.zeros((1, 0))
    steps = round(min((stop - start) / step, MAX_ELEMENTS + 1))
    overshoot = (start + steps * step - stop) * math.copysign(1, step)
    if overshoot > 2 * math.ulp(1) * max(abs(start), abs(stop)):  # so that rounding does not cost 0:0.1:0.3 its end
        steps -= 1
    budget.reserve(1, steps + 1)
    return np.clip(start + step * np.arange(steps + 1.0), min(start, stop), max(start, stop))[np.newaxis]


def join(parts: list[Value], axis: int, budget: Budget, lines: list[int] | None = None) -> Value:
    """Join matrices: stacked for axis 0, and side by side for axis 1. `lines` says where each part was written."""
    if len(parts) == 1:
        return parts[0]
    if any(isinstance(part, str | Names) for part in parts):
        if not all(isinstance(part, str | Names) for part in parts):
            raise Refusal("text and numbers are mixed in one matrix; take out the text")
        return Names()
    blocks = [matrix(part) for part in parts]
    kept = [block for block in blocks if block.size] or [block for block in blocks if any(block.shape)]
    if not kept:
        return np.zeros((0, 0))
    breadths = [block.shape[1 - axis] for block in kept]
    if len(set(breadths)) > 1:
        usual = int(np.bincount(breadths).argmax())
        odd = next(block for block in kept if block.shape[1 - axis] != usual)
        line = next((line for line, block in zip(lines or [], blocks, strict=False) if block is odd), 0)
        what = "rows beside a part that has" if axis else "columns where other rows have"
        raise Refusal(f"this has {odd.shape[1 - axis]} {what} {usual}; check its figures and the spaces in it", line)
    budget.reserve(sum(block.shape[axis] for block in kept), breadths[0])
    return np.concatenate(kept, axis).astype(np.result_type(*{block.dtype for block in blocks}), copy=False)
