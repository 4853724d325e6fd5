"""Falsifying messages as they set out, before a link delays or loses them.

The parts of all links' messages are numbered in one row. A part is one number of a measurement or a command, or the
whole of a message between agents: a packed payload, or a batch's record.
"""

from bisect import bisect_right, insort
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from operator import attrgetter, itemgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Bools, Ints
from gridloop.common.ticks import ticks
from gridloop.grid.case import Case
from gridloop.links.false_data import FalseData, Part
from gridloop.links.reals import map_reals, real_fields
from gridloop.links.spec import Link
from gridloop.links.transit import LONGEST, Links

Values = NDArray[Any]  # floats, records, or packed payloads as objects


@dataclass(eq=False)
class _Sending:
    """One call of `forge`, kept for any replay attack that has yet to start recording."""

    order: int
    tick: int
    parts: Ints
    stages: list[tuple[int, Values]]  # the true values, and those after each forgery, with its number


class Forger:
    """All the false data on one set of links. Events that overlap act in the order in which they are listed."""

    def __init__(
        self, links: Links, parts_of: Callable[[Link], Sequence[Part]], events: list[FalseData], case: Case, step: float
    ) -> None:
        parts = [(number, part) for number, link in enumerate(links.links) for part in parts_of(link)]
        self._links = links
        self._owners = np.array([number for number, _ in parts], dtype=np.int64)
        self._waiting: list[_Forgery] = []  # the next to begin comes last
        for event in events:
            selected, selects = list(map(event.selector(case), links.links)), event.part_selector(case)
            if any(chosen := [selected[number] and selects(part) for number, part in parts]):
                self._waiting.append(_Forgery(len(self._waiting), event, np.array(chosen), step))
        self._waiting.sort(key=attrgetter("begins"), reverse=True)
        self._has_any = bool(self._waiting)
        self._active: list[_Forgery] = []
        self._tapes_until = max((one.begins for one in self._waiting if one.tape), default=0)
        self._newest = np.full(len(parts), None)  # by part, its last `_Sending`
        self._order = count()

    def __bool__(self) -> bool:
        return self._has_any

    def forge(self, tick: int, parts: Ints, values: Values) -> Values:
        """What sets out in place of the `values` of these parts. Call in order of tick."""
        while self._waiting and self._waiting[-1].begins <= tick:
            self._begin(self._waiting.pop())
        self._active = [forgery for forgery in self._active if tick < forgery.end]
        forged, stages = values, [(-1, values)]
        for forgery in self._active:
            stages.append((forgery.number, forged := forgery.apply(tick, parts, forged)))
        if tick < self._tapes_until:
            kept = [(number, stage.copy()) for number, stage in stages]
            self._newest[parts] = _Sending(next(self._order), tick, parts.copy(), kept)
        if forged is not values:
            self._links.count("falsified", len(np.unique(self._owners[parts[forged != values]])))
        return forged

    def _begin(self, forgery: "_Forgery") -> None:
        """A tape opens with the last value of each part, as the forgeries listed before its own had left it."""
        insort(self._active, forgery, key=attrgetter("number"))
        for sent in sorted(set(self._newest) - {None}, key=attrgetter("order")) if forgery.tape else ():
            values = [stage for number, stage in sent.stages if number < forgery.number][-1]
            forgery.apply(sent.tick, sent.parts, values)


class _Forgery:
    def __init__(self, number: int, event: FalseData, chosen: Bools, step: float) -> None:
        self.number, self._event, self._chosen = number, event, chosen
        self._place = np.cumsum(chosen) - 1  # of each chosen part on the tape
        self._start, self.end = ticks(event.time, step), ticks(min(event.end, LONGEST), step)
        self.tape = _Tape(self._start, ticks(event.replay, step), int(chosen.sum())) if event.replay else None
        self.begins = self._start - ticks(event.replay or 0.0, step)  # to act, or to record

    def apply(self, tick: int, parts: Ints, values: Values) -> Values:
        hit = self._chosen[parts]
        if self.tape and tick < self._start:
            self.tape.record(tick, self._place[parts[hit]], values[hit])
            return values
        false = self.tape.play(tick, self._place[parts[hit]], values[hit]) if self.tape else values[hit]
        values = values.copy()
        if values.dtype.names:
            for name in real_fields(values.dtype):
                false[name] = self._changed(false[name])
            values[hit] = false
        else:
            values[hit] = packed_row(map(self._repacked, false)) if values.dtype == object else self._changed(false)
        return values

    def _changed(self, value: Any) -> Any:
        factor, offset = self._event.factor, self._event.offset
        value = value if factor is None else factor * value
        return value + offset if offset else value

    def _repacked(self, payload: bytes) -> bytes:
        return msgspec.msgpack.encode(map_reals(self._changed, msgspec.msgpack.decode(payload)))


class _Tape:
    """The newest value of some parts, at each of the `length` ticks before `end`."""

    def __init__(self, end: int, length: int, size: int) -> None:
        self._start, self._length, self._size = end - length, length, size
        self._frames: list[tuple[int, Values]] = []
        self._first_sent = np.full(size, np.inf)

    def record(self, tick: int, places: Ints, values: Values) -> None:
        frame = self._frames[-1][1].copy() if self._frames else np.zeros(self._size, values.dtype)
        frame[places] = values
        self._first_sent[places] = np.minimum(self._first_sent[places], tick)
        if tick <= self._start:
            self._frames.clear()
        self._frames.append((tick, frame))

    def play(self, tick: int, places: Ints, true: Values) -> Values:
        """The recorded values for this tick. A link that had carried nothing by then keeps its true value."""
        then = self._start + (tick - self._start) % self._length
        if not (after := bisect_right(self._frames, then, key=itemgetter(0))):
            return true
        return np.where(self._first_sent[places] <= then, self._frames[after - 1][1][places], true)


def packed_row(payloads: Iterable[bytes]) -> Values:
    return np.fromiter(payloads, object)
