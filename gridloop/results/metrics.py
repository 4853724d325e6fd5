"""Figures of merit, read from a run's signals a block at a time."""

from typing import Any

import numpy as np

from gridloop.results.signal import Signal, holds_from

SETTLED_HZ = 0.001
FINAL_SECONDS = 5.0


def frequency_metrics(frequency: Signal) -> dict[str, Any]:
    """In Hz and s. `final` is the largest deviation at any bus in the last 5 s, and `offset` where it rests."""
    time, extremes = frequency.reduce(lambda rows: np.stack([rows.min(1), rows.max(1), rows.argmin(1)], axis=1))
    lowest, highest, lowest_bus = extremes.T
    worst, dip = np.maximum(-lowest, highest), int(lowest.argmin())
    ending = time >= time[-1] - FINAL_SECONDS
    low, high = lowest[ending].min(), highest[ending].max()
    return {
        "dip": max(0.0, -lowest[dip]),
        "dip_bus": int(frequency.names[int(lowest_bus[dip])]),
        "dip_time": time[dip],
        "peak": max(0.0, highest.max()),
        "settling_time": holds_from(time, worst < SETTLED_HZ),
        "final": worst[ending].max(),
        "offset": (low + high) / 2 if high - low < SETTLED_HZ else None,
    }


def frequency_verdict(metrics: dict[str, Any]) -> str:
    worst = f"dip {metrics['dip'] * 1e3:.1f} mHz at bus {metrics['dip_bus']}, {metrics['dip_time']:g} s"
    if metrics["peak"] > metrics["dip"]:
        worst = f"peak {metrics['peak'] * 1e3:.1f} mHz; {worst}"
    if metrics["final"] < SETTLED_HZ:
        return f"Frequency: {worst}; under 1 mHz from {metrics['settling_time']:g} s"
    if metrics["offset"] is not None:
        return f"Frequency: {worst}; rests at {metrics['offset'] * 1e3:+.1f} mHz"
    return f"Frequency: {worst}; not settled, up to {metrics['final'] * 1e3:.1f} mHz off in the last 5 s"


def link_metrics(counts: dict[str, int], step: float) -> dict[str, Any]:
    """From the counters of one class of links. Delays are those injected, in s."""
    lags = dict(sorted((int(name[6:]), total) for name, total in counts.items() if name.startswith("delay/")))
    metrics: dict[str, Any] = {"sent": 0, "lost": 0} | {name: n for name, n in counts.items() if "/" not in name}
    if lags:
        delays, totals = np.round(np.array(list(lags)) * step, 9), np.array(list(lags.values()))
        p50, p99 = delays[np.searchsorted(totals.cumsum(), np.array([0.5, 0.99]) * totals.sum())]
        metrics["delay"] = {
            "mean": round(delays @ totals / totals.sum(), 9),
            "p50": p50,
            "p99": p99,
            "worst": delays[-1],
        }
    return metrics
