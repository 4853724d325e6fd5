"""Figures of merit, read from a run's signals a block at a time."""

from typing import Any

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.plant.network import Network
from gridloop.results.signal import Signal, holds_from

SETTLED_HZ = 0.001
FINAL_SECONDS = 5.0  # the end of a run, over which its final figures are taken
CREEP_HZ, CREEP_SHARE = 5e-5, 0.005  # the most that a frequency at rest moves in half of FINAL_SECONDS
ROCOF_WINDOW = 0.5  # s
ROUNDING = 1e-6  # s


def frequency_metrics(frequency: Signal) -> dict[str, Any]:
    """The figures of the frequency, in Hz and s.

    `final` is the largest deviation at any bus in the last 5 s, and `offset` is the deviation at which it rests.
    """
    time, extremes = frequency.reduce(lambda rows: np.stack([rows.min(1), rows.max(1), rows.argmin(1)], axis=1))
    lowest, highest, lowest_bus = extremes.T
    worst, dip = np.maximum(-lowest, highest), int(lowest.argmin())
    ending = time >= time[-1] - FINAL_SECONDS
    low, high = lowest[ending].min(), highest[ending].max()
    rests = high - low < SETTLED_HZ and time[-1] >= FINAL_SECONDS and not _creeps(lowest[ending])
    return {
        "dip": max(0.0, -lowest[dip]),
        "dip_bus": int(frequency.names[int(lowest_bus[dip])]),
        "dip_time": time[dip],
        "peak": max(0.0, highest.max()),
        "settling_time": holds_from(time, worst < SETTLED_HZ),
        "final": worst[ending].max(),
        "offset": (low + high) / 2 if rests else None,
        "rocof": _worst_rocof(frequency),
    }


def _creeps(values: Floats) -> bool:
    first, second = np.array_split(values, 2)
    return not len(second) or abs(second.mean() - first.mean()) > max(CREEP_HZ, CREEP_SHARE * abs(second.mean()))


def _worst_rocof(frequency: Signal) -> float | None:
    """The worst rate of change at any bus, in Hz/s. None if the rows are too few or too far apart for the window."""
    worst, time, rows = None, np.empty(0), np.empty((0, len(frequency.names)))
    for new_time, new_rows in frequency.blocks():
        time, rows = np.append(time, new_time), np.vstack([rows, new_rows])
        if (np.diff(time) > ROCOF_WINDOW + ROUNDING).any():
            return None
        if len(ends := np.flatnonzero(time >= time[0] + ROCOF_WINDOW - ROUNDING)):
            place = np.interp(time[ends] - ROCOF_WINDOW, time, np.arange(len(time)))
            before, part = place.astype(int), (place % 1)[:, None]
            change = rows[ends] - rows[before] * (1 - part) - rows[before + 1] * part
            worst = max(worst or 0.0, float(np.abs(change).max()) / ROCOF_WINDOW)
            time, rows = time[before[-1] :], rows[before[-1] :]
    return worst


def integral_error(machine_frequency: Signal, networks: list[tuple[float, Network]]) -> float:
    """The integral of the absolute deviation at the centre of inertia, in Hz s. Islands count by their inertia."""
    case = networks[0][1].case
    # By name, since a later release may simulate machines that a stored run left out.
    positions = {machine.name: position for position, machine in enumerate(case.machines)}
    known = [name in positions for name in machine_frequency.names]
    at = [positions.get(name, 0) for name in machine_frequency.names]
    inertia = np.array([case.inertia_of(machine) for machine in case.machines])[at] * known
    starts, times, errors = np.array([since for since, _ in networks]), [], []
    for time, rows in machine_frequency.blocks():
        error, which = np.zeros(len(time)), starts.searchsorted(time) - 1
        for number in np.unique(which).tolist():
            network = networks[number][1]
            weights, islands = inertia * network.running[at], network.island_of[network.machine_buses[at]]
            weighted = rows[which == number] * (weights / weights.sum())
            error[which == number] = sum(np.abs(weighted[:, islands == one].sum(axis=1)) for one in np.unique(islands))
        times.append(time.copy())
        errors.append(error)
    return float(np.trapezoid(np.concatenate(errors), np.concatenate(times)))


def frequency_verdict(
    metrics: dict[str, Any], instability: str | None = None, restless: bool = False, end: float = FINAL_SECONDS
) -> str:
    """The verdict's line on the frequency. `restless` means that the demand moves at random to the end."""
    worst = f"dip {metrics['dip'] * 1e3:.1f} mHz at bus {metrics['dip_bus']}, {metrics['dip_time']:g} s"
    if metrics["peak"] > metrics["dip"]:
        worst = f"peak {metrics['peak'] * 1e3:.1f} mHz; {worst}"
    span = "the last 5 s" if end >= FINAL_SECONDS else f"its {end:g} s"
    ending = f"up to {metrics['final'] * 1e3:.1f} mHz off in {span}"
    if restless:
        return f"Frequency: {worst}; {ending}; cannot tell whether it settles, as the demand still moves at random"
    if instability:
        so_far = f"under 1 mHz from {metrics['settling_time']:g} s so far" if metrics["final"] < SETTLED_HZ else ending
        return f"Frequency: {worst}; unstable: {instability}, {so_far}"
    if metrics["final"] < SETTLED_HZ:
        return f"Frequency: {worst}; under 1 mHz from {metrics['settling_time']:g} s"
    if metrics["offset"] is not None:
        return f"Frequency: {worst}; rests at {metrics['offset'] * 1e3:+.1f} mHz"
    return f"Frequency: {worst}; not settled, {ending}"


def link_metrics(counts: dict[str, int], step: float) -> dict[str, Any]:
    """The figures of one class of links, from its counters. Delays are the injected ones, in s."""
    lags = dict(
        sorted((int(name.removeprefix("delay/")), total) for name, total in counts.items() if name.startswith("delay/"))
    )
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
