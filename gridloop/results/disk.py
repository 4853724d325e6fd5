"""What a run needs of the disk, and what is said when the disk fails it."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gridloop.common.errors import InputError, RunFailed
from gridloop.common.text import MEGABYTE
from gridloop.common.ticks import ticks
from gridloop.results.page import plotly_script
from gridloop.results.spool import signal_columns
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario

UNRECORDED = "could not be recorded in"
_CAUSES = {errno.ENOSPC: "the disk is full", errno.EFBIG: "a file has reached the largest size allowed"}
_CHART_BYTES = 1.5 * MEGABYTE  # the charts of one report
_VALUE_BYTES = 7.5  # in Parquet, for a value that moves
_COLUMN_BYTES = 250  # what Parquet spends on a column, however little is in it


def cause(error: Exception, folder: Path) -> str:
    """Why a folder could not be written, in plain words."""
    if not folder.is_dir():
        return "the folder was removed or moved"
    if not isinstance(error, OSError) or not error.strerror:
        return str(error)
    elsewhere = error.filename and not Path(str(error.filename)).resolve().is_relative_to(folder.resolve())
    if isinstance(error, FileNotFoundError) and not elsewhere:
        return "its files were removed or moved"
    return _CAUSES.get(error.errno or 0, error.strerror) + (f" (at {error.filename})" if elsewhere else "")


def unrecorded(error: Exception, folder: Path, what: str = "the run") -> str:
    return f"{what} {UNRECORDED} {folder}: {cause(error, folder)}"


@contextmanager
def recording(folder: Path, what: str = "the run") -> Iterator[None]:
    """Turns a failure to write the folder into RunFailed."""
    try:
        yield
    except (OSError, InputError) as error:
        in_place = folder.is_dir()
        if isinstance(error, BrokenPipeError) or (isinstance(error, InputError) and in_place):
            raise
        failure = RunFailed(unrecorded(error, folder, what))
        failure.folder = folder if in_place else None
        raise failure from None


class Size(NamedTuple):
    """A folder's size in bytes, without the agents' traces, of which nothing is known before they run."""

    closed: float  # if every signal that can move does so; a grid at rest takes less
    peak: float  # as the run is closed, its rows lie both in the spool and in Parquet

    def __str__(self) -> str:
        closed, peak = _shown(self.closed), _shown(self.peak)
        return f"about {closed}" + (f", and {peak} at its largest" if peak != closed else "")


def folder_size(scenario: Scenario) -> Size:
    case, step = scenario.case, scenario.plant.step
    rows = 1 + -(-scenario.last_tick // ticks(scenario.record_every or step, step))
    widths = {signal: len(names) for signal, names in signal_columns(case).items()}
    # Columns that never move take no room.
    moving = widths | {"generation": len(case.machines_at), "load": len({seat.bus for seat in roster(scenario)}) / 2}
    if scenario.plant.model != "ac":
        moving |= {"voltage": 0, "demand": 0}
    inputs = sum(file.stat().st_size for file in scenario.origin.files)
    parquet = _COLUMN_BYTES * sum(widths.values()) + _VALUE_BYTES * rows * (len(widths) + sum(moving.values()))
    report = plotly_script().stat().st_size + _CHART_BYTES * min(1, rows / 1000)
    spool = 8 * rows * (1 + sum(widths.values()))
    return Size(inputs + parquet + report, inputs + parquet + max(report, spool))


def room_warnings(scenario: Scenario, folder: Path) -> list[str]:
    """A warning if the run may not fit on the disk of `folder`, which need not exist yet."""
    with suppress(OSError):
        existing = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        if (peak := folder_size(scenario).peak) > (free := shutil.disk_usage(existing).free):
            return [
                f"The run may not fit: it needs about {_shown(peak)}, and the disk of {folder} has {_shown(free)} "
                "free; raise record_every, shorten the run, or choose another --out"
            ]
    return []


def _shown(size: float) -> str:
    unit, scale = next(((unit, scale) for unit, scale in (("TB", 1e12), ("GB", 1e9)) if size >= scale), ("MB", 1e6))
    return f"{float(f'{size / scale:.2g}'):,g} {unit}"
