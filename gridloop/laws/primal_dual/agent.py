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
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gridloop import Batch, BatchTick
from gridloop.toolkit import Bools, Floats, Ints

# A device's message: its count of steps, its price, and by neighbour the psi of each link that it owns or misses.
Payload = tuple[int, float, dict[int, float]]

FILTER_SECONDS = 2.0  # unfiltered, the bias feeds the machines' swings where few units share the gain
RECORD_SECONDS = 0.5
RECORD_CHANGE = 1e-4  # a price is recorded once it has moved by this share


class PrimalDual(Batch):
    message: ClassVar = {"step": int, "price": float, "psi": float, "has_psi": bool}
    share: Floats  # kappa: generation for each unit of price
    inertia: Floats  # g: the imbalance, in pu s, that moves the price by one
    bias: Floats  # pu/Hz
    link_gains: list[dict[int, float]]  # of the links that this bus owns
    lead: Floats  # s
    price_unit: Floats  # messages hold the price divided by this
    patience: Ints  # steps without news, after which a link is held as it is

    @classmethod
    def to_payload(cls, message: dict[str, Any], receiver: int) -> Any:
        return [message["step"], message["price"], {receiver: message["psi"]} if message["has_psi"] else {}]

    @classmethod
    def from_payload(cls, payload: Any, receiver: int) -> Mapping[str, Any]:
        step, price, psi = payload
        return {"step": step, "price": price, "psi": psi.get(receiver, 0.0), "has_psi": receiver in psi}

    def start(self) -> None:
        links = self.links
        self.steps = 0
        self.steps_per_record = max(1, round(RECORD_SECONDS / self.period))
        self.price, self.frequency = np.zeros((2, len(self.bus)))
        self.recorded = np.full(len(self.bus), np.inf)
        self.generates = self.share != 0
        # By link:
        self.link_gain = links.lookup(self.link_gains)
        self.owned = self.link_gain > 0
        self.along_line = links.line < len(self.lines)
        self.link_lead, self.link_patience = self.lead[links.agent], self.patience[links.agent]
        self.psi = np.zeros(len(links))
        self.their_step = np.full(len(links), -1)  # of the newest message
        self.last_news = np.zeros(len(links), dtype=int)  # our step at which that message came
        self.sent: deque[Floats] = deque(maxlen=2 * int(self.patience.max()) + 2)  # psi at each of the last steps

    def step(self, tick: BatchTick) -> None:
        links, theirs, heard = self.links, tick.inbox, tick.heard
        self.frequency += (tick.frequency - self.frequency) * self.period / (self.period + FILTER_SECONDS)
        imbalance = tick.demand + tick.load - tick.generation - self.bias * self.frequency
        working = heard
        if (open_lines := tick.open_lines).any():  # they may part two islands, between which no power can be traded
            opened = self._by_link(open_lines)
            imbalance += links.total(opened * self._by_link(tick.flows))
            working = heard & ~opened
        overdue = self._overdue_steps(theirs["step"], working)
        handed = self._hand_over(tick, theirs, working & self.owned, overdue)
        psi = np.where(working, np.where(self.owned, handed, theirs["psi"] * theirs["has_psi"]), 0.0)
        np.add.at(imbalance, links.agent, np.where(self.owned, -psi, psi))
        self.price += self.period / self.inertia * imbalance

        tells_psi = np.where(self.owned, working, (working | ~heard) & (overdue > 0))
        tick.send_on_links(step=self.steps, price=self.price[links.agent], psi=psi, has_psi=tells_psi)
        self.sent.append(psi)
        tick.set_generation(self.share * self.price, where=self.generates)
        if self.steps % self.steps_per_record == 0:
            self._record(tick)
        self.steps += 1

    def report(self) -> Mapping[str, Any]:
        return {"price": self.price * self.price_unit}

    def _by_link(self, by_line: NDArray[Any]) -> NDArray[Any]:
        """The values of the lines that links follow, and zero for the other links."""
        by_link = np.zeros(len(self.links), by_line.dtype)
        by_link[self.along_line] = by_line[self.links.line[self.along_line]]
        return by_link

    def _overdue_steps(self, their_step: Ints, working: Bools) -> Ints:
        """By link, the steps since its patience ran out. A link is silent while this is positive."""
        news = working & (their_step != self.their_step)
        self.their_step[news], self.last_news[news] = their_step[news], self.steps
        overdue: Ints = self.steps - self.last_news - self.link_patience
        return overdue

    def _hand_over(self, tick: BatchTick, theirs: Mapping[str, Any], owned: Bools, overdue: Ints) -> Floats:
        """Integrate psi on these links, and give it with its lead.

        A silent neighbour's last price would pin all the others, so psi then stays at what that neighbour holds.
        """
        np.copyto(self.psi, theirs["psi"], where=owned & theirs["has_psi"])
        free = owned & ~theirs["has_psi"]
        if len(just_silent := np.flatnonzero(free & (overdue == 1))):
            ages = np.minimum(np.round(tick.ages[just_silent] / self.period), len(self.sent)).astype(int)
            self.psi[just_silent] = [self.sent[-age][link] for age, link in zip(ages, just_silent, strict=True)]
        rate = np.where(free & (overdue <= 0), self.link_gain * (self.price[self.links.agent] - theirs["price"]), 0.0)
        self.psi += self.period * rate
        return self.psi + self.link_lead * rate

    def _record(self, tick: BatchTick) -> None:
        moved = np.abs(self.price - self.recorded) > RECORD_CHANGE * np.abs(self.price) + 1e-12
        self.recorded = np.where(moved, self.price, self.recorded)
        tick.record("price", self.price * self.price_unit, where=moved)
