"""What a dynamic model is made of.

A model is a class that declares its parameters in the order of its DYR record, and its states. `start` runs as plain
Python. `equations`, and the other steps of an evaluation, also run compiled, where `self` and the signals are numpy
records with the same fields. So these use only fields, `math` and plain functions, and call no method.
"""

import math
from functools import cache
from typing import ClassVar

from gridloop.grid.dynamics.declarations import Declaration
from gridloop.grid.dynamics.signals import Meter, Signals, State

# In the order of evaluation: each may use what those before it have set.
ROLES = (
    *("governor", "stabiliser", "exciter"),
    *("plant control", "torque control", "electrical control", "pitch control", "aerodynamics", "drive train"),
    "generator",
)
# The roles that act only through another.
NEEDS = {
    "stabiliser": "exciter",
    "plant control": "electrical control",
    "torque control": "electrical control",
}
OUTPUTS = {"governor": "torque", "exciter": "field", "stabiliser": "stabiliser"}  # the signal that each sets
STEPS = ("outputs", "injection", "sense", "equations")

AT_LIMIT = 1e-9  # rounding must not put a unit that is scheduled at its limit outside it
NO_LIMIT = 1e6
NARROW_DEADBAND = 0.001  # pu
_EMPTY = {"derived": float, "state": State, "meter": Meter}  # how the fields that are no parameters begin


class DynamicModel:
    role: ClassVar[str]
    in_megawatts: ClassVar[tuple[str, ...]] = ("TRATE",)  # the parameters that shrink with a share of its machine

    def __init__(self, **values: float) -> None:
        for name, declared in self.declarations().items():
            empty = _EMPTY.get(declared.kind)
            setattr(self, name, empty() if empty else float(values[name]))
        self.assumptions: list[str] = []  # for the user to know
        self.breaches: list[str] = []  # the limits that the start lies outside
        self.reads_bus_frequency = True  # if no model's meter needs it, the plant saves a solve in each evaluation

    @classmethod
    @cache
    def declarations(cls) -> dict[str, Declaration]:
        classes = reversed(cls.__mro__)
        return {name: one for base in classes for name, one in vars(base).items() if isinstance(one, Declaration)}

    @classmethod
    def parameters(cls) -> list[str]:
        return [name for name, declared in cls.declarations().items() if declared.is_parameter]

    @classmethod
    @cache
    def named(cls, kind: str) -> tuple[str, ...]:
        """The names of its fields of this kind, such as "state"."""
        return tuple(name for name, declared in cls.declarations().items() if declared.kind == kind)

    @classmethod
    def completed(cls, fields: list[str]) -> list[str]:
        """The fields of a DYR record, with those that some programs leave out."""
        return fields

    def problems(self) -> list[str]:
        """Why these figures are impossible, if so."""
        found = []
        for name in self.parameters():
            value, declared = getattr(self, name), self.declarations()[name]
            if wanted := declared.problem(value):
                found.append(f"{name} ({declared.meaning}) is {value:g} and must be {wanted}")
            found += [
                f"{name} is above {upper}; swap them" for upper in declared.partners if value > getattr(self, upper)
            ]
        return found

    def unsupported(self) -> str | None:
        """A use of the model that is right, and that is not simulated."""
        return None

    def fastest_rate(self) -> float:
        """In 1/s. The plant finds the loops that act at rest; add here a fast one that only a limiter closes."""
        return max((1 / time for name in self.named("lag") if (time := getattr(self, name))), default=0.0)

    def admit(self, what: str, value: float, lower: str | None, upper: str | None) -> None:
        """For `start`: move the parameters of these names, if need be, so that the value lies between them."""
        for name, side, sign in ((lower, "below", -1), (upper, "above", 1)):
            if name and (excess := sign * (value - (limit := getattr(self, name)))) > 0:
                setattr(self, name, value)
                if excess > AT_LIMIT:
                    self.breaches.append(f"its {what} at {value:.5g}, {side} {name} = {limit:g}")

    def remove_limits(self) -> None:
        """For a linear model. A narrow deadband goes too; in a wide one the model stays, and does not respond."""
        for name, declared in self.declarations().items():
            if declared.kind in ("upper", "lower"):
                setattr(self, name, NO_LIMIT if declared.kind == "upper" else -NO_LIMIT)
            elif declared.kind == "deadband" and abs(getattr(self, name)) <= NARROW_DEADBAND:
                setattr(self, name, 0.0)

    def power_range(self, base: float) -> tuple[float, float]:
        """The least and the greatest lasting power that it allows, per unit on its machine's base of this many MVA."""
        return -math.inf, math.inf

    def start(self, signals: Signals) -> None:
        """Work out the set-points and states with which it gives what the signals hold. A lag, a lead-lag or a washout
        that gets no value here starts at rest on its input. Raises ValueError if there is no such start."""

    def outputs(self, signals: Signals) -> None:
        """Before the network is solved: set what follows from the states alone."""

    def injection(self, signals: Signals) -> None:
        """An inverter, while the network is solved: set the current that it gives at this voltage."""

    def sense(self, signals: Signals) -> None:
        """After that: set what follows from the terminals, and is needed by models that come earlier."""

    def equations(self, signals: Signals) -> None:
        """Set its output among the signals, and through the blocks the rates of its states."""


def steps_of(model: type[DynamicModel]) -> list[str]:
    """The steps of an evaluation in which the model does something."""
    return [step for step in STEPS if getattr(model, step) is not getattr(DynamicModel, step)]


class Governor(DynamicModel):
    """It sets `torque`, and in the end follows `reference` one for one."""

    role = "governor"


class Exciter(DynamicModel):
    """It sets `field`."""

    role = "exciter"


class Stabiliser(DynamicModel):
    """It sets `stabiliser`."""

    role = "stabiliser"
