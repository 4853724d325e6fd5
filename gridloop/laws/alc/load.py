"""A controllable load and its cost."""

from typing import NamedTuple

TYPICAL_POWER = 0.5  # pu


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

    def clip(self, power: float) -> float:
        return min(max(power, self.lower), self.upper)

    def implicit_step(self, target: float, weight: float) -> float:
        """The d within limits that solves d + weight * marginal_cost(d) = target. Stable for any weight."""
        if self.exponent == 2:
            return self.clip(target / (1 + 2 * weight * self.cost))
        low, high = sorted((self.clip(0.0), self.clip(target)))
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if middle + weight * self.marginal_cost(middle) < target else (low, middle)
        return (low + high) / 2
