"""Keeping real time: NPCC on `ac` at 10 ms, with 140 ALC agents at 20 ms in 2 hosts."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.command import started, write_scenario
from benchmarks.measure import Figure, Plan, main

PROCESSES = "plant", "host-1", "host-2"
SHORT = 5.0  # s, for the warm-up and for --quick


class Usage(NamedTuple):
    """What one process had used at one moment."""

    time: float
    megabytes: float
    cpu_seconds: float


def _scenario(duration: float) -> dict[str, Any]:
    # Demand comes and goes every minute, so that the plant never rests.
    steps = [{"time": float(start), "power": (-1.0) ** n} for n, start in enumerate(range(1, int(duration), 60))]
    return {
        "duration": duration,
        "seed": 1,
        "record_every": 0.1,
        "plant": {"case": "npcc140", "model": "ac", "step": 0.01, "damping": 0.05},
        "events": [{"kind": "load_step", "buses": [2, 3]} | step for step in steps],
        "agents": {"alc": {"kind": "alc", "period": 0.02, "loads": [{"buses": "1-140", "cost": 1.0, "limit": 0.1}]}},
    }


def _run(duration: float) -> list[Figure]:
    with tempfile.TemporaryDirectory() as temporary:
        scenario, out = write_scenario(Path(temporary), _scenario(duration)), Path(temporary, "run")
        with started("run", scenario, "--mode", "realtime", "--processes", 2, "--out", out) as launcher:
            usage = _watch(launcher, out)
        return list(_figures(json.loads((out / "summary.json").read_text("utf-8"))["timing"], usage))


def _watch(launcher: psutil.Popen, out: Path) -> dict[str, list[Usage]]:
    """Read each process's usage once a second. They are looked up only once, since that can disturb the run."""
    rows = out / "spool" / "rows.float64"
    while launcher.poll() is None and not (rows.exists() and rows.stat().st_size):  # until the first tick
        time.sleep(0.1)
    usage: dict[str, list[Usage]] = {name: [] for name in PROCESSES}
    with suppress(psutil.Error):
        children = launcher.children(recursive=True)
        processes = {name: child for child in children for name in PROCESSES if name in child.cmdline()}
        while launcher.poll() is None:
            for name, one in processes.items():
                usage[name].append(Usage(time.monotonic(), one.memory_info().rss / 1e6, sum(one.cpu_times()[:2])))
            time.sleep(1.0)
    return usage


def _figures(timing: dict[str, Any], usage: dict[str, list[Usage]]) -> Iterator[Figure]:
    yield Figure("deadlines missed", 100 * timing["missed_deadlines"] / timing["deadlines"], "%")
    for name, key in (("lateness of the plant", "lateness"), ("round trip", "round_trip")):
        yield from (Figure(f"{name}, {statistic}", 1e3 * seconds, "ms") for statistic, seconds in timing[key].items())
    yield Figure("drift at the end", 1e3 * timing["drift"], "ms")
    for name, readings in usage.items():
        first, last = readings[len(readings) // 10], readings[-2]  # the very last may come after the ticks
        yield Figure(f"{name}: memory at the end", last.megabytes, "MB")
        yield Figure(f"{name}: growth after the first tenth", last.megabytes - first.megabytes, "MB")
        busy = (last.cpu_seconds - first.cpu_seconds) / (last.time - first.time)
        yield Figure(f"{name}: share of one core", 100 * busy, "%")


def _runs(plan: Plan, duration: float) -> Iterator[Figure]:
    run = partial(_run, SHORT if plan.quick else duration)
    yield from Figure.across_turns(plan.alternate({"only": run}, warm_up=[partial(_run, SHORT)])["only"])


def minute(plan: Plan) -> Iterator[Figure]:
    """A run of one minute."""
    yield from _runs(plan, 60.0)


def ten_minutes(plan: Plan) -> Iterator[Figure]:
    """A run of ten minutes, which also shows whether any process grows."""
    yield from _runs(plan, 600.0)


if __name__ == "__main__":
    main(minute, ten_minutes, turns=1)
