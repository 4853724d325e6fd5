"""Preparing a sweep's runs, and gathering their outcomes."""

import math
import secrets
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError, Interrupted, RunFailed
from gridloop.common.paths import user_path
from gridloop.common.platform import cores
from gridloop.plant.events import FrequencyProfile
from gridloop.results.checks import check_scenario
from gridloop.results.checksums import Checksums
from gridloop.results.disk import UNRECORDED, recording
from gridloop.results.folder import claim_folder
from gridloop.scenarios.figures import as_number
from gridloop.scenarios.loader import Source, load_scenario
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import fingerprint
from gridloop.scenarios.tables import table_notes
from gridloop.studies import MAX_WORKERS
from gridloop.studies.doubts import Doubts
from gridloop.studies.job import Job, do, pack, unpack
from gridloop.studies.sweep.folder import Plan, Point, Sweep, is_sweep
from gridloop.studies.sweep.report import write_sweep_report
from gridloop.studies.sweep.values import MAX_RUNS, listed, named, too_many
from gridloop.studies.workers import Outcomes, do_locally

REWRITING_SHARE = 0.02  # at most this share of the time goes to keeping results.csv up to date

# Opens a display of a sweep's progress, and gives the function to call after each run.
Progress = Callable[[Sweep], AbstractContextManager[Callable[[], None]]]


def conduct(
    source: Source,
    vary: Mapping[str, Any],
    seeds: int | None,
    settings: Mapping[str, Any],
    out: Path | None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda sweep: nullcontext(lambda: None),
) -> Sweep:
    """Do a whole sweep, for both the command and the Python function."""
    _check_count("--seeds", seeds, MAX_RUNS)
    do_elsewhere = _executor(workers, scheduler)
    sweep, jobs = prepare(source, listed(vary), seeds, settings, out)
    here = {key: job for key, job in jobs.items() if job.classes}  # their classes exist only in this process
    for why in dict.fromkeys(why for job in jobs.values() if job.classes for why in job.classes.lacking):
        cost = "So its runs are done in this process, one after another, and the sweep cannot be resumed"
        warnings.warn(f"{why}. {cost}", stacklevel=3)

    def outcomes() -> Outcomes:
        yield from do_elsewhere({key: job for key, job in jobs.items() if key not in here})
        yield from ((key, do(job)) for key, job in here.items())

    try:
        with recording(sweep.folder, "the sweep"):
            with progress(sweep) as advance:
                gather(sweep, outcomes(), advance)
            write_sweep_report(sweep)
    except (KeyboardInterrupt, RunFailed) as error:
        if not sweep.folder.is_dir() and isinstance(error, RunFailed):
            raise
        kept = f"{len(sweep.rows):,} of {sweep.size:,} runs are kept in {sweep.folder}"
        kept += "" if here else "; repeat the sweep in that folder to resume"
        stopped = isinstance(error, KeyboardInterrupt)
        failure = Interrupted(f"Interrupted: {kept}") if stopped else RunFailed(f"Failed: {error}\n{kept}")
        failure.folder = sweep.folder
        raise failure from None
    return sweep


def _check_count(option: str, count: Any, most: int) -> None:
    if count is not None and (isinstance(count, bool) or not (isinstance(count, Integral) and 1 <= int(count) <= most)):
        raise InputError(f"{option}: must be a count from 1 to {most:,}, not {count!r:.60}")


def _executor(workers: int | None, scheduler: str | None) -> Callable[[Mapping[str, Job]], Outcomes]:
    """The function that does jobs in local processes, or on the cluster."""
    _check_count("--workers", workers, MAX_WORKERS)
    if not scheduler:
        return lambda jobs: do_locally(jobs, workers or cores())
    if workers:
        raise InputError("--workers: counts local processes, and a cluster has its own; leave it out with --scheduler")
    from gridloop.studies.cluster import do_on_cluster

    return lambda jobs: do_on_cluster(jobs, scheduler)


def prepare(
    source: Source, varied: Mapping[str, list[Any]], seeds: int | None, settings: Mapping[str, Any], out: Path | None
) -> tuple[Sweep, dict[str, Job]]:
    """Validate every combination, and only then open the folder. Gives the jobs not yet done, or timed out."""
    if both := sorted(varied.keys() & settings.keys()):
        raise InputError(f"{both[0]}: is given to both --vary and --set; keep one")
    if "seed" in varied:
        raise InputError("--vary seed: use --seeds instead, which counts up from the scenario's seed")
    if not varied and not seeds:
        raise InputError("there is nothing to sweep; give --vary a key and its values, or --seeds a count")
    if (runs := math.prod(map(len, varied.values())) * (seeds or 1)) > MAX_RUNS:
        raise InputError(too_many(runs))

    out = out and user_path(out)
    former = Sweep.former(out)
    points: list[Point] = []
    jobs: dict[str, Job] = {}
    refusals: list[InputError] = []
    doubts, checked = Doubts(), set[str]()
    contents: dict[bytes, bytes] = {}  # one copy of each input, however many jobs carry it
    for values, names in zip(product(*varied.values()), product(*map(named, varied.values())), strict=True):
        try:
            scenario = load_scenario(source, {**settings, **dict(zip(varied, values, strict=True))})
            _check_recordings(scenario, checked)
        except InputError as error:
            if not points:  # the fault may be in every combination
                raise
            which = ", ".join(f"{key} = {name}" for key, name in zip(varied, names, strict=True))
            raise InputError(*(f"{problem} (with {which})" for problem in error.problems)) from None
        if len(refusals) == len(points):  # until one combination proves able to run
            try:
                check_scenario(scenario)
            except InputError as error:
                refusals.append(error)
        with recording(Path(tempfile.gettempdir()), "the sweep's inputs"):
            files = {name: contents.setdefault(content, content) for name, content in pack(scenario).items()}
        name, numbers = scenario.origin.path.stem, range(scenario.seed, scenario.seed + (seeds or 1))
        classes = scenario.origin.classes
        doubts.add(scenario)
        bare = [as_number(scenario, key, given) for key, given in zip(varied, names, strict=True)]
        points.append(point := Point(bare, _identity(scenario, former)))
        unstored = classes if classes.lacking else None
        jobs |= {point.run_key(seed): Job(name, files, seed, classes=unstored, examine_plant=True) for seed in numbers}
    if len(refusals) == len(points):
        raise refusals[0]
    folder = out if out and is_sweep(out) else claim_folder(out, name)
    with recording(folder, "the sweep"):
        sweep = Sweep.start(folder, Plan(name, list(varied), points, list(numbers), warnings=doubts.warnings), former)
        unpack(first := next(iter(jobs.values())).files, folder)
        Checksums(folder).add(first)
    sweep.outcomes = {key: outcome for key, outcome in sweep.outcomes.items() if not outcome.timed_out}
    return sweep, {key: job for key, job in jobs.items() if key not in sweep.outcomes}


def _check_recordings(scenario: Scenario, checked: set[str]) -> None:
    """Read each file of recorded frequency, which loading does not do. That is slow, so `checked` avoids repeats."""
    played = scenario.events_of(FrequencyProfile)
    if played and (key := repr((played, list(scenario.case.index)))) not in checked:
        table_notes(scenario, [])
        checked.add(key)


def _identity(scenario: Scenario, former: Sweep | None) -> str:
    """The name under which a combination's runs are filed, so that a later sweep of the same scenario finds them."""
    if lacking := scenario.origin.classes.lacking:
        if former and former.outcomes:
            raise InputError(
                f"{former.folder}: cannot be resumed, as nothing shows that its runs are of the same class: "
                f"{lacking[0]}; choose another --out"
            )
        return secrets.token_hex(8)
    return fingerprint(scenario, former.fingerprints if former else ())


def gather(sweep: Sweep, outcomes: Outcomes, progress: Callable[[], None]) -> None:
    """Store each outcome as it comes. However the sweep ends, results.csv holds every run that finished."""
    rewrite_due = 0.0
    try:
        with closing(outcomes):
            for key, outcome in outcomes:
                if outcome.status == "failed" and UNRECORDED in outcome.message:  # a disk error is no failed row
                    problem = outcome.message.partition("; ")[0]  # the advice after it does not suit a temporary folder
                    raise RunFailed(f"{problem}; make room there, or set TMPDIR to another place")
                sweep.add(key, outcome)
                progress()
                if (now := time.monotonic()) >= rewrite_due:
                    sweep.write_results()
                    rewrite_due = now + (time.monotonic() - now) / REWRITING_SHARE
    except BaseException:
        with suppress(OSError):  # a second error must not hide the first
            sweep.write_results()
        raise
    sweep.write_results()
