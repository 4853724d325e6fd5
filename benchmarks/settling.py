"""The share of random grids on which each built-in law settles, untuned.

python -m benchmarks.settling [LAW...] [--seeds FIRST COUNT] [--set KEY=VALUE] [--damping-error FACTOR]

The figures are in simulated time, so they are the same on any machine. The laws were developed on seeds below 1000.
"""

import argparse
import multiprocessing
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.random_grids import DURATION, LAWS, Grid, draw_grid
from gridloop.common.platform import cores
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.overrides import parse_override
from gridloop.studies.job import Job, Outcome, do, pack

FIRST_LOOK = 80.0  # s; a run that has settled by three quarters of this, and is stable, is not run to the end


class Result(NamedTuple):
    word: str  # settles, too slow, swings, diverges or fails
    time: float | None = None  # from which the run stays settled


def run(path: Path, settings: dict[str, Any]) -> Outcome:
    scenario = load_scenario(path, settings)
    return do(Job(path.stem, pack(scenario), scenario.seed))


def stable_grid(seed: int, folder: Path) -> Grid:
    """No law can be blamed for a grid that does not come to rest by itself, so such a grid is drawn again."""
    for attempt in range(100):
        grid = draw_grid(seed, folder, attempt)
        if run(grid.write(None), {"duration": 60.0}).metrics.get("stability.stable"):
            return grid
    raise RuntimeError(f"seed {seed} gives no stable grid")


def judge(law: str, outcome: Outcome) -> Result:
    """To settle is to end within 1 mHz, and for ALC within 1% of the least cost. On-off loads need only rest."""
    metrics = outcome.metrics
    if outcome.status != "completed":
        return Result("diverges" if outcome.status == "diverged" else "fails")
    if metrics["stability.stable"] is False:
        return Result("swings")
    times = [metrics["frequency.settling_time"] if metrics["frequency.final"] < 1e-3 else None]
    if law.startswith("alc"):
        times.append(metrics.get("groups.alc.cost_settling_time"))
    if law == "onoff":
        times = [0.0 if metrics["stability.stable"] and not metrics["groups.shed.limit_cycle"] else None]
    return Result("too slow") if None in times else Result("settles", max(times))


def settle(grid: Grid, law: str, settings: dict[str, Any]) -> Result:
    outcome = run(grid.write(law), settings | {"duration": FIRST_LOOK})
    early = judge(law, outcome)
    if early.word == "settles" and early.time <= 0.75 * FIRST_LOOK and outcome.metrics["stability.stable"]:
        return early
    return early if early.word == "diverges" else judge(law, run(grid.write(law), settings))


def trial(seed: int, laws: list[str], settings: dict[str, Any], damping_error: float | None) -> dict[str, Result]:
    with tempfile.TemporaryDirectory() as folder:
        grid = stable_grid(seed, Path(folder))
        if damping_error:
            damping = load_scenario(path := grid.write(None)).plant.bus_damping(load_scenario(path).case)
            settings = settings | {"agents.alc.damping": damping_error * sum(damping.values()) / len(damping)}
        return {law: settle(grid, law, settings) for law in laws}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.settling")
    parser.add_argument("laws", nargs="*", metavar="LAW", help=", ".join(LAWS))
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 300), metavar=("FIRST", "COUNT"))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--damping-error", type=float, metavar="FACTOR", help="tell ALC this times the mean damping")
    parser.add_argument("--quick", action="store_true", help="only two grids")
    given = parser.parse_args()
    if unknown := [law for law in given.laws if law not in LAWS]:
        parser.error(f"there is no law {', '.join(unknown)}; choose from {', '.join(LAWS)}")
    first, count = given.seeds
    laws, seeds = given.laws or list(LAWS), range(first, first + (2 if given.quick else count))
    work = partial(trial, laws=laws, settings=dict(map(parse_override, given.set)), damping_error=given.damping_error)
    with multiprocessing.get_context("spawn").Pool(cores()) as pool:
        trials = dict(zip(seeds, pool.map(work, seeds, 1), strict=True))
    for law in laws:
        results = {seed: found[law] for seed, found in trials.items()}
        words = Counter(one.word for one in results.values())
        counts = ", ".join(f"{count} {word}" for word, count in words.items())
        times = [one.time for one in results.values() if one.time] or [0.0]
        took = f"median {median(times):.0f} s, at most {max(times):.0f} s"
        print(f"{law}: of {len(seeds)} by {DURATION:g} s, {counts}; {took}")
        if others := [f"{seed} {one.word}" for seed, one in results.items() if one.word != "settles"]:
            print(f"  {', '.join(others)}")


if __name__ == "__main__":
    main()
