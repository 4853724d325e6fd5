"""What a dynamic model is made of.

A model is a dataclass whose fields are its parameters, in the order of its DYR record. `start` runs as plain Python.
`rates` (and a generator's `emf`) also runs compiled, where `self` and the signals are numpy records with the same
fields. So these use only fields, `math` and the blocks below.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

Role = Literal["generator", "exciter", "governor", "stabiliser"]
Values = tuple[float, ...]

SHORTEST_LAG = 1e-4  # s


def parameter(meaning: str, *, positive: bool = False) -> Any:
    return field(metadata={"meaning": meaning, "positive": positive})


def time_constant(meaning: str, *, positive: bool = False) -> Any:
    """Of a lag, in s. Unless it must be positive, zero bypasses the block."""
    return field(metadata={"meaning": meaning, "positive": positive, "lag": True})


def derived() -> Any:
    """A figure that `start` works out."""
    return field(init=False, default=0.0)


@dataclass
class Signals:
    """What the models of one machine share, per unit on its own base."""

    speed: float = 0.0  # deviation
    voltage: float = 0.0  # at the terminals
    i_d: float = 0.0
    i_q: float = 0.0
    e_d: float = 0.0  # behind the machine's impedance
    e_q: float = 0.0
    field: float = 0.0  # from the exciter
    torque: float = 0.0  # from the governor
    stabiliser: float = 0.0
    reference: float = 0.0  # the commanded change in power


@dataclass
class DynamicModel:
    role: ClassVar[Role]
    states: ClassVar[tuple[str, ...]]
    limits: ClassVar[dict[str, tuple[str, str]]] = {}  # a state's non-windup limits, as the names of two parameters

    @classmethod
    def parameters(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.init]

    def lags(self) -> list[float]:
        return [getattr(self, one.name) for one in fields(self) if one.metadata.get("lag")]

    def problems(self) -> list[str]:
        """Why these figures cannot be simulated, if so."""
        found = []
        for one in fields(self):
            value, about = getattr(self, one.name), one.metadata
            if about.get("positive") and value <= 0:
                found.append(f"{one.name} ({about['meaning']}) is {value:g} and must be positive")
            elif about.get("lag") and value and value < SHORTEST_LAG:
                least = f"{'' if about['positive'] else '0 or '}at least {SHORTEST_LAG:g} s"
                found.append(f"{one.name} ({about['meaning']}) is {value:g} and must be {least}")
        return found + [
            f"{lower} is above {upper}; swap them"
            for lower, upper in self.limits.values()
            if getattr(self, lower) > getattr(self, upper)
        ]

    def start(self, signals: Signals) -> Values:
        """The states at rest. A generator goes first, and sets the field that its exciter must give."""
        raise NotImplementedError

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        """Set this model's output among the signals, and give the rates of its states."""
        raise NotImplementedError


def clip(value: float, lower: float, upper: float) -> float:
    return lower if value < lower else upper if value > upper else value


def lag(state: float, signal: float, time: float) -> tuple[float, float]:
    """1 / (1 + s time): its output, and the rate of its state."""
    return (state, (signal - state) / time) if time else (signal, 0.0)


def lead_lag(state: float, signal: float, lead: float, time: float) -> tuple[float, float]:
    """(1 + s lead) / (1 + s time): its output, and the rate of its state."""
    output, rate = lag(state, signal, time)
    return output + lead * rate, rate


def saturation(x: float, knee: float, gain: float) -> float:
    """Se(x) x."""
    return gain * (x - knee) * (x - knee) if x > knee else 0.0


BLOCKS = (clip, lag, lead_lag, saturation)


def fit_saturation(x1: float, se1: float, x2: float, se2: float) -> tuple[float, float]:
    """The knee and gain of the parabola through two points. A zero among them means no saturation."""
    if not x1 * se1 * x2 * se2:
        return 0.0, 0.0
    ratio = math.sqrt(x1 * se1 / (x2 * se2))
    knee = (x1 - ratio * x2) / (1 - ratio)
    return knee, x2 * se2 / (x2 - knee) ** 2


def saturation_problems(x1: float, se1: float, x2: float, se2: float) -> list[str]:
    rises = min(x1, se1, x2, se2) > 0 and (x2 * se2 - x1 * se1) * (x2 - x1) > 0
    return [] if rises or not x1 * se1 * x2 * se2 else ["its two saturation points must rise with voltage, or be 0"]
