"""The problem that ALC solves, solved centrally.

Minimise the cost of the loads d, subject to d + demand + virtual outflow = 0 at every bus, with virtual flows on the
lines inside areas, and to the limits of loads and lines. Without line limits each area has one price, which bisection
finds for any size of cost. With them, that answer sets the scale for a conic solver.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from gridloop.toolkit import Case, Floats, components

from .design import Graph
from .load import Load

BISECTIONS = 70
LOG_PRICES = -700.0, 700.0  # all that a float can hold
ROUNDING = 1e-9  # pu
RESCALINGS = 4
_SOLVED = clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved
_INFEASIBLE = clarabel.SolverStatus.PrimalInfeasible, clarabel.SolverStatus.AlmostPrimalInfeasible


class Optimum(NamedTuple):
    cost: float
    load: Floats


class SolverFailure(Exception):
    """Which says nothing of whether there is an optimum."""


class Problem:
    def __init__(
        self, case: Case, loads: Mapping[int, Load], graph: Graph, limits: Mapping[tuple[int, int], tuple[float, float]]
    ) -> None:
        columns = np.array([loads.get(bus, Load(0.0)) for bus in case.index]).T
        self.weight, self.exponent, self.lower, self.upper = columns
        self.areas = [[case.index[bus] for bus in area] for area in components(graph)]  # as positions
        self._index, self._graph = case.index, graph
        self._limits = {(start, end): ends for (start, end), ends in limits.items() if end in graph[start]}

    def cost(self, load: Floats) -> Floats:
        """Of each row of loads."""
        return np.asarray((self.weight * np.abs(load) ** self.exponent).sum(axis=-1))

    def marginal_costs(self, load: Floats) -> Floats:
        return np.asarray(self.weight * self.exponent * np.sign(load) * np.abs(load) ** (self.exponent - 1))

    def solve(self, demand: Floats) -> Optimum | None:
        """None when no loads within the limits can cover the demand. Raises SolverFailure."""
        load = np.zeros(len(demand))
        for area in self.areas:
            needed = -demand[area].sum()
            if not self.lower[area].sum() - ROUNDING <= needed <= self.upper[area].sum() + ROUNDING:
                return None
            load[area] = self._at_one_price(area, needed)
        if self._limits and demand.any():
            if (feasible := self._conic(demand, None)) is None:
                return None
            load = self._within_line_limits(demand, float(self.cost(load)) or float(self.cost(feasible)))
        return Optimum(float(self.cost(load)), load)

    def _at_one_price(self, area: list[int], needed: float) -> Floats:
        lower, upper, bend = self.lower[area], self.upper[area], self.exponent[area] - 1
        log_slope = np.log(np.where(self.weight[area] > 0, self.weight[area] * self.exponent[area], 1.0))
        sign = np.sign(needed - np.clip(0.0, lower, upper).sum())
        low, high = LOG_PRICES
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            load: Floats = np.clip(sign * np.exp(np.minimum((middle - log_slope) / bend, 100)), lower, upper)
            low, high = (middle, high) if sign * load.sum() < sign * needed else (low, middle)
        return load

    def _within_line_limits(self, demand: Floats, guess: float) -> Floats:
        """The solver is exact only where the cost is near 1, so it is scaled by the last answer until that is so."""
        for _ in range(RESCALINGS):
            if (load := self._conic(demand, guess or 1.0)) is None:
                break
            if (cost := float(self.cost(load))) <= 0 or 0.1 < cost / (guess or 1.0) < 10:
                return load
            guess = cost
        raise SolverFailure("its answers did not agree")

    def _conic(self, demand: Floats, unit_cost: float | None) -> Floats | None:
        """Without a unit of cost, any loads that are feasible.

        The variables are d, the virtual angles, and a bound on the cost of each load that is not quadratic.
        """
        rows, bounds, cones = self._constraints
        buses = len(demand)
        other = np.flatnonzero((self.exponent != 2) & (self.weight > 0)) if unit_cost else np.empty(0, dtype=int)
        weight = self.weight / unit_cost if unit_cost else 0 * self.weight
        variables = sparse.eye_array(2 * buses + len(other), format="csr")
        d, t = variables[:buses], variables[2 * buses :]
        powers = [
            sparse.vstack([-t[[position]], 0 * d[[bus]], -(weight[bus] ** (1 / self.exponent[bus])) * d[[bus]]])
            for position, bus in enumerate(other)
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(d.T @ sparse.diags_array(2 * weight * (self.exponent == 2)) @ d),
            t.T @ np.ones(len(other)),
            sparse.csc_matrix(sparse.vstack([rows @ variables[: 2 * buses], *powers])),
            np.concatenate([-demand, bounds, np.tile([0.0, 1.0, 0.0], len(other))]),
            [*cones, *(clarabel.PowerConeT(1 / self.exponent[bus]) for bus in other)],
            settings,
        ).solve()
        if solution.status in _SOLVED:
            return np.array(solution.x[:buses])
        if solution.status in _INFEASIBLE and not unit_cost:
            return None
        raise SolverFailure(f"it ended with the status {solution.status}")

    @cached_property
    def _constraints(self) -> tuple[Any, Floats, list[Any]]:
        """A x + s = b, with s in the cone of each block. b lacks its first block, which is the demand's."""
        index, buses = self._index, len(self._index)
        variables = sparse.eye_array(2 * buses, format="csr")
        d, angle = variables[:buses], variables[buses:]
        laplacian = sparse.lil_array((buses, buses))
        for bus, neighbours in self._graph.items():
            for neighbour, susceptance in neighbours.items():
                laplacian[index[bus], index[bus]] += susceptance
                laplacian[index[bus], index[neighbour]] -= susceptance
        fixed, free = np.flatnonzero(self.lower == self.upper), np.flatnonzero(self.lower < self.upper)
        anchors = [area[0] for area in self.areas]
        equal = [(angle[anchors], np.zeros(len(anchors))), (d[fixed], self.upper[fixed])]
        below = [(d[free], self.upper[free]), (-d[free], -self.lower[free])]
        for (start, end), (lower, upper) in self._limits.items():
            flow = self._graph[start][end] * (angle[[index[start]]] - angle[[index[end]]])
            below += [(flow, np.array([upper])), (-flow, np.array([-lower]))]
        cones = [
            clarabel.ZeroConeT(buses + sum(len(bounds) for _, bounds in equal)),
            clarabel.NonnegativeConeT(sum(len(bounds) for _, bounds in below)),
        ]
        rows = sparse.vstack([d + laplacian.tocsr() @ angle, *(rows for rows, _ in equal + below)], format="csr")
        return rows, np.concatenate([bounds for _, bounds in equal + below]), cones
