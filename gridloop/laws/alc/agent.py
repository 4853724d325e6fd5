"""What every form of ALC shares.

Each bus measures its surplus, and keeps a price that integrates the part of it that virtual flows do not carry away.
Its load follows that price and the frequency. The forms differ in how neighbours agree on the virtual flows.
"""

from typing import Any, ClassVar, NamedTuple

from gridloop import Agent, Tick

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

    def compliance(self) -> float:
        """How far the load moves for a unit of price, at a typical power."""
        if self.lower == self.upper:
            return 0.0
        power = min(max(-self.lower, self.upper) / 2, TYPICAL_POWER)
        return power / ((self.exponent - 1) * self.marginal_cost(power))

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


class Alc(Agent):
    payload_type: ClassVar[Any]
    load: Load
    load_gain: float
    limits: dict[int, tuple[float, float]]  # of the virtual flow, on each limited line that this bus owns
    inertia: float
    damping: float
    steps_per_command: int

    def start(self) -> None:
        self.power = 0.0
        self.steps = 0

    def step(self, tick: Tick) -> None:
        price = self._agree(tick, self.damping * tick.frequency + sum(tick.flows.values()))
        self._follow(tick.frequency + price)
        if self.steps % self.steps_per_command == 0:
            tick.set_load(self.load.clip(self.power))
        self.steps += 1

    def _agree(self, tick: Tick, surplus: float) -> float:
        """Exchange messages, and give the new price. `surplus` leaves out what accelerates the bus's machines."""
        raise NotImplementedError

    def _follow(self, price: float) -> None:
        weight = self.period * self.load_gain
        self.power = self.load.implicit_step(self.power + weight * price, weight)
