"""How a model declares its fields. Each function stands for the value that the field has in an instance."""

import math
from typing import Literal, NamedTuple, cast

from gridloop.grid.dynamics.signals import Meter, State

SHORTEST_LAG = 1e-4  # s
SMALLEST, LARGEST = 1e-20, 1e12  # beyond these, products and quotients of figures overflow

Kind = Literal["parameter", "lag", "switch", "upper", "lower", "deadband", "id", "derived", "state", "meter"]


class Declaration(NamedTuple):
    """One declared field of a model."""

    kind: Kind
    meaning: str = ""
    positive: bool = False
    choices: tuple[int, ...] = ()
    partners: tuple[str, ...] = ()  # the names of the parameters that it refers to

    @property
    def is_parameter(self) -> bool:
        return self.kind not in ("derived", "state", "meter")

    def problem(self, value: float) -> str | None:
        """What the value must be, if it is not."""
        if self.positive and value <= 0:
            return "positive"
        if value and not SMALLEST <= abs(value) <= (math.inf if self.kind in ("upper", "lower") else LARGEST):
            return f"0, or from {SMALLEST:g} to {LARGEST:g} in size"
        if self.kind == "lag" and value and value < SHORTEST_LAG:
            return f"{'' if self.positive else '0 or '}at least {SHORTEST_LAG:g} s"
        if self.choices and value not in self.choices:
            return f"one of {', '.join(map(str, self.choices))}"
        return None


def parameter(meaning: str, *, positive: bool = False) -> float:
    return cast(float, Declaration("parameter", meaning, positive))


def time_constant(meaning: str, *, positive: bool = False) -> float:
    """The time of a lag, in s. Zero bypasses the block, unless it must be positive. A lead is a plain parameter."""
    return cast(float, Declaration("lag", meaning, positive))


def switch(meaning: str, *choices: int) -> float:
    """A parameter that is one of these choices, by default 0 or 1."""
    return cast(float, Declaration("switch", meaning, choices=choices or (0, 1)))


def upper_limit(meaning: str, *, positive: bool = False) -> float:
    return cast(float, Declaration("upper", meaning, positive))


def lower_limit(meaning: str, below: str = "") -> float:
    """A lower limit, which must not lie above the upper limit that `below` names."""
    return cast(float, Declaration("lower", meaning, partners=(below,) if below else ()))


def frequency_deadband(meaning: str) -> float:
    """A deadband on speed or frequency, in pu. `linear` and `sine` leave out a narrow one."""
    return cast(float, Declaration("deadband", meaning))


def identifier(meaning: str) -> float:
    """The id of a machine or a circuit, which may be text."""
    return cast(float, Declaration("id", meaning))


def derived() -> float:
    """A figure that the model works out."""
    return cast(float, Declaration("derived"))


def state(meaning: str) -> State:
    return cast(State, Declaration("state", meaning))


def meter(bus: str = "", line: tuple[str, str, str] = ("", "", "")) -> Meter:
    """A meter, by default at the machine's own bus and on its own output.

    `bus` names a parameter that may give another bus. `line` names those that may give a line's two buses and circuit.
    """
    return cast(Meter, Declaration("meter", partners=(bus, *line)))
