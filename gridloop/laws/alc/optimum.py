"""The problem that ALC solves, solved centrally.

Minimise the cost of the loads d, subject to d + demand + virtual outflow = 0 at every bus, with virtual flows on the
lines inside areas, and to the limits of loads and lines. Without line limits each area has one price, which a search
finds for any size of cost. With them, that answer sets the scale for a conic solver.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridloop.toolkit import Case, Floats, Ints, components

from .load import Load
from .shape import Graph

if TYPE_CHECKING:
    from .conic import ConicProblem

NEWTON_STEPS, BISECTIONS = 20, 70
BALANCED = 1e-14  # the mismatch that ends a search, as a share of all loads
LOG_PRICES = -700.0, 700.0  # all that a float can hold
ROUNDING = 1e-9  # pu
RESCALINGS = 4


class Optimum(NamedTuple):
    cost: float
    load: Floats


class SolverFailure(Exception):
    """The solver gave up, which says nothing of whether there is an optimum."""


class Problem:
    def __init__(
        self, case: Case, loads: Mapping[int, Load], graph: Graph, limits: Mapping[tuple[int, int], tuple[float, float]]
    ) -> None:
        columns = np.array([loads.get(bus, Load(0.0)) for bus in case.index]).T
        self.weight, self.exponent, self.lower, self.upper = columns
        # Each area holds the positions of its buses.
        self.areas = [np.array([case.index[bus] for bus in area]) for area in components(graph)]
        self.index, self.graph = case.index, graph
        self.limits = {(start, end): ends for (start, end), ends in limits.items() if end in graph[start]}

    def cost(self, load: Floats) -> Floats:
        """The total cost of each row of loads."""
        return np.asarray((self.weight * np.abs(load) ** self.exponent).sum(axis=-1))

    def marginal_costs(self, load: Floats) -> Floats:
        return np.asarray(self.weight * self.exponent * np.sign(load) * np.abs(load) ** (self.exponent - 1))

    def solve(self, demand: Floats) -> Optimum | None:
        """The optimum, or None when no loads within the limits can cover the demand. Raises SolverFailure."""
        load = np.zeros(len(demand))
        for area in self.areas:
            needed = -demand[area].sum()
            if not self.lower[area].sum() - ROUNDING <= needed <= self.upper[area].sum() + ROUNDING:
                return None
            load[area] = self._at_one_price(area, needed)
        if self.limits and demand.any():
            if (feasible := self._conic.solve(demand, None)) is None:
                return None
            load = self._within_line_limits(demand, float(self.cost(load)) or float(self.cost(feasible)))
        return Optimum(float(self.cost(load)), load)

    def _at_one_price(self, area: Ints, needed: float) -> Floats:
        """The loads of an area that add up to `needed`, with one marginal cost for all that are off their limits.

        The search is on the logarithm of that price. Newton's method mostly ends it in a few steps, and bisection
        takes over wherever that leaves the bracket or is slow.
        """
        lower, upper, bend = self.lower[area], self.upper[area], self.exponent[area] - 1
        log_slope = np.log(np.where(self.weight[area] > 0, self.weight[area] * self.exponent[area], 1.0))
        sign = np.sign(needed - np.clip(0.0, lower, upper).sum())
        (low, high), log_price = LOG_PRICES, 0.0
        for attempt in range(NEWTON_STEPS + BISECTIONS):
            load: Floats = np.clip(sign * np.exp(np.minimum((log_price - log_slope) / bend, 100)), lower, upper)
            shortfall = float(sign * (needed - load.sum()))
            if abs(shortfall) <= BALANCED * np.abs(load).sum():
                break
            low, high = (log_price, high) if shortfall > 0 else (low, log_price)
            free = np.abs(load) * ((lower < load) & (load < upper))
            total, slope = float(free.sum()), float((free / bend).sum())
            if attempt < NEWTON_STEPS and slope > 0 and total + shortfall > 0:
                log_price += (math.log(total + shortfall) - math.log(total)) * total / slope
            if not low < log_price < high:
                log_price = (low + high) / 2
        return load

    def _within_line_limits(self, demand: Floats, guess: float) -> Floats:
        """The solver is exact only where the cost is near 1, so it is scaled by the last answer until that is so."""
        for _ in range(RESCALINGS):
            if (load := self._conic.solve(demand, guess or 1.0)) is None:
                break
            if (cost := float(self.cost(load))) <= 0 or 0.1 < cost / (guess or 1.0) < 10:
                return load
            guess = cost
        raise SolverFailure("its answers did not agree")

    @cached_property
    def _conic(self) -> "ConicProblem":
        from .conic import ConicProblem  # slow to import, and needed only with line limits

        return ConicProblem(self)
