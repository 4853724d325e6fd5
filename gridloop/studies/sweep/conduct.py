"""Preparing a sweep's runs, and gathering their outcomes."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.results.checks import check_scenario
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.store import fingerprint, first_release_fingerprint
from gridloop.studies.job import Job, pack, unpack
from gridloop.studies.sweep.folder import PLAN, Plan, Point, Sweep
from gridloop.studies.sweep.values import MAX_RUNS, too_many
from gridloop.studies.workers import Outcomes

REWRITING_SHARE = 0.02  # of the time, at most, goes to keeping results.csv up to date


def prepare(
    source: str, varied: Mapping[str, list[Any]], seeds: int | None, settings: Mapping[str, Any], out: Path
) -> tuple[Sweep, dict[str, Job]]:
    """Validate every combination, and only then open the folder. Gives the jobs that are to do, or timed out."""
    if both := sorted(varied.keys() & settings.keys()):
        raise InputError(f"{both[0]}: is given to both --vary and --set; keep one")
    if "seed" in varied:
        raise InputError("--vary seed: use --seeds N, which counts up from the scenario's seed")
    if not varied and not seeds:
        raise InputError("there is nothing to sweep; give --vary dotted.key=a,b,c or --seeds N")
    if (runs := math.prod(map(len, varied.values())) * (seeds or 1)) > MAX_RUNS:
        raise InputError(too_many(runs))

    known = {point.fingerprint for point in Sweep(out).plan.points} if (out / PLAN).exists() else set()
    points: list[Point] = []
    jobs: dict[str, Job] = {}
    refusals: list[InputError] = []
    contents: dict[bytes, bytes] = {}  # one copy of each input, however many jobs carry it
    for values in product(*varied.values()):
        scenario = load_scenario(source, {**settings, **dict(zip(varied, values, strict=True))})
        if len(refusals) == len(points):  # until one combination proves able to run
            try:
                check_scenario(scenario)
            except InputError as error:
                refusals.append(error)
        files = {name: contents.setdefault(content, content) for name, content in pack(scenario).items()}
        name, numbers = scenario.origin.path.stem, range(scenario.seed, scenario.seed + (seeds or 1))
        former = first_release_fingerprint(scenario) if known else None
        points.append(point := Point(list(values), former if former in known else fingerprint(scenario)))
        jobs |= {point.run_key(seed): Job(name, files, seed) for seed in numbers}
    if len(refusals) == len(points):
        raise refusals[0]
    sweep = Sweep.start(out, Plan(name, list(varied), points, list(numbers)))
    unpack(next(iter(jobs.values())).files, out)
    sweep.outcomes = {key: outcome for key, outcome in sweep.outcomes.items() if not outcome.timed_out}
    return sweep, {key: job for key, job in jobs.items() if key not in sweep.outcomes}


def gather(sweep: Sweep, outcomes: Outcomes, progress: Callable[[], None]) -> None:
    """However it ends, results.csv holds every run that finished."""
    rewrite_due = 0.0
    try:
        with closing(outcomes):
            for key, outcome in outcomes:
                sweep.add(key, outcome)
                progress()
                if (now := time.monotonic()) >= rewrite_due:
                    sweep.write_results()
                    rewrite_due = now + (time.monotonic() - now) / REWRITING_SHARE
    finally:
        sweep.write_results()
