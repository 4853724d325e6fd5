"""One search for a price, as arithmetic on totals.

With b the largest device and K the gain, a price ends the search when the load at that price exceeds the generation at
that price by 0 to b. Load falls in steps as the price rises, so narrowing a bracket finds such a price, unless a step
is larger than b: devices tie. Then the bracket closes on the step until the order of the devices inside it no longer
matters, and the search goes on over the share of them that is off.

The excess costs at most b^2 / (2K) more than the optimum, and taking tied devices out of order at most TIE b^2 / K.
"""

import math

TIE = 0.1  # times b^2 / K
GUARANTEE = 1.5  # times b^2 / K
SLACK = 1e-9  # times b, so that rounding cannot carry a step of exactly b over the goal
PATIENT_ROUNDS = 1000  # after these, a lopsided split gives way to halving
FINEST_SHARE = 1e-13


def guaranteed_gap(largest: float, gain: float, dead_band: float | None) -> float:
    """How far the cost of a decision can lie above the optimum, for as long as no new search is due."""
    drifted = 0.0 if dead_band is None else (largest + dead_band) ** 2 / 2 + TIE * largest**2
    return max(GUARANTEE * largest**2, drifted) / gain


class Search:
    """One search. `fall` and `rise` are how far the devices can move the load from their desired states."""

    def __init__(self, demand: float, fall: float, rise: float, largest: float, gain: float, split: float) -> None:
        self.demand = demand
        self.low, self.high = (demand - fall - largest) / gain, (demand + rise) / gain
        self.margin = largest / gain
        self.share: float | None = None  # of the devices inside the bracket, once they tie
        self.rounds = 0
        self.done = largest == 0
        self._largest, self.gain, self._split = largest, gain, split
        self._load_at_low, self._load_at_high = rise, -fall
        self._shares = 0.0, 1.0
        self._excess = 0.0
        self.price = self._next_price()

    def hear(self, load: float) -> None:
        """Take the devices' total answer to `price` and `share`, as a change from their desired states."""
        self.rounds += 1
        self._excess = self.demand + load - self.gain * self.price
        if -SLACK * self._largest <= self._excess <= (1 + SLACK) * self._largest:
            self.done = True
        elif self.share is None:
            self._narrow_price(load)
        else:
            self._narrow_share(self.share)

    def holds_for(self, demand: float, dead_band: float | None) -> bool:
        """Whether the decision can stand. The default band is b, less whatever would break the guarantee."""
        drift = demand - self.demand
        if dead_band is not None:
            return abs(drift) <= dead_band
        room = math.sqrt(2 * (GUARANTEE - TIE)) * self._largest - self._excess
        return -self._largest <= drift <= min(self._largest, max(room, 0.0))

    def _narrow_price(self, load: float) -> None:
        if self._excess > 0:
            self.low, self._load_at_low = self.price, load
        else:
            self.high, self._load_at_high = self.price, load
        self.price = self._next_price()
        inside = max(self._load_at_low - self._load_at_high, self._largest)
        if (self.high - self.low) * inside <= TIE * self._largest * self.margin or not self._is_inside(self.price):
            self.price, self.share = self.low, 0.5

    def _narrow_share(self, share: float) -> None:
        low, high = self._shares = (share, self._shares[1]) if self._excess > 0 else (self._shares[0], share)
        if high - low < FINEST_SHARE:  # only falsified answers lead here
            self.done = True
        else:
            self.share = (low + high) / 2

    def _next_price(self) -> float:
        price = self._split * self.high + (1 - self._split) * self.low
        return price if self._is_inside(price) and self.rounds < PATIENT_ROUNDS else (self.low + self.high) / 2

    def _is_inside(self, price: float) -> bool:
        return self.low < price < self.high
