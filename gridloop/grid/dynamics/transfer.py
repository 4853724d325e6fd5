"""Governors as transfer functions. A polynomial in s is an array of coefficients, highest power first."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gridloop.common.arrays import Floats


def product(*polynomials: Floats) -> Floats:
    return reduce(lambda one, other: np.convolve(one, other), polynomials, np.ones(1))


def factors(*times: float) -> Floats:
    """The product of (1 + s T) over these time constants."""
    return product(*(np.array([time, 1.0]) for time in times if time))


@dataclass(frozen=True)
class LinearGovernor:
    """power = (from_reference(s) * reference - from_frequency(s) * f) / denominator(s) - damping * f"""

    from_reference: Floats
    from_frequency: Floats
    denominator: Floats
    droop: float  # the proportional part of its lasting response
    damping: float

    def scaled(self, reference: float, size: float) -> "LinearGovernor":
        """Multiply the response to the reference by `reference`, and that to frequency by `size`."""
        return replace(
            self,
            from_reference=reference * self.from_reference,
            from_frequency=size * self.from_frequency,
            droop=size * self.droop,
            damping=size * self.damping,
        )


def controller(gain: float, integral: float, leads: Floats, lags: Floats, damping: float) -> LinearGovernor:
    """Proportional and integral action, added to the reference, through leads / lags."""
    if not integral:
        return LinearGovernor(leads, gain * leads, lags, gain, damping)
    return LinearGovernor(
        np.append(leads, 0), product(np.array([gain, integral]), leads), np.append(lags, 0), gain, damping
    )
