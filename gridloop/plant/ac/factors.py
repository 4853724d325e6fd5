"""Sparse LU factorisations, in a form that compiled code solves with quickly."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridloop.common.arrays import Floats, Ints
from gridloop.plant.ac.compiler import inner
from gridloop.plant.ac.layout import INDEX, Indices, Records, record
from gridloop.plant.network import Entries, Phasors

ROW = record(target=INDEX, end=INDEX)  # the entry that a row changes, and where its terms end


class Factors(NamedTuple):
    """Forward and then back substitution, as one list of rows. Each row subtracts its terms from one entry."""

    rows: Records
    sources: Indices  # for each term, the entry that it reads
    multipliers: Phasors | Floats  # for each term, what that entry is multiplied by
    places: Indices  # for each unknown, the entry that holds it once all rows are done
    inverse_pivots: Phasors | Floats  # for each unknown, what that entry is multiplied by
    right_side: Phasors | Floats  # the entries: fill them, and call `solve`


def factorise(matrix: Entries, size: int, driven: Ints | None = None) -> Factors:
    """If `driven` is given, the right side must be zero at all other positions, and solving skips those."""
    whole = csc_array((matrix.values, matrix[:2]), shape=(size, size))
    lu = splu(whole, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    inverse_pivots = 1 / lu.U.diagonal()
    lower, upper = lu.L.tocoo(), lu.U.tocoo()
    upper.data = upper.data * inverse_pivots[upper.col]  # so that dividing by the pivots can wait until the end
    forward = _terms(lower, 1, range(size) if driven is None else lu.perm_r[driven].tolist())
    back = _terms(upper, -1, range(size))
    # The factors count rows in the order of elimination. The entries stay in the order of the matrix.
    entry_of = np.argsort(lu.perm_r).astype(INDEX)
    targets = np.concatenate([lower.row[forward], size + upper.row[back]])
    ends = np.flatnonzero(np.diff(targets, append=-1))
    rows = np.zeros(len(ends), ROW)
    rows["target"], rows["end"] = entry_of[targets[ends] % size], ends + 1
    return Factors(
        rows,
        sources=entry_of[np.concatenate([lower.col[forward], upper.col[back]])],
        multipliers=np.concatenate([lower.data[forward], upper.data[back]]),
        places=entry_of[lu.perm_c],
        inverse_pivots=inverse_pivots[lu.perm_c],
        right_side=np.zeros(size, whole.dtype),
    )


def _terms(triangle: Any, direction: int, nonzero: range | list[int]) -> Ints:
    """The positions of the triangle's entries that substitution needs, in the order in which to take them.

    Within a row they go by column, which fixes the rounding. Rows that do not depend on each other go side by side,
    and among those the rows of one length, so that the processor can overlap them and predict their loops.
    """
    in_order = np.lexsort((direction * triangle.col, direction * triangle.row))
    in_order = in_order[triangle.row[in_order] != triangle.col[in_order]]
    depths = [0] * triangle.shape[0]  # of the chain of rows that leads to each entry; 0 if the entry stays zero
    for position in nonzero:
        depths[position] = 1
    for target, source in zip(triangle.row[in_order].tolist(), triangle.col[in_order].tolist(), strict=True):
        if depths[source] and depths[source] >= depths[target]:
            depths[target] = depths[source] + 1
    depth = np.array(depths)
    needed: Ints = in_order[depth[triangle.col[in_order]] > 0]
    rows = triangle.row[needed]
    return needed[np.lexsort((np.bincount(rows)[rows], depth[rows]))]


@inner
def solve(factors: Any, solution: Any) -> None:
    """Solve for `factors.right_side`, which is used up."""
    entries, sources, multipliers = factors.right_side, factors.sources, factors.multipliers
    term = np.uint64(0)
    for row in factors.rows:
        value = entries[row.target]
        while term < row.end:
            value -= multipliers[term] * entries[sources[term]]
            term += np.uint64(1)
        entries[row.target] = value
    for i in range(len(solution)):
        solution[i] = entries[factors.places[i]] * factors.inverse_pivots[i]
