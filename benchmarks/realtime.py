"""Ten minutes of real time: NPCC on `ac` at 10 ms, with 140 ALC agents at 20 ms in 2 hosts. Needs a quiet machine."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measure import Figure, main

SCENARIO = """
duration = {duration}
seed = 1
record_every = 0.1
plant = {{ case = "npcc140", model = "ac", step = 0.01, damping = 0.05 }}
events = [{events}]

[agents.alc]
kind = "alc"
period = 0.02
loads = [{{ buses = "1-140", cost = 1.0, limit = 0.1 }}]
"""
EVENT = '{{ kind = "load_step", time = {time}, buses = [2, 3], power = {power} }}'
PARTS = ("plant", "host-1", "host-2")

Reading = tuple[float, dict[str, tuple[float, float]]]  # a time, and each part's megabytes and CPU seconds


def measure(quick: bool) -> Iterator[Figure]:
    duration = 10.0 if quick else 600.0
    # Demand comes and goes every minute, so that the plant never rests.
    starts = range(1, int(duration), 60)
    events = ", ".join(EVENT.format(time=float(start), power=(-1.0) ** n) for n, start in enumerate(starts))
    with tempfile.TemporaryDirectory() as temporary:
        scenario, out = Path(temporary, "realtime.toml"), Path(temporary, "run")
        scenario.write_text(SCENARIO.format(duration=duration, events=events), encoding="utf-8")
        readings = _watch(["run", str(scenario), "--mode", "realtime", "--processes", "2", "--out", str(out)], out)
        timing = json.loads((out / "summary.json").read_text())["timing"]

    yield Figure("real time: deadlines missed", 100 * timing["missed_deadlines"] / timing["deadlines"], "%")
    for name, key in (("lateness", "lateness"), ("round trip", "round_trip")):
        for figure, value in timing[key].items():
            yield Figure(f"real time: {name}, {figure}", value * 1e3, "ms")
    yield Figure(f"real time: drift after {duration:g} s", timing["drift"] * 1e3, "ms")
    (began, first), (ended, last) = readings[len(readings) // 10], readings[-2]
    for part in PARTS:
        yield Figure(f"real time: {part}, memory at the end", last[part][0], "MB")
        yield Figure(f"real time: {part}, growth after the first tenth", last[part][0] - first[part][0], "MB")
        yield Figure(
            f"real time: {part}, share of one core", 100 * (last[part][1] - first[part][1]) / (ended - began), "%"
        )


def _watch(arguments: list[str], out: Path) -> list[Reading]:
    """Once a second from the first tick on. The parts are looked up once, since that takes long enough to disturb."""
    launcher = psutil.Popen([sys.executable, "-m", "gridloop", *arguments], stdout=subprocess.DEVNULL)
    rows = out / "spool" / "rows.float64"
    while launcher.poll() is None and not (rows.exists() and rows.stat().st_size):
        time.sleep(0.1)
    readings: list[Reading] = []
    with suppress(psutil.Error):
        parts = {name: child for child in launcher.children() for name in PARTS if name in child.cmdline()}
        while launcher.poll() is None:
            usage = {name: (one.memory_info().rss / 1e6, sum(one.cpu_times()[:2])) for name, one in parts.items()}
            readings.append((time.monotonic(), usage))
            time.sleep(1.0)
    if launcher.wait():
        raise RuntimeError(f"gridloop {' '.join(arguments)} failed")
    return readings


if __name__ == "__main__":
    main(measure)
