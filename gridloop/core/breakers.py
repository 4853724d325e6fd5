"""The state of each bus's breakers, which is measured there like everything else.

It follows from the trips alone, so a host works it out for the tick of the measurements that an agent holds.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Collection, Iterable

from gridloop.agents.tick import Breakers
from gridloop.common.ticks import ticks
from gridloop.grid.case import Case
from gridloop.plant.events import GeneratorTrip, LineClose, LineTrip, Switching

_ALL_CLOSED = Breakers()


class BreakerLog:
    def __init__(self, case: Case, trips: Iterable[Switching], step: float) -> None:
        self._case, self._step = case, step
        self._switched: dict[str, list[int]] = defaultdict(list)  # by name, the ticks at which it opens or closes
        self._changes: dict[int, list[int]] = defaultdict(list)  # the same by bus
        self._latest: dict[int, tuple[int, Breakers]] = {}  # by bus: a count of changes, and the state after them
        self._lines: dict[int, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
        self._ends = {line.name: (line.start, line.end) for line in case.lines}
        for name, (start, end) in self._ends.items():
            self._lines[start][end].append(name)
            self._lines[end][start].append(name)
        for trip in sorted(trips, key=lambda trip: trip.time):
            self.add(trip)

    def add(self, trip: Switching) -> None:
        if isinstance(trip, LineTrip | LineClose):
            name, buses = trip.line, list(self._ends[trip.line])
        else:
            assert isinstance(trip, GeneratorTrip)
            name, buses = trip.machine, [one.bus for one in self._case.machines if one.name == trip.machine]
        insort(self._switched[name], when := ticks(trip.time, self._step))
        for bus in buses:
            insort(self._changes[bus], when)
            self._latest.pop(bus, None)

    @property
    def buses(self) -> Collection[int]:
        """Those at which anything is ever switched."""
        return self._changes.keys()

    def measured(self, bus: int | None, tick: int) -> Breakers:
        """The breakers as measured at `tick`, which is before the events of that tick."""
        if bus is None or bus not in self._changes:
            return _ALL_CLOSED
        count = bisect_left(self._changes[bus], tick)
        if bus not in self._latest or self._latest[bus][0] != count:
            self._latest[bus] = count, self._before(bus, tick)
        return self._latest[bus][1]

    def _before(self, bus: int, tick: int) -> Breakers:
        def is_out(name: str) -> bool:
            return bisect_left(self._switched.get(name, ()), tick) % 2 == 1

        lines = sorted(other for other, names in self._lines[bus].items() if all(map(is_out, names)))
        return Breakers(
            tuple(lines), tuple(one.name for one in self._case.machines_at.get(bus, ()) if is_out(one.name))
        )
