"""Input strict passivity of a bus's supply S(s), from -f to power: S is stable, and Re S(jw) stays above 0."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError

DECADES_BEYOND = 4  # how far the search reaches past the slowest and the fastest corner
POINTS_PER_DECADE = 60
ROUNDING = 1e-7  # of the damping: a margin this near to 0 is 0


class Path(NamedTuple):
    """numerator(s) / denominator(s) * exp(-s delay). Coefficients start with the highest power."""

    numerator: Floats
    denominator: Floats
    delay: float


def path(numerator: ArrayLike, denominator: ArrayLike, delay: float = 0.0) -> Path:
    """Check and build a Path. Common factors of s are cancelled, so that a pole at 0 is truly an integrator."""
    above, below = (np.trim_zeros(np.array(one, np.float64, ndmin=1), "f") for one in (numerator, denominator))
    if not (np.isfinite([*above, *below, delay]).all() and delay >= 0 and len(below) >= max(len(above), 1)):
        raise InputError("a supply needs finite coefficients, no more zeros than poles, and no negative delay")
    if not above.size:
        return Path(np.zeros(1), np.ones(1), 0.0)
    while above[-1] == below[-1] == 0:
        above, below = above[:-1], below[:-1]
    return Path(above, below, delay)


@dataclass(frozen=True)
class Supply:
    """S(s) in pu/Hz: the sum of its paths and its damping. Units at one bus add up with `+`."""

    paths: tuple[Path, ...]
    damping: float

    def __add__(self, other: "Supply") -> "Supply":
        return Supply(self.paths + other.paths, self.damping + other.damping)

    def response(self, s: ArrayLike) -> NDArray[np.complex128]:
        s = np.asarray(s, dtype=np.complex128)
        total = np.full_like(s, self.damping)
        for numerator, denominator, delay in self.paths:
            total += np.polyval(numerator, s) / np.polyval(denominator, s) * np.exp(-s * delay)
        return total

    @property
    def integrates(self) -> bool:
        return any(one.denominator[-1] == 0 for one in self.paths)


class Passivity(NamedTuple):
    margin: float  # the least Re S(jw), in pu/Hz; -inf if S is unstable
    frequency: float  # where that is, in rad/s
    damping: float  # what the supply has

    @property
    def passive(self) -> bool:
        return self.margin > 0

    @property
    def extra_damping(self) -> float:
        """Anything above this, in pu/Hz, makes the supply passive."""
        return max(0.0, -self.margin)


def passivity(supply: Supply) -> Passivity:
    """The least real part of the supply's frequency response."""
    if not all(map(_is_stable, supply.paths)):
        return Passivity(-math.inf, math.nan, supply.damping)
    if not supply.paths:
        return Passivity(supply.damping, 0.0, supply.damping)
    frequency = _frequencies(supply)
    slowest = frequency[0]
    for _ in range(4):
        real = supply.response(1j * frequency).real
        least = int(real.argmin())
        margin, where = float(real[least]), float(frequency[least])
        below, above = frequency.take([least - 1, least + 1], mode="clip")
        frequency = np.union1d(np.linspace(below, above, 40), [where])
    if (limit := _limit(supply)) <= margin:
        margin, where = limit, math.inf
    elif where < 10 * slowest:
        where = 0.0
    return Passivity(0.0 if abs(margin) <= ROUNDING * supply.damping else margin, where, supply.damping)


def nyquist(supply: Supply, frequency: ArrayLike | None = None) -> tuple[Floats, NDArray[np.complex128]]:
    """Frequencies in rad/s, by default spanning all of the supply's corners, and S(jw) at each."""
    frequency = _frequencies(supply) if frequency is None else np.asarray(frequency, dtype=np.float64)
    return frequency, supply.response(1j * frequency)


def _is_stable(one: Path) -> bool:
    """Whether all poles are stable. One integrator is allowed, if it pushes against the deviation."""
    below = one.denominator
    if below[-1] == 0:
        below = below[:-1]
        if one.numerator[-1] * below[-1] <= 0:
            return False
    poles = np.roots(below)
    return bool((poles.real < -1e-12 * np.abs(poles)).all())


def _limit(supply: Supply) -> float:
    """The least real part as w grows without bound. A delay turns a direct path all the way round."""
    direct = [one for one in supply.paths if len(one.numerator) == len(one.denominator)]
    gains = [(one.numerator[0] / one.denominator[0], one.delay) for one in direct]
    return float(supply.damping + sum(-abs(gain) if delay else gain for gain, delay in gains))


def _frequencies(supply: Supply) -> Floats:
    """Where to search for the least real part, in rad/s."""
    roots: Any = np.concatenate([[1j], *(np.roots(part) for one in supply.paths for part in one[:2])])
    corners = np.array([*np.abs(roots[roots != 0]), *(1 / one.delay for one in supply.paths if one.delay)])
    lowest, highest = np.log10(corners.min()) - DECADES_BEYOND, np.log10(corners.max()) + DECADES_BEYOND
    spread = np.logspace(lowest, highest, round((highest - lowest) * POINTS_PER_DECADE))
    # A lightly damped pole makes a dip too narrow for the spread to find.
    resonances = [root.imag + root.real * np.linspace(-4, 4, 17) for root in roots[roots.imag > 0]]
    frequency: Floats = np.unique(np.concatenate([spread, *resonances]))
    return frequency[frequency > 0]
