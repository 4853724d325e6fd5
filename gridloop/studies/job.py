"""One run of a study, packed so that any process on any machine can do it."""

import os
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gridloop import __version__
from gridloop.common.errors import InputError, Interrupted, RunFailed
from gridloop.results.activity import activity_verdict
from gridloop.results.disk import unrecorded
from gridloop.results.folder import plain
from gridloop.results.metrics import SETTLED_HZ
from gridloop.results.report import flatten
from gridloop.results.run import Run
from gridloop.results.stability import judge_stability
from gridloop.runtime.launcher import Options, launch
from gridloop.scenarios.classes import GivenClasses
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE, save_scenario
from gridloop.studies.linear.verdict import instability_warning
from gridloop.studies.watchdog import Watchdog

OUTLINE_POINTS = 150
FIRST_RELEASE = "0.1.0"
PLANT_WARNING = "stability.plant"  # a metric that only an unstable run has, if its plant is unstable by itself
_ONE_AT_A_TIME = threading.Lock()  # runs share the process's modules, and a Dask worker may have several threads


@dataclass(frozen=True)
class Job:
    name: str  # of the scenario
    files: dict[str, bytes]  # the resolved scenario and its inputs
    seed: int
    tolerance: float = SETTLED_HZ  # the lasting swing that still counts as stable
    keep: Path | None = None  # where to keep the run folder; by default it is deleted
    classes: GivenClasses | None = None  # users' classes to run from memory, which ties the job to this process
    examine_plant: bool = False  # if the run is unstable, find out whether the plant is so without any controller


@dataclass(frozen=True)
class Outcome:
    """What a job found. It holds nothing that depends on where or how fast the job ran."""

    status: str
    message: str = ""
    digest: str | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    outline: list[float] = field(default_factory=list)  # the worst deviation in Hz, in each equal span of the run
    gridloop: str = FIRST_RELEASE  # the release that made it; only the first release did not store this
    needs: float | None = None  # if the run was too short to judge, a duration that may be enough
    untested: str = ""  # the first line of its verdict, if a controller never acted or no disturbance came

    @property
    def reason(self) -> str:
        """Why the run failed, or why it counts as stable or not."""
        reason: str = self.message or self.metrics["stability.reason"]
        if self.untested and self.metrics["stability.stable"] is not None:
            reason = f"{self.untested}; {reason}"
        return f"{reason}. {self.metrics[PLANT_WARNING]}" if PLANT_WARNING in self.metrics else reason

    @property
    def timed_out(self) -> bool:
        return self.status == "failed" and "timeouts." in self.message


def pack(scenario: Scenario) -> dict[str, bytes]:
    """The resolved scenario and every file that it needs, by their paths in a run folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder = save_scenario(scenario, Path(temporary)).parent
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unpack(files: dict[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def do(job: Job) -> Outcome:
    """Do the run in this process. A run that fails raises nothing: it gives a failed outcome."""
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # Windows deletes no file that is still open
    with _ONE_AT_A_TIME, threadpool_limits(1), scratch as temporary:
        folder = Path(temporary).resolve()
        source, out = folder / "source", job.keep or folder / "run"
        try:
            unpack(job.files, source)
        except OSError as error:
            return Outcome("failed", unrecorded(error, folder), gridloop=__version__)
        path = (source / FILE).replace(source / f"{job.name}.toml")

        def portable(message: object) -> str:
            """The message on one line, without the temporary folders' names."""
            return " ".join(str(message).replace(f"{source}{os.sep}", "").replace(f"{out}{os.sep}", "").split())

        try:
            scenario = load_scenario(path, {"seed": job.seed}, classes=job.classes)
            run = launch(scenario, Options("inprocess", out=out, report=False), [Watchdog()])
        except (InputError, RunFailed) as error:
            return Outcome("failed", portable(error), gridloop=__version__)
        if run.status == Interrupted.status:
            raise KeyboardInterrupt
        return _outcome_of(job, scenario, run, portable(run.summary["message"]))


def _outcome_of(job: Job, scenario: Scenario, run: Run, message: str) -> Outcome:
    stability = judge_stability(run, scenario, job.tolerance)
    metrics = {"time": run.summary["time"]} | flatten({"stability": stability.figures()})
    if job.examine_plant and stability.stable is False and (warning := instability_warning(scenario)):
        metrics[PLANT_WARNING] = warning
    return Outcome(
        status=run.status,
        message=message,
        digest=run.digest,
        metrics=plain(metrics | run_metrics(run)),
        outline=_outline(run),
        gridloop=__version__,
        needs=stability.needs,
        untested=next(iter(activity_verdict(run.summary, scenario)), "") if run.status == "completed" else "",
    )


def run_metrics(run: Run) -> dict[str, Any]:
    """The figures of a run that do not depend on the machine, under their dotted keys in the summary."""
    metrics = flatten({key: run.summary.get(key, {}) for key in ("frequency", "groups", "links")})
    return {key: value for key, value in metrics.items() if not key.endswith(".kind")}


def _outline(run: Run) -> list[float]:
    if not run.signals or not len(run["frequency"]):
        return []
    _, worst = run["frequency"].reduce(lambda rows: np.abs(rows).max(axis=1))
    starts = np.linspace(0, len(worst), min(len(worst), OUTLINE_POINTS), endpoint=False).astype(int)
    return [float(f"{peak:.3g}") for peak in np.maximum.reduceat(worst, starts)]
