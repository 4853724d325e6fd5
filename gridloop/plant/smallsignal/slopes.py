"""The slopes at 0 of a function that may have a corner there."""

from collections.abc import Callable

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints

NUDGE = 2.0**-20
SLIGHT_NUDGE = 2.0**-28  # which only has to tell two slopes apart
# Two slopes differ by a corner, and not by curvature or rounding, if they differ by this share of themselves,
CORNER = 1e-2
FAINT = 1e-4  # and by this share of the steepest in their row


def slopes_of(function: Callable[[Floats], Floats], along: Ints, side: Floats) -> tuple[Floats, Bools]:
    """The slopes along these axes, and whether each row has a corner. At one, it takes the slope towards `side`."""

    def slope(point: Floats, axis: int, nudge: float) -> Floats:
        """The slope is taken a little away from the point, which rounding may have put just beside a corner."""
        step = nudge * (np.arange(len(point)) == axis)
        return (function(point + 2 * step) - function(point + step)) / nudge

    origin = np.zeros(len(side))
    up, down = (np.column_stack([slope(origin, axis, nudge) for axis in along]) for nudge in (NUDGE, -NUDGE))
    steeper = np.maximum(np.abs(up), np.abs(down))
    corners = np.abs(up - down) > np.maximum(CORNER * steeper, FAINT * steeper.max(axis=1, initial=1.0)[:, None])
    slopes = (up + down) / 2
    for at in np.flatnonzero(corners.any(axis=0)):
        there, rows = slope(side, along[at], SLIGHT_NUDGE), corners[:, at]
        upward = np.abs(up[:, at] - there) < np.abs(down[:, at] - there)
        slopes[rows, at] = np.where(upward, up[:, at], down[:, at])[rows]
    return slopes, corners.any(axis=1)
