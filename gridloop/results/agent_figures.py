"""What agents reported and recorded, as figures for the summary and parts for the report."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from gridloop.results.curves import MAX_FAINT, named_count, thin
from gridloop.results.page import Chart, Series, Table
from gridloop.results.run import Run
from gridloop.results.signal import Block
from gridloop.results.traces import agent_order, matching

MAX_FIGURES = 200  # of one group's reports, and as many of its traces
MAX_CHARTS = 12
MAX_COLUMNS = 12
_OF_REPORTS = {"total": np.sum, "mean": np.mean, "min": np.min, "max": np.max}
_OF_TRACES = "min", "max", "mean", "final"


def reported_figures(run: Run, group: str) -> dict[str, dict[str, float]]:
    """For each key, figures over the agents that reported a number under it. True counts as 1."""
    numbers: dict[str, list[float]] = {}
    for report in run.reports(group).values():
        for key, value in _single_values(report):
            if isinstance(value, Real):
                numbers.setdefault(key, []).append(float(value))
    with np.errstate(all="ignore"):
        return {
            key: {name: float(reduce(sorted(values))) for name, reduce in _OF_REPORTS.items()}  # type: ignore[operator]
            for key, values in sorted(numbers.items())[:MAX_FIGURES]
        }


def _single_values(report: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in report.items():
        if isinstance(value, dict):
            yield from _single_values(value, f"{prefix}{key}.")
        elif isinstance(value, np.ndarray) and value.size == 1:
            yield f"{prefix}{key}", value.item()
        elif isinstance(value, Real | str):
            yield f"{prefix}{key}", value


def trace_figures(run: Run, group: str) -> dict[str, dict[str, float]]:
    """For each trace, figures over all its finite values. `final` is the mean of the agents' last values."""
    pieces: dict[str, dict[str, list[list[float]]]] = {}
    aggregates = "min", "max", "sum", "count", "last"
    for table in matching(run.trace_tables(), finite=True, group=group):
        found = table.group_by(["name", "agent"], use_threads=False).aggregate([("value", one) for one in aggregates])
        for row in found.to_pylist():
            piece = [row[f"value_{one}"] for one in aggregates]
            pieces.setdefault(row["name"], {}).setdefault(row["agent"], []).append(piece)
    figures: dict[str, dict[str, Any]] = {}
    for name, agents in sorted(pieces.items())[:MAX_FIGURES]:
        least, most, sums, counts, _ = np.concatenate([agents[agent] for agent in sorted(agents)]).T
        final = np.mean(sorted(own[-1][-1] for own in agents.values()))
        figures[name] = dict(zip(_OF_TRACES, (least.min(), most.max(), sums.sum() / counts.sum(), final), strict=True))
    return figures


def agent_parts(run: Run, group: str) -> list[str | Chart | Table]:
    """Charts of the traces, and tables of the reports."""
    names, figures = run.trace_names(group), reported_figures(run, group)
    parts: list[str | Chart | Table] = [_chart(name, run.trace(group, name)) for name in names[:MAX_CHARTS]]
    if len(names) > MAX_CHARTS:
        parts.append(f"{len(names) - MAX_CHARTS:,} more traces are not drawn; `gridloop export RUN traces` has all.")
    if figures:
        parts.append(Table(["reported", *_OF_REPORTS], [[key, *own.values()] for key, own in figures.items()]))
    reports = {agent: dict(_single_values(report)) for agent, report in run.reports(group).items()}
    if keys := list(dict.fromkeys(key for report in reports.values() for key in report))[:MAX_COLUMNS]:
        agents = sorted(filter(reports.get, reports), key=agent_order)
        parts.append(Table(["agent", *keys], [[str(agent), *map(reports[agent].get, keys)] for agent in agents]))
    return parts


def _chart(name: str, traces: Mapping[str, Block]) -> Chart:
    """The chart of one trace, whose legend names the agents with the largest values."""
    finite = {agent: (time, np.where(np.isfinite(values), values, np.nan)) for agent, (time, values) in traces.items()}
    agents = list(finite)
    if named_count(len(agents)) < len(agents):
        agents.sort(key=lambda agent: -np.nan_to_num(np.abs(finite[agent][1])).max())
    named, series = named_count(len(agents)), []
    for rank, agent in enumerate(agents[:MAX_FAINT]):
        (time, values), label = thin(*finite[agent]), f"bus {agent}" if agent.isdecimal() else agent
        style: Any = "points" if len(time) == 1 else "line" if rank < named else "faint"
        series.append(Series(label, time, values, style, colour=rank if rank < named else None))
    note = f"The {MAX_FAINT} of {len(agents):,} agents with the largest values." if len(agents) > MAX_FAINT else ""
    return Chart(f"Trace: {name}", name, series[::-1], note=note)
