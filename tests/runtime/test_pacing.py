"""Time-keeping, on a clock that the test moves."""

import numpy as np
import pytest

from gridloop.common.errors import RunFailed
from gridloop.common.histogram import Histogram
from gridloop.core.attendance import Attendance
from gridloop.runtime.pacing import Pacer
from gridloop.scenarios.schema import Realtime


class Clock:
    now = 100.0

    def __call__(self):
        return self.now


def paced(overrun, stalls):
    """100 ticks of 10 ms at double speed. Each wakes 1 ms late, and some stall."""
    clock = Clock()
    pacer = Pacer(Realtime(speed=2.0, overrun=overrun), 0.01, clock)
    pacer.start(0)
    for tick in range(100):
        clock.now += max(0.0, pacer.time_left(tick) + 0.001) + stalls.get(tick, 0.0)
        pacer.take_step(tick)
    return pacer, clock.now - 100


def test_lateness_does_not_add_up():
    pacer, took = paced("stop", {})
    assert (took, pacer.drift, pacer.overruns) == pytest.approx((0.501, 0.001, 0))


def test_after_a_stall_the_plant_catches_up_or_slips_or_stops():
    pacer, took = paced("catch_up", {10: 0.021})
    assert (took, pacer.drift, pacer.overruns) == pytest.approx((0.501, 0.001, 4))
    assert pacer.lateness.figures()["worst"] == pytest.approx(0.022)
    pacer, took = paced("slip", {10: 0.021})
    assert (took, pacer.drift, pacer.overruns) == pytest.approx((0.523, 0.023, 1))
    with pytest.raises(RunFailed, match="22 ms late at tick 10"):
        paced("stop", {10: 0.021})


def test_percentiles_are_within_a_hundredth_of_the_exact_ones():
    durations, histogram = np.random.default_rng(1).lognormal(-7, 1, 5000), Histogram()
    assert histogram.figures() is None
    for duration in durations:
        histogram.add(duration)
    exact = np.quantile(durations, [0.5, 0.99, 1], method="inverted_cdf")
    assert list(histogram.figures().values()) == pytest.approx(exact, rel=0.01)


def test_an_outage_lasts_from_the_first_unanswered_sample_to_the_next_answer():
    clock = Clock()
    attendance = Attendance(Realtime(stale_after=0.1), 0.01, lambda text: None, clock)
    for tick in range(100):
        attendance.ask("host", tick)
        attendance.review(tick)
        clock.now += 0.002
        if tick == 50:
            assert not attendance.answer("host", 21, tick)
        if not 20 <= tick < 60:
            assert attendance.answer("host", tick, tick)
        clock.now += 0.008
    assert attendance.outages == [{"who": "host", "start": 0.2, "end": 0.6}]
    assert attendance.all_round_trips.figures()["worst"] == pytest.approx(0.002)


def test_a_plant_that_stalls_and_then_hurries_blames_nobody():
    clock = Clock()
    attendance = Attendance(Realtime(), 0.01, lambda text: None, clock)
    attendance.ask("host", 0)
    clock.now += 5
    attendance.review(1)
    assert attendance.answer("host", 0, 1)
    attendance.ask("host", 1)
    attendance.review(500)
    assert attendance.answer("host", 1, 500)
    assert not attendance.outages
