"""Lays several runs over each other in one chart, and writes the page of `gridloop report A B ...`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.results.agent_figures import MAX_CHARTS
from gridloop.results.curves import held, thin
from gridloop.results.page import Chart, Section, Series, Table, write_page
from gridloop.results.report import flatten
from gridloop.results.run import Run
from gridloop.scenarios.kinds import KINDS
from gridloop.studies.job import run_metrics
from gridloop.studies.rebuild import saved_scenario
from gridloop.studies.sweep.report import MAX_CURVES, SAME_FOR_ANY_SEED
from gridloop.studies.sweep.values import label

MAX_RUNS = 2 * MAX_CURVES  # each colour is used for a solid curve and a dashed one


def largest(rows: Floats) -> Floats:
    sizes: Floats = np.abs(rows).max(axis=1)
    return sizes


def total(rows: Floats) -> Floats:
    sums: Floats = rows.sum(axis=1)
    return sums


def mean(rows: Floats) -> Floats:
    return total(rows / rows.shape[1])  # dividing first keeps a diverged run's sum from overflowing


def overlay(runs: Mapping[str, Run], signal: str, reduce: Callable[[Floats], Floats], scale: float = 1) -> list[Series]:
    """A curve for each run that recorded the signal. `reduce` turns each row of the signal into one value."""
    series = []
    for number, (name, run) in enumerate(runs.items()):
        if signal in run.signals and len(run[signal]) and run[signal].names:
            time, values = run[signal].reduce(reduce)
            series.append(_curve(name, number, time, values * scale))
    return series


def _curve(name: str, number: int, time: Floats, values: Floats) -> Series:
    return Series(name, *thin(time, values), "line" if number < MAX_CURVES else "dashed", colour=number)


def write_comparison(folders: Sequence[Path], out: Path) -> list[str]:
    """Write the page, and give its remarks on runs that are alike."""
    if len(folders) > MAX_RUNS:
        raise InputError(f"{len(folders)} runs are over the limit of {MAX_RUNS}; for more, use gridloop sweep")
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise InputError("a run is named twice; name each once")
    if out.exists() and not (out.is_file() and b" - gridloop</title>" in out.read_bytes()[:1000]):
        raise InputError(f"{out}: already exists, and is no report; give --out the name of a new .html file")
    distinct = len({folder.resolve().name for folder in folders}) == len(folders)
    runs = {folder.resolve().name if distinct else str(folder): Run(folder) for folder in folders}
    log = {"yaxis": {"type": "log"}}
    frequency = [
        Chart("Mean over the buses", "deviation (mHz)", overlay(runs, "frequency", mean, 1e3)),
        Chart("Largest deviation at any bus", "mHz", overlay(runs, "frequency", largest, 1e3), layout=log),
    ]
    powers = [
        Chart("Controllable load, in total", "change (pu)", overlay(runs, "load", total)),
        Chart("Generation, in total", "change (pu)", overlay(runs, "generation", total)),
        Chart("Largest change of voltage", "pu", overlay(runs, "voltage", largest)),
        Chart("Largest change of flow", "pu", overlay(runs, "flow", largest)),
    ]
    scenarios = {name: _keys(saved_scenario(run.folder)) for name, run in runs.items()}
    keys = _side_by_side("key", scenarios)
    differing = Table(keys.header, [row for row in keys.rows if len(set(row[1:])) > 1])
    figures = _side_by_side("figure", {name: {"status": run.status} | run_metrics(run) for name, run in runs.items()})
    sections = [
        Section("What differs", [differing if differing.rows else "The scenarios have the same keys."]),
        Section("Frequency", frequency),
        Section("Buses and lines", [chart for chart in powers if any(np.any(one.y) for one in chart.series)]),
        *([Section("Traces", traces)] if (traces := _trace_charts(runs)) else []),
        Section("Figures", ["In Hz, s and pu.", figures]),
    ]
    lead = [f"{name}: {'; '.join(run.summary.get('verdict', [run.status]))}" for name, run in runs.items()]
    alike = _alike(runs, scenarios)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_page(out, f"{len(runs)} runs compared", "", [*alike, *lead], sections)
    return alike


def _alike(runs: Mapping[str, Run], scenarios: Mapping[str, dict[str, str]]) -> list[str]:
    digests = {run.digest for run in runs.values()}
    lines = ["The signals of these runs are identical."] if len(digests) == 1 and None not in digests else []
    twins: dict[object, list[str]] = {}  # runs with the same signals, and the same keys but for the seed
    for name, run in runs.items():
        if run.digest:
            twins.setdefault((run.digest, *(scenarios[name] | {"seed": ""}).items()), []).append(name)
    return lines + [
        f"{', '.join(names)}: {SAME_FOR_ANY_SEED}."
        for names in twins.values()
        if len({scenarios[name].get("seed") for name in names}) > 1
    ]


def _trace_charts(runs: Mapping[str, Run]) -> list[Chart]:
    """A chart for each value that users' own agents recorded."""
    recorded = {
        (group, name): None
        for run in runs.values()
        for group, figures in run.summary.get("groups", {}).items()
        if figures.get("kind") not in KINDS
        for name in run.trace_names(group)
    }
    charts = []
    for group, name in list(recorded)[:MAX_CHARTS]:
        series = []
        for number, (title, run) in enumerate(runs.items()):
            if traces := run.trace(group, name, missing_ok=True).values():
                time = np.unique(np.concatenate([time for time, _ in traces]))
                started = sum(time >= times[0] for times, _ in traces)  # how many agents have recorded by then
                values = sum(held(trace, time) for trace in traces) / started
                series.append(_curve(title, number, time, np.asarray(values)))
        charts.append(Chart(f"{group}: {name}, mean over the agents", name, series))
    return charts


def _keys(scenario: dict[str, Any]) -> dict[str, str]:
    """Every value of a scenario as text, under its dotted key."""

    def numbered(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: numbered(item) for key, item in value.items()}
        tables = isinstance(value, list) and all(isinstance(item, dict) for item in value)
        return numbered(dict(enumerate(value))) if tables else label(value)

    return flatten(numbered(scenario))


def _side_by_side(heading: str, columns: Mapping[str, Mapping[str, Any]]) -> Table:
    names = dict.fromkeys(name for column in columns.values() for name in column)
    return Table([heading, *columns], [[name, *(column.get(name) for column in columns.values())] for name in names])
