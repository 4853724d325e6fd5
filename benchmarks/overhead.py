"""The main job: its speed in one process, and the wait from command to first tick."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, main, run_gridloop

STOPWATCH = """
import pathlib, time
from gridloop import Agent

class Stopwatch(Agent):
    def step(self, tick):
        pathlib.Path("first-tick").write_text(repr(time.time()))
"""


def _seconds_to_first_tick(model: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stopwatch.py").write_text(STOPWATCH)
        group = f'agents.stopwatch={{kind="{Path(folder).as_posix()}/stopwatch.py:Stopwatch", buses=[1], period=10.0}}'
        settings = "--set", group, "--set", "duration=2", "--set", f"plant.model={model}"
        started = time.time()
        subprocess.run(
            [sys.executable, "-m", "gridloop", "run", "alc-step", *settings],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        return float(Path(folder, "first-tick").read_text()) - started


def measure(quick: bool) -> Iterator[Figure]:
    for model in ("linear", "ac"):
        _seconds_to_first_tick(model)  # compiles
        waits = [_seconds_to_first_tick(model) for _ in range(1 if quick else 5)]
        yield Figure.of_turns(f"alc-step on {model}, command to first tick in lockstep", waits, "s")
        for mode in ("inprocess", "lockstep"):
            settings = "--set", f"plant.model={model}", "--set", f"duration={10 if quick else 200}"
            summary = run_gridloop("alc-step", "--mode", mode, *settings).summary
            yield Figure(f"alc-step on {model}, {mode}", summary["time"] / summary["timing"]["wall"], "times real time")


if __name__ == "__main__":
    main(measure)
