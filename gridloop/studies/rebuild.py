"""Writing a run's report again, from its folder alone."""

import tomllib
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.paths import user_path
from gridloop.common.text import read_text
from gridloop.results.checksums import Checksums
from gridloop.results.finish import finish
from gridloop.results.folder import COMMANDS, DEVICES, INPUTS, REPORT, read_summary, update_summary
from gridloop.results.journal import in_use
from gridloop.results.run import Run
from gridloop.results.sealed import warn_of
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.loader import MAX_MEGABYTES, load_scenario
from gridloop.scenarios.store import FILE


def rebuild(folder: Path) -> Run:
    """Write the verdict and the report again. A run that was killed is first closed as interrupted."""
    folder = user_path(folder)
    running = read_summary(folder)["status"] == "running"
    if running and (in_use(folder) or not SpoolReader.exists(folder)):
        raise InputError(f"{folder}: is still running, or never started; wait for its end, which writes the report")
    _check(folder)
    scenario = load_scenario(folder / FILE, run_code=False)
    if running:
        reached = max((float(time[-1]) for time, _ in Run(folder)["frequency"].blocks()), default=0.0)
        update_summary(folder, status="interrupted", message=f"the run was killed at {reached:g} s", time=reached)
    return finish(folder, scenario)


def _check(folder: Path) -> None:
    """Refuse damage to any file that the report reads, or wrong figures would be stored with a fresh checksum."""
    checksums = Checksums(folder)
    unread = [
        name for name in checksums.files if name == COMMANDS or (name.startswith(INPUTS) and name.endswith(".py"))
    ]
    warn_of(checksums.problems(unread))  # a report reads neither users' code nor the record of commands
    checksums.require(*(name for name in checksums.files if name not in (*unread, REPORT, DEVICES)))


def saved_scenario(folder: Path) -> dict[str, Any]:
    Checksums(folder).require(FILE)
    try:
        return tomllib.loads(read_text(folder / FILE, MAX_MEGABYTES))
    except ValueError as error:
        raise InputError(f"{folder / FILE}: is damaged: {error}") from None
