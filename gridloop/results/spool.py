"""The spool: the signals of a run that is still under way, or that was never closed.

A Parquet file is unreadable until it is closed, so a run appends plain rows of float64 instead. A row holds the time,
and then each signal's columns in turn. Whatever ends the run, every whole row can be read, also while the run goes on.
"""

import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from gridloop.common.arrays import Floats
from gridloop.grid.case import Case
from gridloop.plant.model import Observation
from gridloop.results.checksums import Checksums, storing
from gridloop.results.folder import COMMANDS, SPOOL
from gridloop.results.journal import ROWS, TRACE_LINES, Journal, Soundness, check_journal
from gridloop.results.sealed import Damaged
from gridloop.results.signal import Block, Signal, rows_per_block

COLUMNS = f"{SPOOL}/columns.json"
WRITE_BYTES = 2**20  # rows gather up to this size, since a write for each would cost more than its step of the physics
TRACE_READ_BYTES = 2_000_000
WIDE_ROW_BYTES = 2**15  # in rows wider than this, seeking to one signal is quicker than reading them all

Trace = tuple[float, str, str, str, float]  # time, group, agent, name, value
_decode_traces = msgspec.json.Decoder(list[tuple[float, str, str, str, float | None]], strict=False).decode


def signal_columns(case: Case) -> dict[str, list[str]]:
    """The names of each signal's columns."""
    buses = [str(bus) for bus in case.index]
    return {signal: list(buses) for signal in Observation._fields} | {
        "flow": [line.name for line in case.lines],
        "machine_frequency": [machine.name for machine in case.machines],
    }


class SpoolWriter:
    """Rows gather in one buffer while a thread writes the other, so a tick pays only for copying its row.

    Any method may raise OSError, if the disk is full or the folder is gone.
    """

    def __init__(self, folder: Path, case: Case, commands: bool = False) -> None:
        columns = signal_columns(case)
        width = 1 + sum(map(len, columns.values()))
        self._rows, self._spare_rows = np.empty((2, max(1, WRITE_BYTES // (8 * width)), width), "<f8")
        self._row_count = 0
        self._traces = bytearray()
        self.unwritten_commands = bytearray()  # with `commands`, a RecordWriter appends to this
        self._thread = ThreadPoolExecutor(1, "spool")
        self._writing: Future[None] | None = None
        (folder / SPOOL).mkdir()
        self._journal = Journal(folder, commands)
        try:
            with storing(folder, COLUMNS) as draft:
                draft.write_text(json.dumps(columns), encoding="utf-8")
        except OSError:
            self.close()
            raise

    def add_row(self, time: float, observation: Observation) -> None:
        np.concatenate([(time,), *observation], out=self._rows[self._row_count])
        self._row_count += 1
        if self._row_count == len(self._rows):
            self._start_writing()

    def add_traces(self, traces: list[Trace]) -> None:
        if b"null]" in (line := msgspec.json.encode(traces)):  # JSON has no number for NaN or infinity
            line = msgspec.json.encode([(*trace[:-1], repr(trace[-1])) for trace in traces])
        self._traces += line + b"\n"
        if len(self._traces) >= WRITE_BYTES:
            self._start_writing()

    def flush(self) -> None:
        """Return once all that was added is in the files."""
        self._start_writing()  # on the thread, where Ctrl-C cannot part a write from its mark
        self._wait_for_thread()

    def close(self) -> None:
        try:
            self._thread.shutdown()
            self._journal.give_up_reserve()
            self._wait_for_thread()
            self._journal.append(self._take_unwritten())
        finally:
            self._journal.close()

    def _start_writing(self) -> None:
        self._wait_for_thread()
        self._writing = self._thread.submit(self._journal.append, self._take_unwritten())

    def _wait_for_thread(self) -> None:
        if self._writing:
            error = self._writing.exception()
            self._writing = None
            if error:
                raise error

    def _take_unwritten(self) -> dict[str, bytes | memoryview]:
        rows = self._rows[: self._row_count].reshape(-1).view(np.uint8).data
        unwritten = {COMMANDS: bytes(self.unwritten_commands), TRACE_LINES: bytes(self._traces)}
        self._rows, self._spare_rows, self._row_count = self._spare_rows, self._rows, 0
        self.unwritten_commands.clear()
        self._traces.clear()
        return {**unwritten, ROWS: rows}


class SpoolReader:
    def __init__(self, folder: Path, checked: bool = True) -> None:
        """If `checked`, only the part before any damage is read, and `soundness` describes the damage."""
        self._folder, checksums = folder, Checksums(folder)
        checksums.require(COLUMNS)
        try:
            self.columns: dict[str, list[str]] = json.loads((folder / COLUMNS).read_bytes())
        except ValueError:
            raise Damaged(f"{folder / COLUMNS}: is damaged") from None
        self.soundness = check_journal(folder) if checked and checksums.expected else Soundness({}, [], set())
        self.spans: dict[str, slice] = {}  # where each signal lies in a row
        self._width = 1
        for signal, names in self.columns.items():
            self.spans[signal] = slice(self._width, self._width + len(names))
            self._width += len(names)

    @staticmethod
    def exists(folder: Path) -> bool:
        """Whether the folder has a spool, or its checksums say that it should have one."""
        return (folder / COLUMNS).exists() or COLUMNS in Checksums(folder).files

    def length(self, name: str) -> int:
        """How many bytes of one of the journal's files may be read."""
        lengths = self.soundness.lengths
        return lengths[name] if name in lengths else (self._folder / name).stat().st_size

    def __len__(self) -> int:
        return self.length(ROWS) // (8 * self._width)

    def blocks(self, first_row: int = 0) -> Iterator[Floats]:
        """Whole rows, some at a time."""
        rows, block = len(self), rows_per_block(self._width)
        for start in range(first_row, rows, block):
            count, offset = min(block, rows - start) * self._width, start * self._width * 8
            yield np.fromfile(self._folder / ROWS, "<f8", count, offset=offset).reshape(-1, self._width)

    def signal(self, name: str) -> Signal:
        return Signal(list(self.columns[name]), len(self), lambda: self._span_blocks(self.spans[name]))

    def _span_blocks(self, span: slice) -> Iterator[Block]:
        """The times and a span of columns, some rows at a time."""
        if 8 * self._width <= WIDE_ROW_BYTES:
            yield from ((block[:, 0], block[:, span]) for block in self.blocks())
            return
        rows, columns = len(self), span.stop - span.start
        for first in range(0, rows, size := rows_per_block(columns)):
            count = min(size, rows - first)
            time, values = np.empty((count, 1), "<f8"), np.empty((count, columns), "<f8")
            with (self._folder / ROWS).open("rb", buffering=0) as file:
                for row in range(count):
                    for column, target in (0, time[row]), (span.start, values[row]):
                        file.seek(8 * ((first + row) * self._width + column))
                        if file.readinto(target.data) != target.nbytes:
                            raise Damaged(f"{self._folder / ROWS}: was cut off as it was read")
            yield time[:, 0], values

    def traces(self, offset: int = 0) -> Iterator[tuple[list[Any], int]]:
        """Lists of traces from a byte offset on, each with the offset after it."""
        while offset < (end := self.length(TRACE_LINES)):
            with (self._folder / TRACE_LINES).open("rb") as file:
                file.seek(offset)
                data = (file.read(TRACE_READ_BYTES) + file.readline())[: end - offset]
            if not (whole := data[: data.rfind(b"\n") + 1]):
                return
            offset += len(whole)
            yield [trace for line in whole.splitlines() for trace in _decode_traces(line)], offset
