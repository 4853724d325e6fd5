"""The primal-dual power command, sampled.

Each bus integrates its own imbalance into a price, less the virtual power `psi` that it hands to its neighbours, and
`psi` grows until their prices agree. Only one end of a link integrates its `psi` and tells the other: two copies would
drift apart under delay, and the difference would stay as a frequency error. The phase lead damps the loop, and
vanishes at rest.

As printed, the imbalances add up to the load's damping times the frequency, so that where damping is small beside the
governors' droop, frequency creeps back, and without damping it stays off. The bias takes some of the droop's part out
of the measured generation. It too vanishes at rest.

Both ends must also hold the same `psi` on a link that falls silent. An end that no longer hears the owner tells it what
it holds. An owner that hears nothing goes back to what it sent when the other end last got through.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

from gridloop import Agent, Tick

Message = tuple[
    int, float, dict[int, float]
]  # the sender's step, its price, and psi on the links that it owns or misses

FILTER_SECONDS = 2.0  # unfiltered, the bias feeds the machines' swings where few units share the gain
RECORD_SECONDS = 0.5
RECORD_CHANGE = 1e-4  # of the price


class PrimalDual(Agent):
    share: float  # kappa: generation for each unit of price
    inertia: float  # g: the imbalance, in pu s, that moves the price by one
    bias: float  # pu/Hz
    link_gains: dict[int, float]  # of the links that this bus owns
    lead: float  # s
    price_unit: float  # messages hold the price divided by this
    patience: int  # steps without news, after which a link is held as it is

    def start(self) -> None:
        self.price = self.frequency = 0.0
        self.steps = 0
        self.psi = dict.fromkeys(self.link_gains, 0.0)
        self._news = dict.fromkeys(self.neighbours, (-1, 0))  # the neighbour's newest step, and ours when it came
        self._handed: deque[dict[int, float]] = deque(maxlen=2 * self.patience + 2)  # at each of the last steps
        self._steps_per_record = max(1, round(RECORD_SECONDS / self.period))
        self._recorded = float("inf")

    def step(self, tick: Tick) -> None:
        self.frequency += (tick.frequency - self.frequency) * self.period / (self.period + FILTER_SECONDS)
        imbalance = tick.demand + tick.load - tick.generation - self.bias * self.frequency
        handed, opened = {}, tick.open_lines
        if opened:  # an open line may part two islands, between which no power can be traded
            imbalance += sum(flow for bus, flow in tick.flows.items() if bus in opened and bus in self.neighbours)
        for bus, (their_steps, their_price, theirs) in tick.inbox.items():
            if bus in opened:
                continue
            silence = self._silence(bus, their_steps)
            if bus in self.link_gains:
                handed[bus] = self._hand_over(bus, silence, their_price, theirs.get(self.bus), tick)
                imbalance -= handed[bus]
            else:
                imbalance += (held := theirs.get(self.bus, 0.0))
                if silence > self.patience:
                    handed[bus] = held
        if self.steps > self.patience and len(tick.inbox) < len(self.neighbours):
            handed |= {bus: 0.0 for bus in self.neighbours if bus not in tick.inbox and bus not in self.link_gains}
        self._handed.append(handed)
        self.price += self.period / self.inertia * imbalance
        tick.send([self.steps, self.price, handed])
        if self.share:
            tick.set_generation(self.share * self.price)
        if self.steps % self._steps_per_record == 0:
            self._record(tick)
        self.steps += 1

    def report(self) -> Mapping[str, Any]:
        return {"price": self.price * self.price_unit}

    def _hand_over(self, bus: int, silence: int, their_price: float, they_hold: float | None, tick: Tick) -> float:
        """On a link that this bus owns. A silent neighbour's last price would pin all others, so it is ignored."""
        if they_hold is not None:
            self.psi[bus] = they_hold
        elif silence == self.patience + 1:
            age = round(tick.ages[bus] / self.period)
            self.psi[bus] = self._handed[-min(age, len(self._handed))].get(bus, 0.0)
        elif silence <= self.patience:
            rate = self.link_gains[bus] * (self.price - their_price)
            self.psi[bus] += self.period * rate
            return self.psi[bus] + self.lead * rate
        return self.psi[bus]

    def _silence(self, bus: int, their_steps: int) -> int:
        """In steps."""
        newest, came = self._news[bus]
        if their_steps != newest:
            self._news[bus] = their_steps, (came := self.steps)
        return self.steps - came

    def _record(self, tick: Tick) -> None:
        if abs(self.price - self._recorded) > RECORD_CHANGE * abs(self.price) + 1e-12:
            self._recorded = self.price
            tick.record("price", self.price * self.price_unit)
