"""What a variable may hold, and how much a file may ask for."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_DEPTH = 32  # of brackets, conditions and structures
MAX_ELEMENTS = 5_000_000  # in one matrix; the tables of 30,000 buses have under a million
MAX_WORK = 50_000_000  # in elements made or read, which bounds both time and memory
STEP = 40  # the work that any one operation counts for

SAVE_PLAIN = "write out the numbers, or save the case again with MATPOWER's savecase"


class Names:
    """A cell array, or rows of text. No figure comes from one, so its contents are not kept."""


Matrix: TypeAlias = NDArray[Any]  # always two-dimensional, of floats or of truth values
Struct: TypeAlias = dict[str, "Value"]
Value: TypeAlias = Matrix | str | Names | Struct


class Refusal(Exception):
    """What is wrong with a file, and how to mend it. A caller that knows the line fills it in."""

    def __init__(self, problem: str, line: int = 0) -> None:
        super().__init__(problem)
        self.line = line


class Budget:
    """Counts the work that a file asks for, so that no file can take much time or memory."""

    def __init__(self) -> None:
        self._left = MAX_WORK

    def spend(self, work: int) -> None:
        self._left -= work
        if self._left < 0:
            raise Refusal(f"the file asks for too much arithmetic; {SAVE_PLAIN}")

    def reserve(self, rows: int, columns: int) -> None:
        """Check and count a matrix of this size, before it is made."""
        if max(rows, columns, rows * columns) > MAX_ELEMENTS:
            raise Refusal(f"this makes a matrix of over {MAX_ELEMENTS:,} elements; check its size")
        self.spend(rows * columns)

    def copy(self, value: Value, depth: int = 0) -> Value:
        """Copy a value. Variables share nothing, so that an assignment to a few elements can work in place."""
        if depth > MAX_DEPTH:
            raise Refusal(f"structures are nested over {MAX_DEPTH} deep; flatten them")
        self.spend(STEP)
        if isinstance(value, dict):
            return {name: self.copy(field, depth + 1) for name, field in value.items()}
        if isinstance(value, np.ndarray):
            self.spend(value.size)
            return value.copy()
        return value


def scalar(number: float) -> Matrix:
    return np.array([[number]])


def matrix(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        kind = "a structure" if isinstance(value, dict) else "text or a cell array"
        raise Refusal(f"{kind} stands where numbers are needed; {SAVE_PLAIN}")
    return value


def numbers(value: Value) -> Matrix:
    return matrix(value).astype(float, copy=False)


def truths(value: Value) -> Matrix:
    if np.isnan(matrix(value)).any():
        raise Refusal("NaN is neither true nor false; test it with isnan")
    return matrix(value).astype(bool)


def single(value: Value) -> float:
    if matrix(value).size != 1:
        raise Refusal(f"a {dimensions(matrix(value))} matrix stands where one number is needed; index it")
    return float(matrix(value).item())


def dimensions(array: Matrix) -> str:
    return "{}-by-{}".format(*array.shape)
