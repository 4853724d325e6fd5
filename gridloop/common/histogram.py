"""Percentiles of durations."""

import math
from collections import Counter


class Histogram:
    """Durations in bins 1% wide, so that memory stays flat however long the run."""

    _SHORTEST, _RATIO = 1e-6, 1.01

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._worst = 0.0

    def add(self, duration: float) -> None:
        self._bins[math.ceil(math.log(max(duration / self._SHORTEST, 1.0), self._RATIO))] += 1
        self._worst = max(self._worst, duration)

    def figures(self) -> dict[str, float] | None:
        """`p50`, `p99` and `worst` in s, or None if it is empty. Percentiles are rounded up to their bin's edge."""
        figures, total, passed = {}, self._bins.total(), 0
        for number in sorted(self._bins):
            passed += self._bins[number]
            for name, share in (("p50", 0.5), ("p99", 0.99)):
                if name not in figures and passed >= share * total:
                    figures[name] = min(self._SHORTEST * self._RATIO**number, self._worst)
        return figures | {"worst": self._worst} if total else None
