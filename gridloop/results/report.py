"""The sections of one run's report.html."""

import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gridloop.common.errors import InputError
from gridloop.common.spec import Event
from gridloop.grid.case import Case
from gridloop.plant.powerflow import power_flow
from gridloop.results.curves import column_sizes, signal_curves
from gridloop.results.folder import REPORT
from gridloop.results.operation import operation_sections
from gridloop.results.page import Chart, Section, Table, write_page
from gridloop.results.played import Played, plays
from gridloop.results.run import Run
from gridloop.scenarios.schema import Scenario

BUSIEST_LINES = 8
MAX_MARKS = 30


def write_report(run: Run, sections: list[Section]) -> None:
    write_page(run.folder / REPORT, run.summary["scenario"], run.status, run.summary["verdict"], sections)


def report_sections(run: Run, scenario: Scenario, group_sections: list[Section]) -> list[Section]:
    summary = run.summary
    sections = []
    if run.signals and len(run["frequency"]):
        sections = [_frequency(run, scenario), *group_sections, _powers(run), _lines(run, scenario.case)]
        sections[:0] = [Played(run, scenario).section()] if plays(scenario, summary.get("time", 0.0)) else []
    return [*sections, _links(summary), *operation_sections(summary), _details(summary)]


def _frequency(run: Run, scenario: Scenario) -> Section:
    end = run.summary.get("time", scenario.duration)
    events = sorted((event for event in scenario.events if event.time < end), key=lambda event: event.time)
    dotted = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"dash": "dot", "width": 1, "color": "#8a949e"},
    }
    marks = [dotted | {"x0": time, "x1": time} for time in sorted({event.time for event in events})]
    frequency = run["frequency"]
    curves = signal_curves(frequency, column_sizes(frequency), "bus", 1e3)
    layout = {"shapes": marks if len(marks) <= MAX_MARKS else []}
    chart = Chart("Frequency at each bus", "deviation (mHz)", curves, layout=layout)
    rows = [(event.kind, event.time, _settings(event)) for event in events]
    return Section("Frequency", [chart, Table(["event", "time (s)", "settings"], rows)] if rows else [chart])


def _settings(event: Event) -> str:
    names = {path: path.name for _, path in event if isinstance(path, Path)}
    given = event.model_dump(mode="json", exclude={"kind", "time"}, exclude_defaults=True, by_alias=True, context=names)
    return textwrap.shorten(", ".join(f"{key} = {value}" for key, value in given.items()), 120)


def _powers(run: Run) -> Section:
    titles = {"load": "Controllable load", "generation": "Generation", "voltage": "Voltage"}
    charts = []
    for name, title in titles.items():
        if (sizes := column_sizes(signal := run[name])).any():
            charts.append(Chart(title, "change (pu)", signal_curves(signal, sizes, "bus")))
    return Section("Buses", charts or ["No load, generation or voltage changed."])


def _lines(run: Run, case: Case) -> Section:
    flow = run["flow"]
    if not case.lines:
        return Section("Lines", ["The case has no lines."])
    extremes = np.array(flow.extremes())
    largest = np.abs(extremes).max(axis=0)
    busiest = np.argsort(-largest, kind="stable")[:BUSIEST_LINES]
    header, rows = ["line", "largest change (pu)"], [[case.lines[line].name, largest[line]] for line in busiest]
    if any(case.lines[line].rating for line in busiest):
        with suppress(InputError):  # the linear plant also runs a case whose power flow has no solution
            peaks = np.abs(power_flow(case).flow + extremes).max(axis=0)
            header += ["largest flow (pu)", "rating (pu)"]
            for row, line in zip(rows, busiest, strict=True):
                row += [peaks[line], case.lines[line].rating or None]
    curves = signal_curves(flow, largest, "line")
    chart = Chart("Flow on each line, from its first bus to its second", "change (pu)", curves)
    return Section("Lines", [chart, Table(header, rows)])


def _links(summary: dict[str, Any]) -> Section:
    links = summary.get("links", {})
    if not links:
        return Section("Links", ["No link carried a message."])
    counters = list(dict.fromkeys(name for counts in links.values() for name in counts if name != "delay"))
    rows = [
        [
            link_class,
            *(counts.get(name, 0) for name in counters),
            *(counts["delay"][name] * 1e3 if "delay" in counts else None for name in ("mean", "p99", "worst")),
        ]
        for link_class, counts in links.items()
    ]
    header = ["class", *counters, "mean delay (ms)", "p99 (ms)", "worst (ms)"]
    return Section("Links", ["Injected by the scenario, in simulated time.", Table(header, rows)])


def _details(summary: dict[str, Any]) -> Section:
    entries: dict[str, Any] = {
        key: summary[key] for key in ("mode", "hosts", "digest", "timing", "transport", "versions") if key in summary
    }
    rows = [row for row in flatten(entries).items() if not row[0].startswith(("timing.round_trip", "timing.lateness"))]
    return Section("The run", [*summary.get("notes", []), Table(["entry", "value"], rows)])


def flatten(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The single values of a nested summary, under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[f"{prefix}{key}"] = value
    return flat
