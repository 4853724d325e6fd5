"""Each group's cost beside the central optimum, for as many moments as a small share of a core allows."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.live.fading import Fading
from gridloop.plant.events import PlantEvent
from gridloop.results.judge import judges
from gridloop.scenarios.schema import Scenario

CORE_SHARE = 0.02  # of one processor core
MOST_SAVED = 0.2  # s of work that can be saved up, to fill in the past for a page that has just opened


class Moment(NamedTuple):
    time: float
    load: NDArray[np.float32]  # by bus
    demand: NDArray[np.float32]


class Point(NamedTuple):
    time: float
    cost: float
    optimum: float | None


class Costs:
    def __init__(self, scenario: Scenario) -> None:
        self._case = scenario.case
        self._judges = judges(scenario)
        self._points: dict[str, Fading[Point]] = {}
        self._allowance, self._topped_up = MOST_SAVED, time.monotonic()
        self._work = 0.01  # the CPU time that judging the last moment took, in s
        self._put_off: Sequence[Moment] = ()  # a moment that had to wait; a paused run still gets its figure

    def add(self, moments: Sequence[Moment], events: list[Any]) -> None:
        now = time.monotonic()
        self._allowance = min(MOST_SAVED, self._allowance + CORE_SHARE * (now - self._topped_up))
        self._topped_up = now
        moments = moments or self._put_off
        self._put_off = moments[-1:] if self._allowance <= 0 else ()
        if not moments or self._put_off:
            return
        stride = -(-len(moments) // max(1, int(self._allowance / self._work)))
        for moment in moments[::-stride][::-1]:
            started = time.thread_time()
            self._judge(moment, events)
            self._work = max(time.thread_time() - started, 1e-4)
            self._allowance -= self._work
            if self._allowance < -MOST_SAVED:
                break

    def _judge(self, moment: Moment, events: list[Any]) -> None:
        when, load, demand = moment.time, moment.load.astype(float), moment.demand.astype(float)
        for event in events:
            if isinstance(event, PlantEvent) and event.time < when:
                for bus, power in event.lost_generation(self._case).items():
                    demand[self._case.index[bus]] += power
        for group, judge in self._judges.items():
            if costs := judge.present_costs(load, demand):
                point = Point(when, float(costs[0]), None if costs[1] is None else float(costs[1]))
                self._points.setdefault(group, Fading()).add(point)

    def after(self, time: float) -> dict[str, list[Point]]:
        """Each group's points that are later than this time."""
        return {group: points.after(time) for group, points in self._points.items()}
