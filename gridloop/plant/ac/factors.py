"""Sparse factorisations in a form that compiled code solves with."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridloop.common.arrays import Floats
from gridloop.plant.ac.compiler import inner
from gridloop.plant.ac.layout import INDEX, Records, record
from gridloop.plant.network import Entries, Phasors


class Factors(NamedTuple):
    """A sparse LU factorisation, as lists of the eliminations that solve with it."""

    order: Records  # where each row goes, where each unknown comes from, and the inverse pivots
    lower: Records
    upper: Records
    work: Phasors | Floats


def factorise(matrix: Entries, size: int) -> Factors:
    kind = complex if np.iscomplexobj(matrix.values) else float
    whole = csc_array((matrix.values, matrix[:2]), shape=(size, size))
    lu = splu(whole, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    order = np.zeros(size, record(row=INDEX, column=INDEX, pivot=kind))
    order["row"], order["column"], order["pivot"] = lu.perm_r, lu.perm_c, 1 / lu.U.diagonal()
    lower, upper = _eliminations(lu.L.tocoo(), kind, 1), _eliminations(lu.U.tocoo(), kind, -1)
    upper["factor"] *= order["pivot"][upper["source"]]  # so that the pivots can wait until the end
    return Factors(order, lower, upper, np.zeros(size, kind))


def _eliminations(triangle: Any, kind: type, direction: int) -> Records:
    steps = np.zeros(triangle.nnz, record(target=INDEX, source=INDEX, factor=kind))
    steps["target"], steps["source"], steps["factor"] = triangle.row, triangle.col, triangle.data
    steps = steps[np.argsort(direction * triangle.col, kind="stable")]
    steps = steps[steps["target"] != steps["source"]]
    # Independent steps go side by side, so that the processor can overlap them.
    ready, waves = [0] * triangle.shape[0], []
    for target, source, _ in steps.tolist():
        ready[target] = max(ready[target], ready[source]) + 1
        waves.append(ready[target])
    return np.take(steps, np.argsort(waves, kind="stable"))


@inner
def solve(factors: Any, vector: Any) -> None:
    """In place."""
    order, work = factors.order, factors.work
    for i in range(len(order)):
        work[order[i].row] = vector[i]
    for step in factors.lower:
        work[step.target] -= step.factor * work[step.source]
    for step in factors.upper:
        work[step.target] -= step.factor * work[step.source]
    for i in range(len(order)):
        vector[i] = work[order[i].column] * order[order[i].column].pivot
