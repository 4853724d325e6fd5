"""From a valid scenario to a finished run folder."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING

from gridloop.common.errors import InputError, RunFailed
from gridloop.common.paths import user_path
from gridloop.results.checks import check_scenario
from gridloop.results.disk import UNRECORDED, cause, recording, room_warnings
from gridloop.results.folder import RUNS, SIGNALS, claim_folder, read_summary, start_summary, update_summary
from gridloop.results.spool import SpoolReader
from gridloop.runtime.briefing import Preview
from gridloop.runtime.children import Children
from gridloop.runtime.console import Console, Watcher, relay_to
from gridloop.runtime.plan import Mode as Mode
from gridloop.runtime.plan import Options as Options
from gridloop.runtime.plan import plan_of
from gridloop.runtime.saved_copy import changes_since_stored, empty, naming_originals, saved_copy
from gridloop.scenarios.designs import designing_once
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE

if TYPE_CHECKING:
    from gridloop.results.run import Run


def launch(scenario: Scenario, options: Options, watchers: Sequence[Watcher] = ()) -> "Run":
    """Check, run and judge a scenario. The run's status says how it ended.

    Raises InputError before any tick, and RunFailed if the folder cannot be written. No process is left either way.
    """
    return finish_record(scenario, record(scenario, options, None, watchers), options)


def finish_record(scenario: Scenario, folder: Path, options: Options) -> "Run":
    """Archive, judge and report a run that has ended."""
    from gridloop.results.finish import finish  # imported only now, or it would delay the first tick

    with recording(folder):
        ending = read_summary(folder)["message"]
        try:
            return finish(folder, load_scenario(folder / FILE, classes=scenario.origin.classes), options.report)
        except OSError as error:
            if isinstance(error, FileNotFoundError) or not folder.is_dir():
                raise
            closing = f"the run's results {UNRECORDED} {folder}: {cause(error, folder)}"
    told = ending if UNRECORDED in ending else f"{ending}\n{closing}".lstrip()
    if (folder / SIGNALS).exists() or SpoolReader.exists(folder):
        told += f"; the signals so far can be read, and once there is room, `gridloop report {folder}` writes the rest"
    failure = RunFailed(told)
    failure.folder = folder
    raise failure


def has_ended(folder: Path) -> bool:
    """Whether the run has ended, and its summary says so."""
    with suppress(InputError):
        return bool(read_summary(folder)["status"] != "running")
    return False


def warnings_of(scenario: Scenario, out: Path | None = None) -> list[str]:
    """Check a scenario, and raise InputError if it should not run. `out` is the place of its run folder, if any."""
    return [
        *(finding.text for finding in check_scenario(scenario, recorded=out is not None) if finding.warning),
        *(f"The run's folder cannot repeat it: {why}" for why in scenario.origin.classes.lacking),
        *changes_since_stored(scenario),
        *(room_warnings(scenario, user_path(out)) if out else []),
    ]


def record(original: Scenario, options: Options, warnings: list[str] | None, watchers: Sequence[Watcher]) -> Path:
    """Run a scenario into a folder that is yet to be finished. Unless `warnings` are given, it is checked first."""
    with _children_for(original, options) as children:
        if children:
            children.write(asdict(Preview.of(original)))
        with designing_once(original):
            warnings = warnings_of(original, options.out or RUNS) if warnings is None else warnings
            plan = plan_of(original, options)
        folder, scenario = begin_record(original, options, warnings)
        console = Console(SimpleQueue(), relay_to(watchers))
        with recording(folder):
            try:
                for watcher in watchers:
                    watcher.started(folder, scenario, console.orders.put)
                if children:
                    from gridloop.runtime.processes import run_processes

                    run_processes(scenario, folder, console, plan, children)
                else:
                    from gridloop.runtime.inprocess import run_inprocess

                    run_inprocess(scenario, folder, console)
            finally:
                for watcher in watchers:
                    watcher.ended()
            message = read_summary(folder)["message"]
            if (named := naming_originals(message, original, folder)) != message:
                update_summary(folder, message=named)
    return folder


def _children_for(scenario: Scenario, options: Options) -> AbstractContextManager[Children | None]:
    """They are started before the scenario is checked, so that their imports and the checks overlap."""
    if options.mode == "inprocess":
        return nullcontext()
    return options.children or Children(hosts=options.hosts and bool(scenario.groups))


def begin_record(original: Scenario, options: Options, warnings: list[str]) -> tuple[Path, Scenario]:
    """A new run folder, and the copy of the scenario in it."""
    name = original.origin.path.stem
    folder = claim_folder(options.out, name)
    with recording(folder):
        try:
            start_summary(folder, scenario=name, mode=options.mode, seed=original.seed, warnings=warnings)
            return folder, saved_copy(original, folder)
        except OSError:
            empty(folder)
            raise
