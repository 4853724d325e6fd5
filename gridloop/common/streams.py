"""Named random streams.

A draw is a pure function of (seed, name, tick, draw number), so it cannot depend on which process asks, on the order
of asking, or on what any other stream did. The function is the SplitMix64 mixer applied to a counter.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Floats, Ints

NORMAL_CUT = 3.0  # standard deviations
_GOLDEN = 0x9E3779B97F4A7C15
_DRAWS_PER_TICK = 1 << 20
_NORMAL_TRIES = 1 << 40  # spaces the retries of a cut draw far from any tick


def _key(seed: int, name: str) -> int:
    return int.from_bytes(blake2b(f"{seed}/{name}".encode(), digest_size=8).digest(), "little")


def generator(seed: int, name: str) -> np.random.Generator:
    """An ordinary numpy generator of its own for one name."""
    return np.random.default_rng(_key(seed, name))


class Streams:
    """One stream for each name, drawn side by side. `which` selects streams by position."""

    def __init__(self, seed: int, names: Iterable[str]) -> None:
        self._keys = np.array([_key(seed, name) for name in names], dtype=np.uint64)

    def uniform(self, tick: int, which: Ints | slice = slice(None), draw: int = 0) -> Floats:
        """One draw from each stream, strictly between 0 and 1. Use another `draw` for each quantity of a tick."""
        return _uniform(self._keys[which], tick, draw)

    def normal(self, tick: int, which: Ints | slice = slice(None), draw: int | Ints = 0) -> Floats:
        """Standard Gaussian, cut at three deviations by drawing again. Takes draws `draw` and `draw + 1`."""
        if isinstance(draw, int):
            return _cut_normal(self._keys[which], tick, draw)
        return _cut_normal(self._keys[which] + draw.astype(np.uint64) * np.uint64(_GOLDEN), tick, 0)

    def uncut_normal(self, tick: int) -> Floats:
        """Standard Gaussian with its tails, so that its variance is exactly 1."""
        return _normal(self._keys, tick, 0)


def _uniform(keys: NDArray[np.uint64], tick: int, draw: int) -> Floats:
    bits = keys + np.uint64((tick * _DRAWS_PER_TICK + draw + 1) * _GOLDEN % 2**64)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray((((bits ^ (bits >> 31)) >> 12) + 0.5) * 2.0**-52)


def _normal(keys: NDArray[np.uint64], tick: int, draw: int) -> Floats:
    radius = np.sqrt(-2 * np.log(_uniform(keys, tick, draw)))
    return np.asarray(radius * np.cos(2 * np.pi * _uniform(keys, tick, draw + 1)))


def _cut_normal(keys: NDArray[np.uint64], tick: int, draw: int) -> Floats:
    values = _normal(keys, tick, draw)
    if (beyond := np.abs(values) > NORMAL_CUT).any():
        values[beyond] = _cut_normal(keys[beyond], tick + _NORMAL_TRIES, draw)
    return values
