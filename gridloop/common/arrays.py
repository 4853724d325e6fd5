"""Names for the array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def is_within(values: Floats, limit: float) -> bool:
    """Whether every value is a number from -limit to limit. The sum of squares is the quick way to be sure."""
    return bool(np.vdot(values, values) <= limit * limit or np.abs(values).max() <= limit)
