"""A controllable load and its cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridloop.toolkit import Floats

TYPICAL_POWER = 0.5  # pu
NEWTON_STEPS = 8
TINY = 1e-300


class Load(NamedTuple):
    """A controllable load d, which costs `cost * |d| ** exponent`."""

    cost: float = 1.0
    exponent: float = 2.0
    lower: float = 0.0
    upper: float = 0.0

    def marginal_cost(self, power: float) -> float:
        slope: float = self.cost * self.exponent * abs(power) ** (self.exponent - 1)
        return slope if power >= 0 else -slope

    @property
    def reach(self) -> float:
        """The largest change that it can make, either way."""
        return 0.0 if self.lower == self.upper else max(-self.lower, self.upper)

    def compliance(self) -> float:
        """How far the load moves for a unit of price, at a typical power."""
        power = min(self.reach / 2, TYPICAL_POWER)
        return power and power / ((self.exponent - 1) * self.marginal_cost(power))


class Loads:
    """The loads of a batch's agents, side by side. Each method takes and gives an array by agent."""

    def __init__(self, loads: Sequence[Load]) -> None:
        self.cost, self.exponent, self.lower, self.upper = np.array(loads, dtype=float).T.copy()
        self._bent = np.flatnonzero(self.exponent != 2)

    def marginal_cost(self, power: Floats) -> Floats:
        marginal: Floats = 2 * self.cost * power
        if len(bent := self._bent):
            marginal[bent] = _marginal_cost(self.cost[bent], self.exponent[bent], power[bent])
        return marginal

    def clip(self, power: Floats | float) -> Floats:
        return np.minimum(np.maximum(power, self.lower), self.upper)

    def implicit_step(self, target: Floats, weight: Floats) -> Floats:
        """The d within limits that solves d + weight * marginal_cost(d) = target. Stable for any weight."""
        power = self.clip(target / (1 + 2 * weight * self.cost))
        if len(bent := self._bent):
            unbounded = _newton(
                weight[bent] * self.cost[bent] * self.exponent[bent], self.exponent[bent] - 1, target[bent]
            )
            power[bent] = np.minimum(np.maximum(unbounded, self.lower[bent]), self.upper[bent])
        return power


def _marginal_cost(cost: Floats, exponent: Floats, power: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.copysign(cost * exponent * np.exp((exponent - 1) * np.log(np.abs(power))), power)


def _newton(slope: Floats, bend: Floats, target: Floats) -> Floats:
    """Solves d + slope * d ** bend = target, for d of the target's sign.

    In the logarithm of d, the logarithm of the left side is convex and nearly straight, so Newton's method comes down
    on the root from above in a few steps. Their count is fixed, so that no agent's result depends on another's.
    """
    goal, log_slope = np.log(np.maximum(np.abs(target), TINY)), np.log(np.maximum(slope, TINY))
    log_power = np.minimum(goal, (goal - log_slope) / bend)
    for _ in range(NEWTON_STEPS):
        linear, curved = np.exp(log_power - goal), np.exp(log_slope + bend * log_power - goal)
        whole = linear + curved
        log_power = log_power - np.log(whole) * whole / (linear + bend * curved)
    power: Floats = np.sign(target) * np.exp(log_power)
    return power
