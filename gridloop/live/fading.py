"""A whole run in bounded memory: its last minutes in full, and all before them ever more coarsely."""

from collections import deque
from collections.abc import Callable
from functools import reduce
from itertools import chain, groupby, takewhile
from typing import Generic, TypeVar

from gridloop.common.ticks import Timed, ticks

SPAN = 120.0  # s
SPACING = 0.1  # s between points, unless rows are further apart
MOST_OLD = 800  # points before the span

T = TypeVar("T", bound=Timed)


class Fading(Generic[T]):
    """Points in the order of time. `merge` makes one point of an earlier and a later one."""

    def __init__(self, merge: Callable[[T, T], T] = lambda _, later: later) -> None:
        self._merge = merge
        self._recent: deque[T] = deque()
        self._old: list[T] = []
        self._spacing = SPACING

    def add(self, point: T) -> None:
        self._recent.append(point)
        while self._recent[0].time < point.time - SPAN:
            self._old[-1:] = self._thinned([*self._old[-1:], self._recent.popleft()])
        while len(self._old) > MOST_OLD:
            self._spacing *= 2
            self._old = self._thinned(self._old)

    def after(self, time: float) -> list[T]:
        newest_first = chain(reversed(self._recent), reversed(self._old))
        return list(takewhile(lambda point: point.time > time, newest_first))[::-1]

    def _thinned(self, points: list[T]) -> list[T]:
        return [reduce(self._merge, near) for _, near in groupby(points, lambda one: ticks(one.time, self._spacing))]
