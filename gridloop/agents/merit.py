"""Devices in the order in which a rising price turns them off."""

from typing import NamedTuple

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints


class Stock(NamedTuple):
    """On-off devices, as columns in input order."""

    power: Floats
    cost: Floats
    desired: Bools
    present: Bools

    def select(self, which: Ints) -> "Stock":
        return Stock(self.power[which], self.cost[which], self.desired[which], self.present[which])

    def thresholds(self) -> Floats:
        """The price above which each device should be off. One without power never leaves its desired state."""
        with np.errstate(over="ignore"):
            worth = np.divide(self.cost, self.power, out=np.full(len(self.cost), np.inf), where=self.power > 0)
        return np.asarray(np.where(self.desired, worth, -worth))


class MeritOrder:
    """A *cut* k is the state in which the first k devices are off and the others on. Each price gives a cut."""

    def __init__(self, stock: Stock) -> None:
        thresholds = stock.thresholds()
        # Among equals, those that want to be off come first, so that some cut leaves them all as desired.
        self.order = np.lexsort((stock.desired, thresholds))
        self.thresholds = thresholds[self.order]
        self.power, self.desired = stock.power[self.order], stock.desired[self.order]
        self.admit(stock.present)

    def admit(self, present: Bools) -> None:
        """Count only these devices, which are given in input order."""
        self.present = present[self.order]
        power = self.power * self.present
        self.largest = float(power.max(initial=0.0))
        self.loads = self.away_from_desired(power, sign=-1.0)  # the change in load at each cut

    def away_from_desired(self, values: Floats, sign: float = 1.0) -> Floats:
        """At each cut, the sum of `values` over the devices that are on against their wish, and `sign` times the sum
        over those that are off against it."""
        home = len(values) - np.count_nonzero(self.desired)
        return np.concatenate([values[:home][::-1].cumsum()[::-1], [0.0], sign * values[home:].cumsum()])

    def cut(self, price: float) -> int:
        return int(self.thresholds.searchsorted(price))
