"""The switching rules. A relay is one device in one direction.

All four rules are one: a relay activates when u > trigger or L > high, and otherwise releases when u < release and
L < low. Here u is the frequency deviation and L the total demand, each signed so that more calls for the relay. A
rule that lacks a demand threshold has it at infinity, and `switching` has its release at its trigger.
"""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridloop.toolkit import Floats, Ints

SIGNS = {"shed": -1, "absorb": 1}


class Relays(NamedTuple):
    """The devices of one direction, as columns."""

    direction: str
    power: Floats
    reactive: Floats
    cost: Floats  # NaN where none is given
    trigger: Floats
    release: Floats
    low: Floats
    high: Floats

    @property
    def sign(self) -> int:
        """Of an active device's change in demand."""
        return SIGNS[self.direction]

    def take(self, positions: Ints) -> "Relays":
        return Relays(self.direction, *(column[positions] for column in self[1:]))


class Bank:
    """The state of one bus's relays, with a log of its newest `capacity` switches."""

    def __init__(self, relays: Relays, capacity: int) -> None:
        self.relays = relays
        self.sign = relays.sign
        self.power = self.reactive = 0.0  # the change in demand
        self.active = np.zeros(len(relays.power), dtype=np.bool_)
        self._switches = np.zeros(len(relays.power), dtype=np.int64)
        self._log = array("q")  # step * relays + relay
        self._capacity = capacity
        self._demand = math.nan
        self.calm = (math.inf, -math.inf)  # the deviations between which nothing switches at this demand
        # Without a band, a relay also releases exactly at its trigger, where a quantised sensor can rest.
        self._holds_from = np.where(
            relays.release < relays.trigger, relays.release, np.nextafter(relays.trigger, np.inf)
        )
        self._has_reactive = bool(relays.reactive.any())

    def decide(self, deviation: float, demand: float, step: int) -> None:
        """Apply the rule once. `deviation` is u, and `demand` is L."""
        relays = self.relays
        if demand != self._demand:
            # Folding L into the frequency thresholds leaves two comparisons for each step.
            self._demand = demand
            self._trigger = np.where(demand > relays.high, -np.inf, relays.trigger)
            self._release = np.where(demand < relays.low, self._holds_from, -np.inf)
        active = (deviation > self._trigger) | (self.active & (deviation >= self._release))
        switched = (active != self.active).nonzero()[0]
        if not switched.size:
            # Working out the bounds pays only once the relays are at rest.
            self.calm = (
                float(self._release[active].max(initial=-np.inf)),
                float(self._trigger[~active].min(initial=np.inf)),
            )
            return
        self.active, self.calm = active, (deviation, deviation)
        self.power = self.sign * float((relays.power * active).sum())
        if self._has_reactive:
            self.reactive = self.sign * float((relays.reactive * active).sum())
        self._switches[switched] += 1
        self._log.frombytes((switched + step * len(active)).astype(np.int64, copy=False).tobytes())
        if len(self._log) > 2 * self._capacity:
            del self._log[: -self._capacity]

    def report(self) -> dict[str, Any]:
        return {"active": self.active, "switches": self._switches, "log": np.array(self._log, dtype=np.int64)}


class Banks:
    """The banks of a batch's agents in one direction. Arrays are by agent, and an agent without devices has no bank."""

    def __init__(self, direction: str, relays: Sequence[Relays | None], capacities: Ints) -> None:
        self._banks = [Bank(own, int(size)) if own else None for own, size in zip(relays, capacities, strict=True)]
        self.sign = SIGNS[direction]
        self.power, self.reactive = np.zeros((2, len(relays)))
        self._calm_from, self._calm_to = np.zeros((2, len(relays)))
        self._demand = np.full(len(relays), np.nan)  # at the last step

    def decide(self, deviation: Floats, demand: Floats, step: int) -> None:
        """Apply the rule in each bank in which something may switch, which is few of them on most steps."""
        restless = (demand != self._demand) | (deviation < self._calm_from) | (deviation > self._calm_to)
        self._demand = demand
        for agent in np.flatnonzero(restless).tolist():
            if bank := self._banks[agent]:
                bank.decide(deviation.item(agent), demand.item(agent), step)
                self.power[agent], self.reactive[agent] = bank.power, bank.reactive
                self._calm_from[agent], self._calm_to[agent] = bank.calm

    def reports(self) -> list[dict[str, Any] | None]:
        return [bank.report() if bank else None for bank in self._banks]
