"""What a dynamic model is made of.

A model is a class that declares its parameters in the order of its DYR record, and its states. `start` runs as plain
Python. `equations`, and the other steps of an evaluation, also run compiled, where `self` and the signals are numpy
records with the same fields. So these use only fields, `math` and plain functions, and call no method.
What several models share is therefore a plain function, which takes the model as `self`.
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
# The roles that act only through another role, which the machine must then have too.
NEEDS = {
    "stabiliser": "exciter",
    "plant control": "electrical control",
    "torque control": "electrical control",
}
OUTPUTS = {"governor": "torque", "exciter": "field", "stabiliser": "stabiliser"}  # the signal that each sets
STEPS = ("outputs", "injection", "sense", "equations")  # the methods that an evaluation calls, in order

AT_LIMIT = 1e-9  # rounding must not put a unit that is scheduled at its limit outside it
NO_LIMIT = 1e6
NARROW_DEADBAND = 0.001  # pu
_EMPTY = {"derived": float, "state": State, "meter": Meter}  # how the fields that are no parameters begin


class DynamicModel:
    """The base of every model. An instance holds the figures and states for one machine."""

    role: ClassVar[str]  # one of ROLES
    in_megawatts: ClassVar[tuple[str, ...]] = ("TRATE",)  # the parameters that scale with the size of its machine

    def __init__(self, **values: float) -> None:
        for name, declared in self.declarations().items():
            empty = _EMPTY.get(declared.kind)
            setattr(self, name, empty() if empty else float(values[name]))
        self.assumptions: list[str] = []  # what the model has assumed, for the user to know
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
        """Fill in any fields of a DYR record that some programs leave out."""
        return fields

    def problems(self) -> list[str]:
        """What is wrong with the model's figures, if anything."""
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
        """If the figures ask for a valid use of the model that is not simulated, the words that name that use."""
        return None

    def fastest_rate(self) -> float:
        """The model's fastest rate, in 1/s, which limits the plant's step.

        The plant itself finds the loops that act at rest. Add here a fast loop that only a limiter closes.
        """
        return max((1 / time for name in self.named("lag") if (time := getattr(self, name))), default=0.0)

    def admit(self, what: str, value: float, lower: str | None, upper: str | None) -> None:
        """Call in `start`, to move the limits of these names, if need be, so that the value lies between them."""
        for name, side, sign in ((lower, "below", -1), (upper, "above", 1)):
            if name and (excess := sign * (value - (limit := getattr(self, name)))) > 0:
                setattr(self, name, value)
                if excess > AT_LIMIT:
                    self.breaches.append(f"its {what} at {value:.5g}, {side} {name} = {limit:g}")

    def remove_limits(self) -> None:
        """Prepare for linearising. A narrow deadband goes too; a wide one stays, so the model does not respond."""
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
        """While the network is solved: set the current that an inverter gives at this voltage."""

    def sense(self, signals: Signals) -> None:
        """Once the network is solved: set what follows from the terminals, and is needed by models earlier in ROLES."""

    def equations(self, signals: Signals) -> None:
        """Last: set the model's output among the signals, and the rates of its states through the blocks."""


def steps_of(model: type[DynamicModel]) -> list[str]:
    """The steps of an evaluation in which the model does something."""
    return [step for step in STEPS if getattr(model, step) is not getattr(DynamicModel, step)]


class Governor(DynamicModel):
    """A turbine with its governor. It sets `torque`, and in the end follows `reference` one for one."""

    role = "governor"


class Exciter(DynamicModel):
    """An excitation system. It sets `field`."""

    role = "exciter"


class Stabiliser(DynamicModel):
    """A power system stabiliser. It sets `stabiliser`."""

    role = "stabiliser"
