"""Keeping to the wall clock: the plant's deadlines."""

from collections.abc import Callable

from gridloop.common import platform
from gridloop.common.errors import RunFailed
from gridloop.common.histogram import Histogram
from gridloop.scenarios.schema import Realtime


class Pacer:
    """Deadlines are absolute, so lateness does not add up. A step is due when it ends."""

    def __init__(self, spec: Realtime, step: float, clock: Callable[[], float] = platform.clock) -> None:
        self.lateness = Histogram()
        self.steps = self.overruns = 0
        self.drift = 0.0  # in s, how far the last step was behind the schedule before any slip
        self._overrun = spec.overrun
        self._interval = step / spec.speed
        self._clock = clock
        self._origin = self._slipped = 0.0

    def start(self, tick: int) -> None:
        """Let this tick begin now, at the start of the run or after a pause."""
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
