"""The best on-off states of a stock of devices, and a lower bound on their cost.

The cost is (demand + load)^2 / (2 gain), plus the cost of each device that is not in its desired state. A cut is a
place in the merit order: the devices before it are off, and the rest are on.
"""

from typing import NamedTuple

import numpy as np

from gridloop.agents.merit import MeritOrder, Stock
from gridloop.common.arrays import Bools, Floats, Ints

TOLERANCE = 1e-5  # in units of (the largest device's power)^2 / gain
# Unscaled, the solver can better its objective by spending a row's tolerance, and then rejects its own solution.
ROW_SCALE = 100.0
# The exact optimum is left out of a summary where it would be slow. Both limits are counts, so the result repeats.
MOST_DOUBTFUL = 100
MOST_NODES = 500
FIRST_TANGENTS = np.linspace(-1.0, 1.0, 17)  # in units of the largest device's power


class Optimum(NamedTuple):
    cost: float
    state: Bools  # in input order


class Allocation:
    """The problem for one stock. Demand and load count from the desired states, in which absent devices stay."""

    def __init__(self, stock: Stock, gain: float) -> None:
        self.stock, self.gain = stock, gain
        self._merit = MeritOrder(stock)
        self.largest = self._merit.largest
        self._costs = self._merit.away_from_desired((stock.cost * stock.present)[self._merit.order])  # at each cut
        self._demand_to_turn_off = gain * self._merit.thresholds - self._merit.loads[1:]

    def load(self, state: Bools) -> float:
        return float(
            self.stock.power[state > self.stock.desired].sum() - self.stock.power[state < self.stock.desired].sum()
        )

    def cost(self, demand: float, state: Bools) -> float:
        devices = float(self.stock.cost[state != self.stock.desired].sum())
        return (demand + self.load(state)) ** 2 / (2 * self.gain) + devices

    def least_device_cost(self, load: float | Floats) -> Floats:
        """What a load costs if the cheapest devices give it, as they do after a search."""
        loads, costs = self._merit.loads, self._costs
        # A search on the reversed view, since np.interp would copy both arrays at every call.
        after = np.minimum(len(loads) - loads[::-1].searchsorted(load, side="right"), len(loads) - 1)
        before = np.maximum(after - 1, 0)
        span = loads[before] - loads[after]
        part = np.clip((load - loads[after]) / np.where(span > 0, span, np.inf), 0.0, 1.0)
        return np.asarray(costs[after] + part * (costs[before] - costs[after]))

    def lower_bound(self, demand: float | Floats) -> Floats:
        """The Lagrangian dual at its best price, which is the optimum if one device may be partly on."""
        cut, price = self._relaxed(demand)
        return np.asarray(price * (demand + self._merit.loads[cut]) - self.gain * price**2 / 2 + self._costs[cut])

    def doubtful(self, demand: float) -> Ints:
        """The devices that the optimum may take out of their merit order.

        To take any other out would cost more than the gap between the best cut and the lower bound.
        """
        cut, price = self._relaxed(demand)
        cuts = slice(cut, cut + 2)
        best = ((demand + self._merit.loads[cuts]) ** 2 / (2 * self.gain) + self._costs[cuts]).min()
        gap = best - self.lower_bound(demand) + TOLERANCE * self.largest**2 / self.gain
        return np.flatnonzero(self._movable() & (self._regrets(float(price)) <= gap))

    def exact(self, demand: float, *, prune: bool = True, nodes: int | None = None) -> Optimum | None:
        """The optimum, to within TOLERANCE, by scipy's MILP solver. None if one solve needs more than `nodes` nodes.

        The solver is linear, so tangents stand in for the square, and are added until they touch it at the solution.
        With `prune`, the solver sees only the doubtful devices.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        cut, price = self._relaxed(demand)
        state = self.stock.desired.copy()
        state[self._merit.order] = np.where(self._merit.present, np.arange(len(state)) >= cut, self._merit.desired)
        free = self.doubtful(demand) if prune else np.flatnonzero(self._movable())
        if not len(free):
            return Optimum(self.cost(demand, state), state)
        # The variables say which devices to flip. Counted from the relaxed solution and in units of the largest
        # device, every term is near 1, where the solver's own tolerances mean what they should.
        regrets = self._regrets(float(price))[free] * self.gain / self.largest**2
        moves = np.where(state, -self.stock.power, self.stock.power)[free] / self.largest
        start = float(demand + self._merit.loads[cut] - self.gain * price) / self.largest
        points, binary = FIRST_TANGENTS, np.ones(len(free))
        while True:
            tangents = np.column_stack([np.zeros((len(points), len(free))), -points, np.ones(len(points))])
            result = milp(
                np.append(regrets, [0.0, 1.0]),  # the last two are the excess demand and half its square
                integrality=np.append(binary, [0, 0]),
                bounds=Bounds(np.append(0 * binary, [-np.inf, 0.0]), np.append(binary, [np.inf, np.inf])),
                constraints=[
                    LinearConstraint(ROW_SCALE * np.append(-moves, [1.0, 0.0]), ROW_SCALE * start, ROW_SCALE * start),
                    LinearConstraint(ROW_SCALE * tangents, -ROW_SCALE * points**2 / 2),
                ],
                options={"mip_rel_gap": 0.0} | ({} if nodes is None else {"node_limit": nodes}),
            )
            if not result.success:
                return None
            flips = result.x[:-2] > 0.5
            excess = start + moves[flips].sum()
            if np.abs(points - excess).min() ** 2 <= TOLERANCE:
                state[free[flips]] ^= True
                return Optimum(self.cost(demand, state), state)
            points = np.append(points, excess)

    def exact_if_quick(self, demand: float) -> Optimum | None:
        return self.exact(demand, nodes=MOST_NODES) if len(self.doubtful(demand)) <= MOST_DOUBTFUL else None

    def _relaxed(self, demand: float | Floats) -> tuple[Ints, Floats]:
        """The cut and the price of the optimum in which one device may be partly on."""
        thresholds = self._merit.thresholds
        cut = np.asarray(self._demand_to_turn_off.searchsorted(demand))
        ceiling = (
            np.where(cut < len(thresholds), thresholds.take(cut, mode="clip"), np.inf) if len(thresholds) else np.inf
        )
        return cut, np.minimum((demand + self._merit.loads[cut]) / self.gain, ceiling)

    def _movable(self) -> Bools:
        return self.stock.present & (self.stock.power > 0)

    def _regrets(self, price: float) -> Floats:
        """What each device loses by the state that it would not choose at this price."""
        return np.abs(np.where(self.stock.desired, self.stock.cost, -self.stock.cost) - price * self.stock.power)
