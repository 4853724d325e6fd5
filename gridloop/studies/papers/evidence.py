"""The figures and charts that several papers' experiments share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.results.curves import thin
from gridloop.results.judge import judges
from gridloop.results.metrics import SETTLED_HZ
from gridloop.results.page import Chart, Series
from gridloop.results.run import Run
from gridloop.results.stability import judge_stability
from gridloop.results.swings import Stability
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.store import FILE
from gridloop.studies.overlay import largest, overlay
from gridloop.studies.papers.experiment import Runs

BAD_LINKS = "250 ms of delay and 20% loss"
OTHER_NPCC = (
    "The paper ran on the Power System Toolbox's variant of NPCC 140, which has the same reactances and inertia as "
    "ours and about half the droop, so its deviations are larger."
)


def mhz(hertz: float) -> str:
    return f"{hertz * 1e3:.3g} mHz"


def when(time: float | None) -> str:
    return "never" if time is None else f"from {time:.1f} s"


def group(run: Run, name: str) -> dict[str, Any]:
    return dict(run.summary["groups"][name])


def dip(run: Run) -> float:
    return float(run.summary["frequency"]["dip"])


def settling_time(run: Run) -> float:
    """The settling time, or infinity for a run that does not end at nominal."""
    return float(run.summary["frequency"]["settling_time"]) if at_nominal(run) else np.inf


def at_nominal(run: Run) -> bool:
    return run.status == "completed" and run.summary["frequency"]["final"] < SETTLED_HZ


def stability(run: Run) -> Stability:
    return judge_stability(run, load_scenario(run.folder / FILE))


def ending(run: Run) -> str:
    """How the frequency ended, in a few words."""
    judged = stability(run)
    if at_nominal(run):
        return f"under 1 mHz {when(settling_time(run))}" + (f", but {judged.reason}" if judged.stable is False else "")
    if not judged.stable:
        return judged.reason
    return f"ends {mhz(run.summary['frequency']['final'])} off"


def endings(runs: Runs) -> str:
    return "; ".join(f"{name}: {ending(run)}" for name, run in runs.items())


def at_bus(runs: Runs, signal: str, bus: int, scale: float, start: float = 0.0, end: float = np.inf) -> list[Series]:
    series = []
    for name, run in runs.items():
        rows = (start <= (recorded := run[signal]).time) & (recorded.time <= end)
        series.append(Series(name, *thin(recorded.time[rows], recorded[bus][rows] * scale)))
    return series


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def frequency_chart(runs: Runs, bus: int, start: float = 0.0, end: float = np.inf) -> Chart:
    series = at_bus(runs, "frequency", bus, 1e3, start, end)
    return Chart(f"Frequency at bus {bus}", "deviation (mHz)", series)


def worst_chart(runs: Runs) -> Chart:
    layout = {"yaxis": {"type": "log", "range": [-2, 2.7]}}
    return Chart("Largest deviation at any bus", "mHz", overlay(runs, "frequency", largest, 1e3), layout=layout)


def dips(run: Run, buses: Sequence[int]) -> Floats:
    return np.array([-run["frequency"][bus].min() for bus in buses])


def dips_chart(runs: Runs, buses: Sequence[int]) -> Chart:
    series = [Series(name, buses, dips(run, buses) * 1e3, "linked") for name, run in runs.items()]
    note = "Curves that coincide hide each other."
    return Chart("Worst dip at each bus", "mHz", series, "bus", note, {"yaxis": {"rangemode": "tozero"}})


def switching_charts(runs: Runs, until: float) -> list[Chart]:
    """Chart, in each run, the four devices that switch most in the first run. No two devices may share a bus."""
    devices = next(iter(runs.values())).devices
    buses = devices["bus"][np.argsort(-devices["switches"], kind="stable")[:4]].tolist()
    charts = []
    for name, run in runs.items():
        load = run["load"]
        rows, lane = load.time <= until, 1.5 * np.abs(load.values).max() or 1.0
        series = [
            Series(f"bus {bus}", load.time[rows], load[bus][rows] / lane - row, "steps")
            for row, bus in enumerate(buses)
        ]
        layout = {"yaxis": {"showticklabels": False, "zeroline": False}}
        charts.append(Chart(f"The busiest loads: {name}", "load (down is shed)", series, layout=layout))
    return charts


def judges_charts(run: Run, name: str, *words: str) -> list[Chart]:
    """The charts of a group's own report that have one of the words in their title."""
    parts = judges(load_scenario(run.folder / FILE))[name].judge(run).parts
    return [part for part in parts if isinstance(part, Chart) and any(word in part.title.lower() for word in words)]
