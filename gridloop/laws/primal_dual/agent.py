"""The primal-dual power command, sampled.

Each bus integrates its own imbalance into a price, less the virtual power `psi` that it hands to its neighbours, and
`psi` grows until their prices agree. Only one end of a link integrates its `psi` and tells the other: two copies would
drift apart under delay, and the difference would stay as a frequency error. The phase lead damps the loop, and
vanishes at rest.

As printed, the imbalances add up to the load's damping times the frequency, so that where damping is small beside the
governors' droop, frequency creeps back, and without damping it stays off. The bias takes some of the droop's part out
of the measured generation. It too vanishes at rest.
"""

from collections.abc import Mapping
from typing import Any

from gridloop import Agent, Tick

Message = tuple[int, float, dict[int, float]]  # the sender's step, its price, and psi on each link that it owns

FILTER_SECONDS = 2.0  # unfiltered, the bias feeds the machines' swings where few units share the gain
RECORD_SECONDS = 0.5
RECORD_CHANGE = 1e-4  # of the price


class PrimalDual(Agent):
    share: float  # kappa: generation for each unit of price
    inertia: float  # g: the imbalance, in pu s, that moves the price by one
    bias: float  # pu/Hz
    link_gains: dict[int, float]  # of the links that this bus owns
    lead: float  # s
    patience: int  # steps without news, after which a link is held as it is

    def start(self) -> None:
        self.price = self.frequency = 0.0
        self.steps = 0
        self.psi = dict.fromkeys(self.link_gains, 0.0)
        self._news = dict.fromkeys(self.link_gains, (-1, 0))  # the neighbour's newest step, and ours when it came
        self._steps_per_record = max(1, round(RECORD_SECONDS / self.period))
        self._recorded = float("inf")

    def step(self, tick: Tick) -> None:
        self.frequency += (tick.frequency - self.frequency) * self.period / (self.period + FILTER_SECONDS)
        imbalance = tick.demand + tick.load - tick.generation - self.bias * self.frequency
        handed = {}
        for bus, (their_steps, their_price, theirs) in tick.inbox.items():
            if bus in self.link_gains:
                rate = self.link_gains[bus] * (self.price - their_price) if self._alive(bus, their_steps) else 0.0
                self.psi[bus] += self.period * rate
                handed[bus] = self.psi[bus] + self.lead * rate
                imbalance -= handed[bus]
            else:
                imbalance += theirs.get(self.bus, 0.0)
        self.price += self.period / self.inertia * imbalance
        tick.send([self.steps, self.price, handed])
        if self.share:
            tick.set_generation(self.share * self.price)
        if self.steps % self._steps_per_record == 0:
            self._record(tick)
        self.steps += 1

    def report(self) -> Mapping[str, Any]:
        return {"price": self.price}

    def _alive(self, bus: int, their_steps: int) -> bool:
        """The last price of a silent neighbour would otherwise pin every other, and frequency could not recover."""
        newest, came = self._news[bus]
        if their_steps != newest:
            self._news[bus] = their_steps, self.steps
            return True
        return self.steps - came <= self.patience

    def _record(self, tick: Tick) -> None:
        if abs(self.price - self._recorded) > RECORD_CHANGE * abs(self.price) + 1e-12:
            self._recorded = self.price
            tick.record("price", self.price)
