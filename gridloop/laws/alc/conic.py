"""The problem that ALC solves, with its line limits, in the form that the conic solver Clarabel takes."""

from functools import cached_property
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from gridloop.toolkit import Floats

from .optimum import Problem, SolverFailure

_SOLVED = clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved
_INFEASIBLE = clarabel.SolverStatus.PrimalInfeasible, clarabel.SolverStatus.AlmostPrimalInfeasible


class Constraints(NamedTuple):
    """They read A x + s = b, where each block of s lies in its cone."""

    rows: Any  # A
    bounds: Floats  # b, without its first block, which is minus the demand
    cones: list[Any]


class ConicProblem:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def solve(self, demand: Floats, unit_cost: float | None) -> Floats | None:
        """The best loads, with costs counted in `unit_cost`. Without it, any feasible loads, or None for none.

        The variables are d, the virtual angles, and a bound on the cost of each load that is not quadratic.
        """
        problem, (rows, bounds, cones) = self._problem, self._constraints
        buses = len(demand)
        nonquadratic = (
            np.flatnonzero((problem.exponent != 2) & (problem.weight > 0)) if unit_cost else np.empty(0, dtype=int)
        )
        weight = problem.weight / unit_cost if unit_cost else 0 * problem.weight
        variables = sparse.eye_array(2 * buses + len(nonquadratic), format="csr")
        d, t = variables[:buses], variables[2 * buses :]
        powers = [
            sparse.vstack([-t[[position]], 0 * d[[bus]], -(weight[bus] ** (1 / problem.exponent[bus])) * d[[bus]]])
            for position, bus in enumerate(nonquadratic)
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(d.T @ sparse.diags_array(2 * weight * (problem.exponent == 2)) @ d),
            t.T @ np.ones(len(nonquadratic)),
            sparse.csc_matrix(sparse.vstack([rows @ variables[: 2 * buses], *powers])),
            np.concatenate([-demand, bounds, np.tile([0.0, 1.0, 0.0], len(nonquadratic))]),
            [*cones, *(clarabel.PowerConeT(1 / problem.exponent[bus]) for bus in nonquadratic)],
            settings,
        ).solve()
        if solution.status in _SOLVED:
            return np.array(solution.x[:buses])
        if solution.status in _INFEASIBLE and not unit_cost:
            return None
        raise SolverFailure(f"it ended with the status {solution.status}")

    @cached_property
    def _constraints(self) -> Constraints:
        problem = self._problem
        index, buses = problem.index, len(problem.index)
        variables = sparse.eye_array(2 * buses, format="csr")
        d, angle = variables[:buses], variables[buses:]
        laplacian = sparse.lil_array((buses, buses))
        for bus, neighbours in problem.graph.items():
            for neighbour, susceptance in neighbours.items():
                laplacian[index[bus], index[bus]] += susceptance
                laplacian[index[bus], index[neighbour]] -= susceptance
        fixed, free = np.flatnonzero(problem.lower == problem.upper), np.flatnonzero(problem.lower < problem.upper)
        anchors = [area[0] for area in problem.areas]
        equal = [(angle[anchors], np.zeros(len(anchors))), (d[fixed], problem.upper[fixed])]
        below = [(d[free], problem.upper[free]), (-d[free], -problem.lower[free])]
        for (start, end), (lower, upper) in problem.limits.items():
            flow = problem.graph[start][end] * (angle[[index[start]]] - angle[[index[end]]])
            below += [(flow, np.array([upper])), (-flow, np.array([-lower]))]
        cones = [
            clarabel.ZeroConeT(buses + sum(len(bounds) for _, bounds in equal)),
            clarabel.NonnegativeConeT(sum(len(bounds) for _, bounds in below)),
        ]
        rows = sparse.vstack([d + laplacian.tocsr() @ angle, *(rows for rows, _ in equal + below)], format="csr")
        return Constraints(rows, np.concatenate([bounds for _, bounds in equal + below]), cones)
