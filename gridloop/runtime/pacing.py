"""Keeping to the wall clock: the plant's deadlines, and how promptly hosts and devices answer."""

import math
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any

from gridloop.common.errors import RunFailed
from gridloop.common.ticks import seconds, ticks
from gridloop.scenarios.schema import Realtime

MAX_OUTAGES_LISTED = 1000
BROKER = "the broker"  # among the parties that can have an outage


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
        """In s. The percentiles are rounded up to the edge of their bin."""
        figures, total, passed = {}, self._bins.total(), 0
        for number in sorted(self._bins):
            passed += self._bins[number]
            for name, share in (("p50", 0.5), ("p99", 0.99)):
                if name not in figures and passed >= share * total:
                    figures[name] = min(self._SHORTEST * self._RATIO**number, self._worst)
        return figures | {"worst": self._worst} if total else None


class Pacer:
    """Deadlines are absolute, so lateness does not add up. A step is due when it ends."""

    def __init__(self, spec: Realtime, step: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.lateness = Histogram()
        self.steps = self.overruns = 0
        self.drift = 0.0  # how far the last step was behind the first schedule
        self._overrun = spec.overrun
        self._interval = step / spec.speed
        self._clock = clock
        self._origin = self._slipped = 0.0

    def start(self, tick: int) -> None:
        """This tick begins now. Also for going on after a pause."""
        self._origin = self._clock() - tick * self._interval

    def time_left(self, tick: int) -> float:
        return self._origin + (tick + 1) * self._interval - self._clock()

    def take_step(self, tick: int) -> None:
        late = max(0.0, -self.time_left(tick))
        self.lateness.add(late)
        self.steps, self.drift = self.steps + 1, self._slipped + late
        if late < self._interval:
            return
        self.overruns += 1
        if self._overrun == "stop":
            raise RunFailed(
                f"the plant was {late * 1e3:.3g} ms late at tick {tick}, more than a whole tick; lower realtime.speed, "
                "raise plant.step, or choose another realtime.overrun"
            )
        if self._overrun == "slip":
            self._origin, self._slipped = self._origin + late, self.drift


class Attendance:
    """In real time: who owes an answer, how long answers take, and who is out."""

    def __init__(
        self, spec: Realtime, step: float, notice: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.asked = 0
        self.round_trips: dict[str, Histogram] = defaultdict(Histogram)
        self.all_round_trips = Histogram()
        self.outages: list[dict[str, Any]] = []
        self.outage_count = 0
        self.out: dict[str, dict[str, Any]] = {}  # the outages that go on, by party
        self.stale_ticks = ticks(spec.stale_after * spec.speed, step)
        self._stale_seconds = spec.stale_after
        self._step = step
        self._notice = notice
        self._clock = clock
        self._owed: dict[str, deque[tuple[int, float]]] = defaultdict(deque)

    def ask(self, party: str, tick: int) -> None:
        self.asked += 1
        self._owed[party].append((tick, self._clock()))

    def answer(self, party: str, tick: int, now: int) -> bool:
        """Note an answer to the sample of `tick`. False if it is stale."""
        owed = self._owed[party]
        if all(asked != tick for asked, _ in owed):
            return False
        while owed[0][0] < tick:
            owed.popleft()
        took = self._clock() - owed.popleft()[1]
        self.round_trips[party].add(took)
        self.all_round_trips.add(took)
        self.end_outage(party, now)
        return True

    def review(self, now: int) -> None:
        """Give up on answers that are overdue by both clocks. By one alone, it was the plant that stalled or rushed."""
        for party, owed in self._owed.items():
            while owed and now - owed[0][0] > self.stale_ticks and self._clock() - owed[0][1] > self._stale_seconds:
                self.begin_outage(party, owed.popleft()[0])

    def begin_outage(self, party: str, tick: int) -> None:
        if party not in self.out:
            self.out[party] = outage = {"who": party, "start": seconds(tick, self._step), "end": None}
            self.outage_count += 1
            if len(self.outages) < MAX_OUTAGES_LISTED:
                self.outages.append(outage)
                self._notice(f"Outage: {party} has been silent since {outage['start']:g} s")

    def end_outage(self, party: str, tick: int) -> None:
        if outage := self.out.pop(party, None):
            outage["end"] = seconds(tick, self._step)
            if self.outage_count <= MAX_OUTAGES_LISTED:
                self._notice(f"Outage over: {party} is back at {outage['end']:g} s")
