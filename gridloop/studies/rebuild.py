"""Writing a run's report again, from its folder alone."""

import tomllib
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.text import read_text
from gridloop.results.finish import finish
from gridloop.results.folder import read_summary, update_summary
from gridloop.results.run import Run
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.loader import MAX_MEGABYTES, load_scenario
from gridloop.scenarios.store import FILE


def rebuild(folder: Path) -> Run:
    """Also closes a run that was killed."""
    running = read_summary(folder)["status"] == "running"
    if running and (SpoolReader.in_use(folder) or not SpoolReader.exists(folder)):
        raise InputError(f"{folder}: is still running, or never started; wait for its end, which writes the report")
    scenario = load_scenario(folder / FILE, run_code=False)
    if running:
        reached = max((float(time[-1]) for time, _ in Run(folder)["frequency"].blocks()), default=0.0)
        update_summary(folder, status="interrupted", message=f"the run was killed at {reached:g} s", time=reached)
    return finish(folder, scenario)


def saved_scenario(folder: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(folder / FILE, MAX_MEGABYTES))
    except ValueError as error:
        raise InputError(f"{folder / FILE}: is damaged: {error}") from None
