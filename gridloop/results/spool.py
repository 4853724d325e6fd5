"""Signals on their way to disk.

A Parquet file is unreadable until it is closed, so a run appends plain rows of float64 instead. Whatever ends the run,
every whole row can be read, also while the run goes on.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from gridloop.common.arrays import Floats
from gridloop.grid.case import Case
from gridloop.plant.model import Observation
from gridloop.results.folder import SPOOL

if sys.platform != "win32":
    import fcntl

BLOCK_BYTES = 16_000_000
WRITE_BYTES = 2**19  # a write for each row would cost more than its step of the physics
_COLUMNS, _ROWS, _TRACES = "columns.json", "rows.float64", "traces.jsonl"

Trace = tuple[float, str, str, str, float]  # time, group, agent, name, value
_decode_traces = msgspec.json.Decoder(list[tuple[float, str, str, str, float | None]], strict=False).decode


def signal_columns(case: Case) -> dict[str, list[str]]:
    names = {signal: [str(bus) for bus in case.index] for signal in Observation._fields}
    return names | {
        "flow": [line.name for line in case.lines],
        "machine_frequency": [machine.name for machine in case.machines],
    }


class SpoolWriter:
    def __init__(self, folder: Path, case: Case) -> None:
        spool = folder / SPOOL
        spool.mkdir()
        self._rows = (spool / _ROWS).open("wb", buffering=WRITE_BYTES)
        if sys.platform != "win32":
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(self._rows, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self._traces = (spool / _TRACES).open("wb", buffering=0)
        (spool / f"{_COLUMNS}.draft").write_text(json.dumps(signal_columns(case)), encoding="utf-8")
        (spool / f"{_COLUMNS}.draft").replace(spool / _COLUMNS)

    def add_row(self, time: float, observation: Observation) -> None:
        self._rows.write(np.concatenate([(time,), *observation], dtype="<f8").data)

    def add_traces(self, traces: list[Trace]) -> None:
        if b"null]" in (line := msgspec.json.encode(traces)):  # JSON has no number for NaN or infinity
            line = msgspec.json.encode([(*trace[:-1], repr(trace[-1])) for trace in traces])
        self._traces.write(line + b"\n")

    def flush(self) -> None:
        self._rows.flush()

    def close(self) -> None:
        self._rows.close()
        self._traces.close()


class SpoolReader:
    """A row is the time, then each signal's columns in turn."""

    def __init__(self, folder: Path) -> None:
        self._spool = folder / SPOOL
        self.columns: dict[str, list[str]] = json.loads((self._spool / _COLUMNS).read_text(encoding="utf-8"))
        self.spans: dict[str, slice] = {}
        self._width = 1
        for signal, names in self.columns.items():
            self.spans[signal] = slice(self._width, self._width + len(names))
            self._width += len(names)

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / SPOOL / _COLUMNS).exists()

    @staticmethod
    def in_use(folder: Path) -> bool:
        """Whether a living process still writes it."""
        rows = folder / SPOOL / _ROWS
        try:
            if sys.platform == "win32":
                rows.rename(rows)  # refused while the file is open
            else:
                with rows.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError | PermissionError)
        return False

    def __len__(self) -> int:
        return (self._spool / _ROWS).stat().st_size // (8 * self._width)

    def blocks(self, first_row: int = 0) -> Iterator[Floats]:
        rows, block = len(self), max(1, BLOCK_BYTES // (8 * self._width))
        for start in range(first_row, rows, block):
            count, offset = min(block, rows - start) * self._width, start * self._width * 8
            yield np.fromfile(self._spool / _ROWS, "<f8", count, offset=offset).reshape(-1, self._width)

    def traces(self, offset: int = 0) -> Iterator[tuple[list[Any], int]]:
        """Batches of traces from a byte offset on, each with the offset after it."""
        with (self._spool / _TRACES).open("rb") as file:
            file.seek(offset)
            while lines := [line for line in file.readlines(BLOCK_BYTES // 8) if line.endswith(b"\n")]:
                offset += sum(map(len, lines))
                yield [trace for line in lines for trace in _decode_traces(line)], offset
                file.seek(offset)
