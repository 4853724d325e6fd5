"""The main job, the built-in scenario alc-step: how long a user waits for it."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.command import Measured, SideBySide, alternate_runs, run_gridloop
from benchmarks.measure import Figure, Plan, main

STOPWATCH = """
import pathlib, time
from gridloop import Agent

class Stopwatch(Agent):
    def step(self, tick):
        pathlib.Path({noted!r}).write_text(repr(time.time()))
"""


def _alc_step(plan: Plan, mode: str, model: str = "linear") -> partial[Measured]:
    settings = {"plant.model": model} | ({"duration": 5} if plan.quick else {})
    return partial(run_gridloop, "alc-step", "--mode", mode, settings=settings)


def report(plan: Plan) -> Iterator[Figure]:
    """From command to report in `inprocess`, beside another checkout if one is given."""
    runs = SideBySide.measure(plan, _alc_step(plan, "inprocess"))
    yield from runs.figures("from command to report", "seconds", "s")
    yield from runs.figures("time outside the ticks", "seconds_outside_ticks", "s")


def modes(plan: Plan) -> Iterator[Figure]:
    """The speed of the ticks in each mode, on each model of the plant."""
    runs = {
        f"{mode} on {model}": _alc_step(plan, mode, model)
        for mode in ("inprocess", "lockstep")
        for model in ("linear", "ac")
    }
    for name, results in alternate_runs(plan, runs).items():
        yield Figure.of_turns(name, [run.speed for run in results], "times real time")


def first_tick(plan: Plan) -> Iterator[Figure]:
    """From command to first tick in lockstep, once the plant is compiled."""
    waits = plan.alternate({model: partial(_seconds_to_first_tick, model) for model in ("linear", "ac")})
    yield from (Figure.of_turns(f"on {model}", seconds, "s") for model, seconds in waits.items())


def _seconds_to_first_tick(model: str) -> float:
    """One more agent notes the time of its only step."""
    with tempfile.TemporaryDirectory() as folder:
        noted, agent = Path(folder, "first-tick"), Path(folder, "stopwatch.py")
        agent.write_text(STOPWATCH.format(noted=str(noted)), encoding="utf-8")
        group = f'{{kind="{agent.as_posix()}:Stopwatch", buses=[1], period=10.0}}'
        started = time.time()
        run_gridloop("alc-step", settings={"agents.stopwatch": group, "duration": 2, "plant.model": model})
        return float(noted.read_text()) - started


if __name__ == "__main__":
    main(report, modes, first_tick, beside=True)
