"""The problem that ALC solves, given to a central solver.

Minimise the cost of the loads d, subject to d + demand + virtual outflow = 0 at every bus, with virtual flows on the
lines inside areas, and to the limits of loads and lines.
"""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from gridloop.toolkit import Case, Floats

from .group import AlcGroup
from .load import Load


class Optimum(NamedTuple):
    cost: float
    load: Floats


class Problem:
    """The variables are d, the virtual angles, and a bound t on |d| ** exponent for each cost that is not quadratic."""

    def __init__(self, group: AlcGroup, case: Case) -> None:
        loads, index, buses = group.load_by_bus(), case.index, len(case.buses)
        self.weight, self.exponent, self.lower, self.upper = np.array([loads.get(bus, Load(0.0)) for bus in index]).T
        other = np.flatnonzero(self.exponent != 2)
        variables = sparse.eye_array(2 * buses + len(other), format="csr")
        d, angle, t = variables[:buses], variables[buses : 2 * buses], variables[2 * buses :]

        laplacian = sparse.lil_array((buses, buses))
        for bus, neighbours in group.graph(case).items():
            for neighbour, susceptance in neighbours.items():
                laplacian[index[bus], index[bus]] += susceptance
                laplacian[index[bus], index[neighbour]] -= susceptance
        fixed = np.flatnonzero(self.lower == self.upper)
        free = np.flatnonzero(self.lower < self.upper)
        anchors = [index[area[0]] for area in group.area_buses(case).values()]

        # Rows of A x + s = b, with s in the cone of each block. The demand enters the first block of b.
        equal = [(d + laplacian.tocsr() @ angle, np.zeros(buses)), (angle[anchors], np.zeros(len(anchors)))]
        equal.append((d[fixed], self.upper[fixed]))
        below = [(d[free], self.upper[free]), (-d[free], -self.lower[free])]
        for (start, end), (lower, upper) in group.flow_limits(case).items():
            flow = case.neighbours[start][end] * (angle[[index[start]]] - angle[[index[end]]])
            below += [(flow, np.array([upper])), (-flow, np.array([-lower]))]
        powers = [
            (sparse.vstack([-t[[position]], 0 * d[[bus]], -d[[bus]]]), np.array([0.0, 1.0, 0.0]))
            for position, bus in enumerate(other)
        ]
        self._rows = sparse.csc_matrix(sparse.vstack([rows for rows, _ in equal + below + powers]))
        self._bounds = np.concatenate([bounds for _, bounds in equal + below + powers])
        self._cones = [
            clarabel.ZeroConeT(sum(len(bounds) for _, bounds in equal)),
            clarabel.NonnegativeConeT(sum(len(bounds) for _, bounds in below)),
            *(clarabel.PowerConeT(1 / self.exponent[bus]) for bus in other),
        ]
        self._quadratic = sparse.csc_matrix(d.T @ sparse.diags_array(2 * self.weight * (self.exponent == 2)) @ d)
        self._linear = t.T @ self.weight[other]

    def cost(self, load: Floats) -> Floats:
        """Of each row of loads."""
        return np.asarray((self.weight * np.abs(load) ** self.exponent).sum(axis=-1))

    def marginal_costs(self, load: Floats) -> Floats:
        return np.asarray(self.weight * self.exponent * np.sign(load) * np.abs(load) ** (self.exponent - 1))

    def solve(self, demand: Floats) -> Optimum | None:
        """None when no loads within the limits can cover the demand."""
        bounds = self._bounds.copy()
        bounds[: len(demand)] = -demand
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        solution = clarabel.DefaultSolver(
            self._quadratic, self._linear, self._rows, bounds, self._cones, settings
        ).solve()
        if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None
        load = np.array(solution.x[: len(demand)])
        return Optimum(float(self.cost(load)), load)
