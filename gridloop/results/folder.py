"""The layout of a run folder, and its summary."""

import math
import platform
import time
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from gridloop import __version__
from gridloop.common.errors import InputError
from gridloop.common.paths import user_path
from gridloop.results.checksums import CHECKSUMS, Checksums
from gridloop.results.sealed import FIRST_SEALED_FORMAT, read_json, write_json

FORMAT = 2
RUNS = Path("runs")  # where a folder goes unless the user says
SUMMARY = "summary.json"
REPORT = "report.html"
INPUTS = "inputs"
SIGNALS = "signals"
TRACES = "traces.parquet"
DEVICES = "devices.parquet"
AGENT_REPORTS = "agents.msgpack"
JUDGEMENTS = "judgements.json"  # what the judges of the user's own laws said
COMMANDS = "commands.record"  # kept by a run that depended on the wall clock or on devices
SPOOL = "spool"  # the signals of a run that has not been closed


def claim_folder(out: Path | None, name: str) -> Path:
    """Make an empty folder for new results. Without `out`, it is named by `name` and the time, under `runs/`."""
    try:
        if out is not None:
            out = user_path(out)
            if out.exists() and (not out.is_dir() or any(out.iterdir())):
                raise InputError(f"{out}: already exists, and is never overwritten; choose another --out")
            out.mkdir(parents=True, exist_ok=True)
            return out
        stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        for attempt in count(1):
            folder = RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                folder.mkdir(parents=True)
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(f"{out or RUNS}: cannot be created: {error.strerror}; choose another --out") from None
    return folder


def start_summary(folder: Path, **entries: Any) -> None:
    versions = {"gridloop": __version__, "python": platform.python_version(), "numpy": np.__version__}
    try:
        (folder / SUMMARY).touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"{folder}: another run has just taken it; choose another --out") from None
    Checksums.start(folder)
    _write(folder, {"format": FORMAT, "status": "running", "message": "", **entries, "versions": versions})


def read_summary(folder: Path) -> dict[str, Any]:
    if not any((folder / name).exists() for name in (SUMMARY, SIGNALS, SPOOL)):
        raise InputError(f"{folder}: is not a run folder, since it has no {SUMMARY}, nor the sweep.json of a sweep")
    return read_json(folder / SUMMARY, sealed=(folder / CHECKSUMS).exists(), newest=FORMAT)


def update_summary(folder: Path, **entries: Any) -> None:
    _write(folder, read_summary(folder) | entries)


def _write(folder: Path, summary: dict[str, Any]) -> None:
    write_json(folder / SUMMARY, plain(summary), sealed=summary["format"] >= FIRST_SEALED_FORMAT, indent=2)


def plain(value: Any) -> Any:
    """The value in a form for strict JSON: without numpy types, and with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
