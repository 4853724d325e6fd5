"""How promptly hosts and devices answer."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from gridloop.common.histogram import Histogram
from gridloop.common.ticks import seconds, ticks
from gridloop.scenarios.schema import Realtime

MAX_OUTAGES_LISTED = 1000
BROKER = "the broker"  # among the parties that can have an outage


class Attendance:
    """In real time: who owes an answer, how long answers take, and who has an outage."""

    def __init__(self, spec: Realtime, step: float, notice: Callable[[str], None], clock: Callable[[], float]) -> None:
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
        """Give up on answers that are overdue in both simulated and wall time. In only one, the plant is at fault."""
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
