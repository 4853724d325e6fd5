"""report.html of one run."""

from typing import Any

import numpy as np

from gridloop.grid.case import Case
from gridloop.results.curves import signal_curves
from gridloop.results.folder import REPORT
from gridloop.results.metrics import column_range
from gridloop.results.operation import operation_sections
from gridloop.results.page import Chart, Section, Table, write_page
from gridloop.results.run import Run

BUSIEST_LINES = 8


def write_report(run: Run, case: Case, group_sections: list[Section]) -> None:
    summary = run.summary
    sections = []
    if run.signals and len(run["frequency"]):
        frequency = Chart("Frequency at each bus", "deviation (mHz)", signal_curves(run["frequency"], "bus", 1e3))
        sections = [Section("Frequency", [frequency]), *group_sections, _powers(run), _lines(run, case)]
    sections += [_links(summary), *operation_sections(summary), _details(summary)]
    write_page(run.folder / REPORT, summary["scenario"], run.status, summary["verdict"], sections)


def _powers(run: Run) -> Section:
    titles = {"load": "Controllable load", "generation": "Generation", "voltage": "Voltage"}
    charts = [
        Chart(title, "change (pu)", signal_curves(run[name], "bus"))
        for name, title in titles.items()
        if np.any(column_range(run[name]))
    ]
    return Section("Buses", charts or ["No load, generation or voltage changed."])


def _lines(run: Run, case: Case) -> Section:
    flow = run["flow"]
    if not case.lines:
        return Section("Lines", ["The case has no lines."])
    largest = np.abs(column_range(flow)).max(axis=0)
    rows = [
        (case.lines[line].name, largest[line], case.lines[line].rating or None)
        for line in np.argsort(-largest, kind="stable")[:BUSIEST_LINES]
    ]
    chart = Chart("Flow on each line, from its first bus to its second", "change (pu)", signal_curves(flow, "line"))
    return Section("Lines", [chart, Table(["line", "largest change (pu)", "rating (pu)"], rows)])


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
