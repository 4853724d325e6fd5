"""Sums up a sweep in a few lines, and writes its report.html."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any, TypeVar

import numpy as np

from gridloop.common.spec import bus_list
from gridloop.results.folder import REPORT
from gridloop.results.page import Chart, Section, Series, Table, write_page
from gridloop.results.stability import criterion
from gridloop.results.swings import AT_REST_HZ
from gridloop.studies.job import PLANT_WARNING
from gridloop.studies.sweep.folder import RESULTS, Row, Sweep
from gridloop.studies.sweep.values import label, numeric

T = TypeVar("T")
MAX_CURVES = 7  # the colours of the palette
MAX_GROUP_CHARTS = 8
# For each figure: its chart's title, the unit on the axis, and the factor that converts to that unit.
FREQUENCY_CHARTS = {
    "frequency.dip": ("Worst dip", "mHz", 1e3),
    "frequency.settling_time": ("Time from which every bus stays within 1 mHz", "s", 1),
    "frequency.final": ("Largest deviation at the end", "mHz", 1e3),
    "frequency.rocof": ("Worst RoCoF over 500 ms", "Hz/s", 1),
    "frequency.iae": ("Integral of the absolute deviation", "Hz s", 1),
    "stability.swing": ("Swing in the last third", "standard deviation (mHz)", 1e3),
}
SAME_FOR_ANY_SEED = (
    "different seeds gave the same run, since nothing in it is random, or what is random had no effect; "
    "a seed fixes only such things as noise, loss, jitter and drawn devices"
)
UNSTABLE_TO_STABLE = [[0, "#f0a070"], [0.5, "#f4efe6"], [1, "#7fb8dc"]]


def tally(sweep: Sweep) -> list[str]:
    """The lines that the command prints, and that open the report."""
    rows = sweep.rows
    counts = ", ".join(f"{count:,} {word}" for word, count in Counter(row.word for row in rows).most_common())
    lines = [f"{len(rows):,} of {sweep.size:,} runs" + (f": {counts}" if rows else "")]
    lines += [f"Warning: {text}" for text in sweep.plan.warnings]
    lines += _first_remark(sweep, lambda row: row.outcome.untested if row.word != "cannot tell" else None)
    lines += _first_remark(sweep, lambda row: _metric(row, PLANT_WARNING))
    if failed := [row for row in rows if row.outcome.status == "failed"]:
        lines.append(f"The first to fail ({_name(sweep.plan.keys, failed[0].values)}): {failed[0].outcome.message}")
    if unsure := [row for row in rows if row.word == "cannot tell"]:
        name = _name(sweep.plan.keys, unsure[0].values)
        lines.append(f"The first that cannot tell ({name}): {_metric(unsure[0], 'stability.reason')}")
    lines += _same_for_any_seed(sweep)
    for release, numbers in sweep.older_rows.items():
        lines.append(
            f"Rows {bus_list(numbers)} were made by an older release, gridloop {release}, whose laws and verdicts may "
            "differ from this one's; to repeat them, choose another --out"
        )
    return lines


def _first_remark(sweep: Sweep, remark: Callable[[Row], str | None]) -> list[str]:
    """The remark of the first run that has one, with a count of all the runs that do."""
    if not (rows := list(filter(remark, sweep.rows))):
        return []
    return [f"{remark(rows[0])} (in {len(rows):,} of the runs; the first is {_name(sweep.plan.keys, rows[0].values)})"]


def _same_for_any_seed(sweep: Sweep) -> list[str]:
    """Say where the seeds made no difference, so that nobody takes one run for a sample of many."""
    points = _grouped([row for row in sweep.rows if row.outcome.digest], lambda row: label(row.values))
    repeated = [rows for rows in points.values() if len(rows) > 1]
    same = [rows[0] for rows in repeated if len({row.outcome.digest for row in rows}) == 1]
    if len(same) == len(repeated):
        return [SAME_FOR_ANY_SEED.capitalize()] if same else []
    where = f"In {len(same):,} of {len(repeated):,} combinations"
    return [f"{where} (the first is {_name(sweep.plan.keys, row.values)}), {SAME_FOR_ANY_SEED}" for row in same[:1]]


def write_sweep_report(sweep: Sweep) -> None:
    plan, rows = sweep.plan, sweep.rows
    axes = [_distinct(point.values[key] for point in plan.points) for key in range(len(plan.keys))]
    moving = [key for key, values in enumerate(axes) if len(values) > 1]  # positions of the keys with several values
    sections = []
    if moving and any(_metric(row, "stability.stable") is not None for row in rows):
        sections.append(Section("Stability", [_stability_map(plan.keys, axes, moving[:2], rows)]))
    if completed := [row for row in rows if row.outcome.status == "completed"]:
        note = "Each point is the mean of the completed runs, and a band spans their seeds. A gap means no value."
        note += " The end is a run's last 5 s, or all of a shorter one."
        sections.append(Section("Figures", [note, *_metric_charts(plan.keys, axes, moving, completed)]))
    if drawn := [row for row in rows if row.outcome.outline]:
        sections.append(Section("Frequency", [_outlines(plan.keys, moving, drawn)]))
    listed = [[*map(label, row.values), str(row.seed), row.word, row.outcome.reason] for row in rows]
    table = Table([*plan.keys, "seed", "result", "why"], listed)
    sections.append(Section("Runs", [f"Every figure of every run is in {RESULTS}.", table]))
    status = "completed" if len(rows) == sweep.size else "unfinished"
    write_page(sweep.folder / REPORT, f"Sweep of {plan.scenario}", status, tally(sweep), sections)


def _metric(row: Row, name: str) -> Any:
    return row.outcome.metrics.get(name)


def _name(keys: Iterable[str], values: Iterable[Any]) -> str:
    return ", ".join(f"{key} = {label(value)}" for key, value in zip(keys, values, strict=True)) or "all seeds"


def _distinct(values: Iterable[Any]) -> list[Any]:
    distinct = list({label(value): value for value in values}.values())
    return sorted(distinct) if numeric(distinct) else distinct


def _grouped(rows: list[Row], by: Callable[[Row], T]) -> dict[T, list[Row]]:
    groups: dict[T, list[Row]] = {}
    for row in rows:
        groups.setdefault(by(row), []).append(row)
    return groups


def _families(keys: list[str], chosen: Sequence[int], rows: list[Row]) -> tuple[list[tuple[str, list[Row]]], str]:
    """Group the rows into curves by their values of the chosen keys. A note says so if there are too many to draw."""
    names = [keys[key].rpartition(".")[2] for key in chosen]
    if len(set(names)) < len(names):
        names = [keys[key] for key in chosen]
    found = list(_grouped(rows, lambda row: _name(names, [row.values[key] for key in chosen])).items())
    picks = np.linspace(0, len(found) - 1, min(len(found), MAX_CURVES)).round().astype(int)
    note = f"{MAX_CURVES} of {len(found)} combinations are drawn." if len(found) > MAX_CURVES else ""
    return [found[pick] for pick in picks], note


def _stability_map(keys: list[str], axes: list[list[Any]], shown: list[int], rows: list[Row]) -> Chart:
    across, up = ([label(value) for value in axes[key]] for key in (shown[0], shown[-1]))
    cells = _grouped(rows, lambda row: tuple(label(row.values[key]) for key in shown))
    grid = [[cells.get((x, y)[: len(shown)], []) for x in across] for y in (up if len(shown) == 2 else [""])]
    words = [[Counter(row.word for row in cell) for cell in line] for line in grid]
    judged = [[cell["stable"] + cell["unstable"] + cell["diverged"] for cell in line] for line in words]
    heatmap = {
        "type": "heatmap",
        "z": [
            [cell["stable"] / count if count else None for cell, count in zip(*pair, strict=True)]
            for pair in zip(words, judged, strict=True)
        ],
        "text": [["<br>".join(f"{count} {word}" for word, count in cell.items()) for cell in line] for line in words],
        "texttemplate": "%{text}" if len(across) <= 14 and len(grid) <= 8 else "",
        "hoverinfo": "text",
        "colorscale": UNSTABLE_TO_STABLE,
        "colorbar": {"tickvals": [0, 1], "ticktext": ["none stable", "all stable"], "thickness": 12},
    } | {"zmin": 0, "zmax": 1, "xgap": 2, "ygap": 2}

    def axis(labels: list[str]) -> dict[str, Any]:
        ticks = list(range(0, len(labels), 1 + len(labels) // 25))
        texts = [escape(labels[tick], quote=False) for tick in ticks]
        return {"tickvals": ticks, "ticktext": texts, "showgrid": False, "zeroline": False}

    layout = {"xaxis": axis(across), "yaxis": axis(up) if len(shown) == 2 else {"visible": False}}
    return Chart("Stability map", keys[shown[-1]], [], keys[shown[0]], criterion(), layout, [heatmap])


def _metric_charts(keys: list[str], axes: list[list[Any]], moving: list[int], rows: list[Row]) -> list[Chart]:
    def numbers(name: str) -> set[float]:
        return {value for row in rows if numeric([value := _metric(row, name)])}

    names = dict.fromkeys(name for row in rows for name in row.outcome.metrics if name.startswith("groups."))
    changing = [name for name in names if len(numbers(name)) > 1]
    # Each number that agents report gives four figures. Put the means first, so that every number gets a chart.
    changing.sort(key=lambda name: name.endswith((".total", ".min", ".max", ".final")))
    labels = {name: name.split(".", 2)[2].replace("_", " ") for name in changing[:MAX_GROUP_CHARTS]}
    wanted = FREQUENCY_CHARTS | {name: (name, unit, 1) for name, unit in labels.items()}
    across = axes[moving[0]] if moving else _distinct(row.seed for row in rows)
    x = across if numeric(across) else [label(value) for value in across]
    families, note = _families(keys, moving[1:], rows)
    charts = []
    for name, (title, unit, scale) in wanted.items():
        series, sizes = [], numbers(name)
        for colour, (family, members) in enumerate(families):
            at = _grouped(members, lambda row: label(row.values[moving[0]] if moving else row.seed))
            values = [[_metric(row, name) for row in at.get(label(value), [])] for value in across]
            series += _with_band(family, x, values, scale, colour, "linked")
        if sizes:
            layout = {
                "xaxis": {} if numeric(across) else {"type": "category"},
                "yaxis": {"type": "log"} if 0 < 100 * min(sizes) < max(sizes) else {},
                "showlegend": len(families) > 1,
            }
            charts.append(Chart(title, unit, series, keys[moving[0]] if moving else "seed", note, layout))
    return charts


def _with_band(name: str, x: Any, values: list[list[Any]], scale: float, colour: int, style: Any) -> list[Series]:
    """A curve through the mean of the values at each x, on a band that spans them where they differ."""
    known = [[value * scale for value in some if value is not None] or [np.nan] for some in values]
    mean, low, high = (np.array([reduce(some) for some in known], dtype=float) for reduce in (np.mean, min, max))
    there = np.isfinite(mean)
    band = Series("", np.asarray(x)[there], high[there], "band", low[there], colour)
    return [*([band] if (high > low).any() else []), Series(name, x, mean, style, colour=colour)]


def _outlines(keys: list[str], moving: list[int], rows: list[Row]) -> Chart:
    families, note = _families(keys, moving, rows)
    series = []
    for colour, (family, members) in enumerate(families):
        spans = [
            (np.linspace(0, _metric(row, "time"), len(row.outcome.outline) + 1)[1:], row.outcome.outline)
            for row in members
        ]
        time = max((ends for ends, _ in spans), key=lambda ends: ends[-1])
        curves = np.array([np.interp(time, ends, outline, right=np.nan) for ends, outline in spans])
        series += _with_band(family, time, [list(some[some > AT_REST_HZ]) for some in curves.T], 1e3, colour, "line")
    layout = {"yaxis": {"type": "log"}}
    return Chart("Largest deviation at any bus", "mHz", series, note=note, layout=layout)
