"""A run in which a recorded frequency was played. Its loop was open, so it shows a response and nothing more."""

from typing import Any

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.spec import bus_list
from gridloop.common.ticks import ticks
from gridloop.plant.events import FrequencyProfile
from gridloop.results.curves import POINTS, thin
from gridloop.results.page import Chart, Section, Series
from gridloop.results.run import Run
from gridloop.scenarios.schema import Scenario

OPEN_LOOP = "a recorded frequency was played, so the loop was open"
_ORANGE = "#d55e00"  # the second colour of every chart
_TITLES = {"load": "controllable load", "generation": "generation"}


def plays(scenario: Scenario, end: float) -> list[FrequencyProfile]:
    """The frequency profiles that had begun to play by this time, the earliest first."""
    return sorted((one for one in scenario.events_of(FrequencyProfile) if one.time < end), key=lambda one: one.time)


class Played:
    """What was played at the recorded times, and what the agents' buses did."""

    def __init__(self, run: Run, scenario: Scenario) -> None:
        self._run, self._scenario = run, scenario
        self._events = plays(scenario, run.summary["time"])
        self.time, self.response = self._responses()
        self.lowest, self.highest = self._frequencies()

    def _responses(self) -> tuple[Floats, dict[str, Floats]]:
        """The times and the total response: of the loads or, if none responded, of the generation at the agents' buses.

        Loads come first, since generation also holds the governors' answer to the plant's own frequency.
        """
        time, load = self._run["load"].reduce(lambda rows: rows.sum(axis=1))
        if load.any() or not any(group["acted"] for group in self._run.summary.get("activity", {}).values()):
            return time, {"load": load}
        named = [getattr(group, "buses", None) for group in self._scenario.groups.values()]
        buses = {str(bus) for some in named for bus in some or self._scenario.case.index}
        columns = [place for place, name in enumerate(self._run["generation"].names) if name in buses]
        return time, {"generation": self._run["generation"].reduce(lambda rows: rows[:, columns].sum(axis=1))[1]}

    def _frequencies(self) -> tuple[Floats, Floats]:
        """The lowest and the highest frequency that was played to any bus, at each row. NaN before the first event."""
        step, case = self._scenario.plant.step, self._scenario.case
        lowest, highest = np.full((2, len(self.time)), np.nan)
        until = dict.fromkeys(case.index, np.inf)  # when a later event takes each bus over
        for event in reversed(self._events):
            start, buses, profile = ticks(event.time, step) * step - step / 2, event.played_buses(case), event.profile
            ends = [until[bus] for bus in buses] if profile.buses else [max(until[bus] for bus in buses)]
            for column, end in zip(profile.values.T, ends, strict=True):
                rows = slice(self.time.searchsorted(start, side="right"), self.time.searchsorted(end))
                values = np.interp(self.time[rows] - start - step / 2, profile.times, column)
                lowest[rows], highest[rows] = np.fmin(lowest[rows], values), np.fmax(highest[rows], values)
            until |= dict.fromkeys(buses, start)
        return lowest.round(12) + 0.0, highest.round(12) + 0.0  # without a negative zero

    def figures(self) -> dict[str, Any]:
        """`frequency.played` in the summary."""
        if not (rows := ~np.isnan(self.lowest)).any():
            return {}
        figures = {"lowest": self.lowest[rows].min(), "highest": self.highest[rows].max()}
        for name, total in self.response.items():
            figures |= {f"{name}_lowest": total[rows].min(), f"{name}_highest": total[rows].max()}
        return figures

    def verdict(self) -> list[str]:
        case, lines = self._scenario.case, []
        for event in self._events:
            buses = event.played_buses(case)
            where = "every bus" if len(buses) == len(case.buses) else f"bus {bus_list(sorted(buses))}"
            lines.append(f"Open loop: {event.file.name} was played to the sensors at {where} from {event.time:g} s")
        if figures := self.figures():
            spans = [
                f"{_TITLES[name]} {figures[f'{name}_lowest']:+.4g} to {figures[f'{name}_highest']:+.4g} pu"
                for name in self.response
            ]
            played = f"{figures['lowest'] * 1e3:+.1f} to {figures['highest'] * 1e3:+.1f} mHz"
            lines.append(f"Response: the played frequency spanned {played}, and the {', '.join(spans)}")
        if self._run.status == "diverged":
            lines.append("If it was the plant that left its range, raise plant.damping or plant.max_frequency")
        return [*lines, "This run shows nothing of stability, settling or optimality"]

    def section(self) -> Section:
        rows = ~np.isnan(self.lowest)
        if not rows.any():
            return Section("Played frequency", ["No row was recorded while it played."])
        ((name, total),) = self.response.items()
        time, extremes = thin(self.time[rows], 1e3 * np.column_stack([self.lowest, self.highest])[rows])
        low, high = extremes.T
        played = Series("played frequency", time, high, *(("line", None) if (low == high).all() else ("band", low)))
        answer_time, answer = thin(self.time, total)
        label, note = f"{_TITLES[name]} (pu)", "The frequency is shown ahead of the sensors and the links."
        if name == "generation":
            note += " Generation, at the agents' buses, includes their governors' answer to the plant."
        axis = {
            "title": {"text": label, "font": {"size": 12}},
            "overlaying": "y",
            "side": "right",
            "tickmode": "auto",
            "color": _ORANGE,
        }
        response = {"name": _TITLES[name], "x": answer_time, "y": answer, "yaxis": "y2", "line": {"color": _ORANGE}}
        beside = Chart(
            "The played frequency and the response",
            "deviation (mHz)",
            [played],
            note=note,
            layout={"yaxis2": axis | {"showgrid": False, "zeroline": False, "automargin": True}},
            traces=[response | {"mode": "lines"}],
        )
        some = np.flatnonzero(rows)[:: max(1, rows.sum() // POINTS)]
        course = Series("", 1e3 * (self.lowest + self.highest)[some] / 2, total[some], colour=1)
        against = Chart("The response against the frequency", label, [course], "played deviation (mHz)")
        return Section(
            "Played frequency", [beside, against, "The sections below show the plant, and its own frequency."]
        )
