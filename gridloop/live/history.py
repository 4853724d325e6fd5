"""The last two minutes of a run, read from its spool when a page asks. The plant knows nothing of it."""

from collections import defaultdict, deque
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Floats
from gridloop.common.ticks import ticks
from gridloop.live.costs import Costs
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.schema import Scenario

SPAN = 120.0  # s
SPACING = 0.1  # s between samples, unless rows are further apart
BUS_SIGNALS = ("frequency", "load", "demand", "generation", "voltage")
MAX_TRACES = 12  # for one bus

Curve = list[tuple[float, float]]  # time and value


class Sample(NamedTuple):
    time: float
    system: dict[str, float]
    buses: NDArray[np.float32]  # a row for each of BUS_SIGNALS


class History:
    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._spool = SpoolReader(folder)
        self._case = scenario.case
        row_seconds = scenario.record_every or scenario.plant.step
        self._stride = ticks(SPACING, row_seconds)
        self._span_rows = ticks(SPAN, row_seconds) + 1
        self._inertia = np.array(list(self._case.inertia.values()))
        self._rows_read = self._traces_read = 0
        self._extremes = (np.inf, -np.inf)  # of frequency, since the last sample
        self._samples: deque[Sample] = deque(maxlen=self._span_rows // self._stride + 1)
        self._traces: dict[str, dict[str, deque[tuple[float, float]]]] = defaultdict(dict)
        self.costs = Costs(scenario, SPAN)
        self.latest: dict[str, Floats] = {}

    def catch_up(self, events: list[Any]) -> None:
        spans = self._spool.spans
        self._rows_read = max(self._rows_read, len(self._spool) - self._span_rows)
        fresh = []
        for block in self._spool.blocks(self._rows_read):
            frequency = block[:, spans["frequency"]]
            for row, lowest, highest in zip(block, frequency.min(axis=1), frequency.max(axis=1), strict=True):
                self._extremes = min(self._extremes[0], lowest), max(self._extremes[1], highest)
                if not self._rows_read % self._stride:
                    fresh.append(self._sample(row))
                self._rows_read += 1
            self.latest = {signal: block[-1, spans[signal]].copy() for signal in ("frequency", "flow")}
        self._samples += fresh
        load, demand = BUS_SIGNALS.index("load"), BUS_SIGNALS.index("demand")
        self.costs.add([(sample.time, sample.buses[load], sample.buses[demand]) for sample in fresh], events)
        self._read_traces()

    def _sample(self, row: Floats) -> Sample:
        buses = np.array([row[self._spool.spans[signal]] for signal in BUS_SIGNALS])
        frequency, load, demand, generation, _ = buses
        (lowest, highest), self._extremes = self._extremes, (np.inf, -np.inf)
        system = {
            "time": row[0],
            "lowest": lowest,
            "highest": highest,
            "centre": frequency @ self._inertia / self._inertia.sum(),
            "load": load.sum(),
            "demand": demand.sum(),
            "generation": generation.sum(),
        }
        return Sample(float(row[0]), {name: float(value) for name, value in system.items()}, buses.astype(np.float32))

    def _read_traces(self) -> None:
        for traces, offset in self._spool.traces(self._traces_read):
            self._traces_read = offset
            for time, group, agent, name, value in traces:
                curves, label = self._traces[agent], f"{group}: {name}"
                if (points := curves.get(label)) is None:
                    if len(curves) < MAX_TRACES:
                        curves[label] = deque([(time, value)], maxlen=round(SPAN / SPACING))
                elif time < points[-1][0] + SPACING * 0.999:
                    points[-1] = (points[-1][0], value)
                else:
                    points.append((time, value))

    def _after(self, time: float) -> list[Sample]:
        return list(takewhile(lambda sample: sample.time > time, reversed(self._samples)))[::-1]

    def system(self, after: float) -> list[dict[str, float]]:
        return [sample.system for sample in self._after(after)]

    def of_agent(self, address: str, after: float) -> dict[str, Curve]:
        """A bus's own signals, then what its agents have recorded."""
        curves = {}
        if address.isdecimal() and (column := self._case.index.get(int(address))) is not None:
            samples = self._after(after)
            for row, signal in enumerate(BUS_SIGNALS):
                curves[signal] = [(sample.time, float(sample.buses[row, column])) for sample in samples]
        for label, points in self._traces.get(address, {}).items():
            curves[label] = [point for point in points if point[0] > after]
        return curves
