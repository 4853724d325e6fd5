"""Two workers against one on a sweep of 100 runs, from command to exit."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, main


def measure(quick: bool) -> Iterator[Figure]:
    delays, seeds = ("0,0.02", 2) if quick else ("0:0.04:0.01", 20)
    sweep = f"sweep droop --vary links.measurement.delay={delays} --seeds {seeds} --set links.command.loss=0.1".split()
    seconds, results = {}, set()
    with tempfile.TemporaryDirectory() as temporary:
        for workers in (1, 2):
            out, started = Path(temporary, str(workers)), time.perf_counter()
            command = [sys.executable, "-m", "gridloop", *sweep, "--workers", str(workers), "--out", str(out)]
            subprocess.run(command, check=True, capture_output=True)
            seconds[workers] = time.perf_counter() - started
            results.add((out / "results.csv").read_text())
    if len(results) > 1:
        raise RuntimeError("one worker and two gave different rows")
    yield Figure("sweep: one worker", seconds[1], "s")
    yield Figure("sweep: speed of two workers against one", seconds[1] / seconds[2], "x")


if __name__ == "__main__":
    main(measure)
