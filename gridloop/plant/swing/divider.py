"""The frequency divider of `linear` and `sine`."""

import numpy as np
from scipy.sparse.linalg import splu

from gridloop.common.arrays import Floats
from gridloop.plant.swing.equations import Equations

MAX_DENSE = 400  # buses; up to here a dense product is quicker than a sparse solve


class Divider:
    """Gives each bus without inertia the weighted mean of its neighbours' values, as a voltage divider would."""

    def __init__(self, equations: Equations) -> None:
        buses = len(equations.inertia)
        self._rotors, self._others = np.flatnonzero(equations.inertia), np.flatnonzero(equations.inertia == 0)
        rows = equations.laplacian.tocsr()[self._others]
        self._pull = -rows[:, self._rotors]
        self._solve = splu(rows[:, self._others].tocsc()).solve if len(self._others) else np.asarray
        self._weights = None
        if buses <= MAX_DENSE:
            self.spread(weights := np.ascontiguousarray(np.eye(buses)[:, self._rotors]))
            self._weights = weights

    def spread(self, values: Floats) -> None:
        """In place: the values at the buses with inertia give the others."""
        at_rotors = values[self._rotors]
        if self._weights is None:
            values[self._others] = self._solve(self._pull @ at_rotors)
        else:
            self._weights.dot(at_rotors, out=values)
