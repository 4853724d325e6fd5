"""A run at a glance: its verdict, its main figures and its frequency."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloop.results.card import Card
from gridloop.results.curves import thin
from gridloop.results.page import Series, Table
from gridloop.results.signal import Signal
from gridloop.results.sketch import sketch

BUCKETS = 150
STABILITY = {True: "stable", False: "unstable", None: "cannot tell"}
FIGURES = {
    "dip": "dip (Hz)",
    "rocof": "RoCoF (Hz/s)",
    "final": "final (Hz)",
    "settling_time": "settling time (s)",
    "iae": "IAE (Hz s)",
}


def run_card(title: str, summary: Mapping[str, Any]) -> Card:
    lines = list(summary.get("verdict") or filter(None, [summary.get("message")]))
    if stability := summary.get("stability"):
        lines.append(f"{STABILITY[stability['stable']].capitalize()}: {stability['reason']}")
    lines += [line for warning in summary.get("warnings", []) if (line := f"Warning: {warning}") not in lines]
    frequency = summary.get("frequency", {})
    figures = {name: frequency[key] for key, name in FIGURES.items() if key in frequency}
    return Card(title, lines, Table(list(figures), [list(figures.values())]) if figures else None)


def frequency_sketch(frequency: Signal) -> str:
    time, values = frequency.reduce(lambda rows: np.column_stack([rows.min(1), rows.mean(1), rows.max(1)]))
    if not (finite := np.isfinite(values).all(axis=1)).any():
        return ""
    time, values = thin(time[finite], 1e3 * values[finite], max(1, len(time) // BUCKETS))
    low, mean, high = values.T
    series = [Series("", time, high, "band", low), Series("", time, mean)]
    return sketch(series, "time (s)", "frequency (mHz off nominal): the mean and the range of the buses")
