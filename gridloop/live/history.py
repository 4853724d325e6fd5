"""The course of a run, read from its spool when a page asks. The plant knows nothing of it."""

import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Floats
from gridloop.common.ticks import ticks
from gridloop.live.costs import Costs, Moment
from gridloop.live.fading import MOST_OLD, SPACING, SPAN, Fading
from gridloop.live.recordings import Recordings
from gridloop.plant.events import GeneratorTrip
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

BUS_SIGNALS = ("frequency", "rocof", "load", "demand", "generation", "voltage")
RANGED, SUMMED = ("frequency", "rocof"), ("load", "demand", "generation")
DIGITS = 7  # significant digits in what a page is sent


class Figure(NamedTuple):
    """A value, with the range that it stands for: over buses or agents, and over the time since the sample before."""

    value: float
    lowest: float
    highest: float


class Sample(NamedTuple):
    time: float
    figures: dict[str, Figure]  # of the whole grid by signal, and of a group by "GROUP: NAME" or "GROUP, SIGNAL"
    buses: NDArray[np.float32]  # a row for each of BUS_SIGNALS
    recorded: Floats  # a row of Recordings


class History:
    def __init__(self, folder: Path, scenario: Scenario, seats: list[Seat]) -> None:
        self._spool = SpoolReader(folder, checked=False)  # its rows run ahead of their marks
        self._case = case = scenario.case
        row_seconds = scenario.record_every or scenario.plant.step
        self._stride, self._span_rows = ticks(SPACING, row_seconds), ticks(SPAN, row_seconds)
        self._machines = {machine.name: position for position, machine in enumerate(case.machines)}
        self._inertia = np.array([case.inertia_of(machine) for machine in case.machines])
        group_buses: dict[str, list[int]] = {}
        for seat in seats:
            if seat.bus is not None:
                group_buses.setdefault(seat.group, []).append(case.index[seat.bus])
        self._group_buses = {group: np.array(buses) for group, buses in group_buses.items()}
        self._rows_read = 0
        self._last_row: Floats | None = None
        self._ranges = dict.fromkeys(RANGED, (math.inf, -math.inf))  # since the last sample
        self._samples = Fading(_merged)
        self.recordings = Recordings(self._spool)
        self.costs = Costs(scenario)
        self.latest: dict[str, Floats] = {}

    def catch_up(self, events: list[Any], patience: float = math.inf) -> None:
        """Read the spool's new rows. After `patience` seconds, leave the rest for the next call."""
        deadline, fresh = time.monotonic() + patience, list[Sample]()
        trips = [event for event in events if isinstance(event, GeneratorTrip)]
        old_rows = len(self._spool) - self._span_rows
        coarse = self._stride * max(1, old_rows // self._stride // MOST_OLD)  # finer samples would only be merged
        for block in self._spool.blocks(self._rows_read):
            rows = self._rows_read + np.arange(len(block))
            first = 0
            for last in np.flatnonzero(rows % np.where(rows < old_rows, coarse, self._stride) == 0).tolist():
                self._widen(block[first : last + 1])
                fresh.append(self._sample(block[last], block[last - 1] if last else self._last_row, trips))
                first = last + 1
            self._widen(block[first:])
            self._rows_read, self._last_row = self._rows_read + len(block), block[-1].copy()
            if time.monotonic() > deadline:
                break
        for block in self._spool.blocks(max(len(self._spool) - 1, 0)):
            self.latest = {signal: block[-1, self._spool.spans[signal]].copy() for signal in ("frequency", "flow")}
        for sample in fresh:
            self._samples.add(sample)
        load, demand = BUS_SIGNALS.index("load"), BUS_SIGNALS.index("demand")
        self.costs.add([Moment(sample.time, sample.buses[load], sample.buses[demand]) for sample in fresh], events)

    def _widen(self, rows: Floats) -> None:
        for signal, (lowest, highest) in self._ranges.items():
            values = rows[:, self._spool.spans[signal]]
            self._ranges[signal] = values.min(initial=lowest), values.max(initial=highest)

    def _centre(self, row: Floats, before: Floats | None, trips: list[GeneratorTrip]) -> dict[str, float]:
        """The frequency and RoCoF at the centre of inertia, from the speeds of the running machines.

        On `ac`, a mean over their buses could even have the wrong sign just after a trip.
        """
        inertia, speeds = self._inertia.copy(), self._spool.spans["machine_frequency"]
        inertia[[self._machines[trip.machine] for trip in trips if trip.time < row[0]]] = 0.0
        weights = inertia / inertia.sum()
        rate = 0.0 if before is None else (row[speeds] - before[speeds]) @ weights / (row[0] - before[0])
        return {"frequency": row[speeds] @ weights, "rocof": rate}

    def _sample(self, row: Floats, before: Floats | None, trips: list[GeneratorTrip]) -> Sample:
        now, signals = float(row[0]), {signal: row[self._spool.spans[signal]] for signal in BUS_SIGNALS}
        figures = {name: Figure(value, *self._ranges[name]) for name, value in self._centre(row, before, trips).items()}
        self._ranges = dict.fromkeys(RANGED, (math.inf, -math.inf))
        figures |= {name: Figure(*[signals[name].sum()] * 3) for name in SUMMED}
        recorded = self.recordings.before(now)
        with np.errstate(all="ignore"):  # an agent may record infinity
            for label, places in self.recordings.by_label.items():
                figures[label] = Figure((values := recorded[places]).mean(), values.min(), values.max())
        for group, buses in self._group_buses.items():
            for name in "load", "generation":
                figures[f"{group}, {name} at its buses"] = Figure(*[signals[name][buses].sum()] * 3)
        return Sample(now, figures, np.array(list(signals.values()), dtype=np.float32), recorded)

    def figures(self, after: float) -> dict[str, list[list[float]]]:
        """Each figure's points: the time, the value, and the lowest and the highest if these differ from the value."""
        curves: dict[str, list[list[float]]] = {}
        for sample in self._samples.after(after):
            for name, figure in sample.figures.items():
                numbers = figure[:1] if figure.lowest == figure.value == figure.highest else figure
                curves.setdefault(name, []).append([sample.time, *map(_short, numbers)])
        return curves

    def of_agent(self, address: str, after: float) -> dict[str, list[tuple[float, float]]]:
        """A bus's own signals, then what its agents have recorded."""
        curves, samples = {}, self._samples.after(after)
        if address.isdecimal() and (column := self._case.index.get(int(address))) is not None:
            for row, signal in enumerate(BUS_SIGNALS):
                curves[signal] = [(one.time, _short(one.buses[row, column])) for one in samples]
        for label, place in self.recordings.by_address.get(address, {}).items():
            curves[label] = [(one.time, _short(one.recorded[place])) for one in samples if place < len(one.recorded)]
        return curves


def _merged(earlier: Sample, later: Sample) -> Sample:
    """The later sample, with ranges that cover both, so that no dip fades away."""
    figures = dict(later.figures)
    for name, (_, lowest, highest) in earlier.figures.items():
        own = figures[name]
        figures[name] = Figure(own.value, min(own.lowest, lowest), max(own.highest, highest))
    return later._replace(figures=figures)


def _short(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
