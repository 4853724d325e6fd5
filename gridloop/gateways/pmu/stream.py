"""Turning each bus's samples into reports of all buses at an even rate. This module does no I/O."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from fractions import Fraction

from gridloop.gateways.device_end import Sample, Setup
from gridloop.gateways.pmu.frames import Configuration, Reading

PATIENCE = 0.5  # simulated s for which a report waits for a bus that lags the others by more than a period
SAME_TIME = 1e-7  # s
GAP = 1.5  # a gap of over this many periods between two measurements means that one was lost
MAX_RATE = 2**15 - 1


class Track:
    """One bus's newest readings, by the time at which they were measured."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._volts = 1000 * setup.base_kv / math.sqrt(3) if setup.base_kv else 1.0
        self._points: deque[tuple[float, Reading]] = deque()

    @property
    def newest(self) -> float:
        return self._points[-1][0] if self._points else -math.inf

    def add(self, sample: Sample) -> None:
        setup = self._setup
        if (measured := sample.time - sample.age) > self.newest + SAME_TIME:
            voltage = (1.0 if setup.initial_voltage is None else setup.initial_voltage) + sample.voltage
            angle = math.remainder((setup.initial_angle or 0.0) + sample.angle, math.tau)
            frequency = (setup.nominal_frequency or 0.0) + sample.frequency
            self._points.append((measured, Reading(self._volts * voltage, angle, frequency, sample.rocof)))

    def at(self, time: float) -> Reading | None:
        """The reading at a time, interpolated if need be, or None in a gap. Times must not fall from call to call."""
        points = self._points
        while len(points) > 1 and points[1][0] <= time + SAME_TIME:
            points.popleft()
        if points and abs(points[0][0] - time) <= SAME_TIME:
            return points[0][1]
        if len(points) < 2 or time < points[0][0] or points[1][0] - points[0][0] > GAP * self._setup.period:
            return None
        (start, first), (end, second) = points[0], points[1]
        share = (time - start) / (end - start)
        between = Reading(*(a + share * (b - a) for a, b in zip(first, second, strict=True)))
        angle = first.angle + share * math.remainder(second.angle - first.angle, math.tau)
        return between._replace(angle=math.remainder(angle, math.tau))


class Stream:
    """The reports of one run. Report n is for the simulated time n / rate."""

    def __init__(self, setups: Mapping[str, Setup], rate: int | None) -> None:
        self._tracks = {name: Track(setup) for name, setup in setups.items()}
        self._period = max(setup.period for setup in setups.values())
        self.configuration = Configuration(
            tuple(setup.bus or 0 for setup in setups.values()),
            next(iter(setups.values())).nominal_frequency or 0.0,
            Fraction(rate) if rate else _rate_for(self._period),
        )
        self._rate = float(self.configuration.rate)
        self._leading = -math.inf  # the newest time that any bus has reached
        self._awaited = set(self._tracks)  # the buses that have not reached the next report's time
        self.next = 0  # the number of the next report

    def add(self, name: str, sample: Sample) -> Iterator[tuple[int, list[Reading | None]]]:
        """Yield the reports that this sample completes, with their numbers. A report without any reading is skipped."""
        if (track := self._tracks.get(name)) is None:
            return
        track.add(sample)
        # After an outage, or on joining a run under way.
        if track.newest > self._leading + 2 * (PATIENCE + self._period):
            yield from self.flush()
            self.next = max(self.next, math.ceil((track.newest - SAME_TIME) * self._rate))
            self._await_next()
        self._leading = max(self._leading, track.newest)
        if track.newest >= self.next / self._rate - SAME_TIME:
            self._awaited.discard(name)
        yield from self._due(self._leading - PATIENCE - self._period)

    def _due(self, overdue: float) -> Iterator[tuple[int, list[Reading | None]]]:
        while not self._awaited or self.next / self._rate <= overdue:
            readings = [track.at(self.next / self._rate) for track in self._tracks.values()]
            self.skip()
            if any(readings):
                yield self.next - 1, readings

    def flush(self) -> Iterator[tuple[int, list[Reading | None]]]:
        """Yield the reports that still wait for a bus."""
        return self._due(self._leading + SAME_TIME)

    def skip(self) -> None:
        self.next += 1
        self._await_next()

    def _await_next(self) -> None:
        time = self.next / self._rate - SAME_TIME
        self._awaited = {name for name, track in self._tracks.items() if track.newest < time}


def _rate_for(period: float) -> Fraction:
    """The highest rate that the standard can state and that samples of this period keep up with."""
    if period <= 1:
        return Fraction(min(math.floor(1 / period + 1e-6), MAX_RATE))
    return Fraction(1, min(math.ceil(period - 1e-6), MAX_RATE))
