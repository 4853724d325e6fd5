"""Turning a run's spool into Parquet files, and taking the digest of its signals."""

import hashlib
import json
import shutil
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from gridloop.common.arrays import Floats
from gridloop.plant.model import Observation
from gridloop.results.checksums import Checksums, Entry, entry_of, storing
from gridloop.results.folder import COMMANDS, DEVICES, SIGNALS, SPOOL, TRACES, read_summary, update_summary
from gridloop.results.parquet import parquet_writer, write_signal
from gridloop.results.spool import COLUMNS, SpoolReader
from gridloop.results.traces import TRACE_SCHEMA, trace_table

THREADS = 2  # each holds a row group in memory
# These signals end a row. They follow from the others, and leaving them out keeps the digest of every stored run.
_DERIVED = ("rocof", "angle")
DIGESTED = [signal for signal in Observation._fields if signal not in _DERIVED]
DAMAGED_SPOOL = f"{SPOOL}.damaged"

T = TypeVar("T")


def signal_file(signal: str) -> str:
    return f"{SIGNALS}/{signal}.parquet"


def digest_of(columns: Mapping[str, list[str]], blocks: Iterable[Floats]) -> str:
    """`columns` are those of the DIGESTED signals, and each row of a block holds the time and then all of them."""
    digest = hashlib.sha256(json.dumps(columns).encode())
    for block in blocks:
        digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


def archive(folder: Path) -> None:
    """Replace the spool by Parquet files. If that fails, the spool stays."""
    write_archive(folder)
    remove_spool(folder)


def write_archive(folder: Path) -> SpoolReader | None:
    """Write the Parquet files, and give the summary its digest, unless that has been done.

    Returns the spool if it is known to hold just what the files do, since it is much quicker to read.
    """
    summary = read_summary(folder)
    if "digest" in summary or not SpoolReader.exists(folder):
        return None
    spool = SpoolReader(folder)
    (folder / SIGNALS).mkdir(exist_ok=True)
    try:
        digest = _Conversion(folder, spool).run()
    except OSError:  # on a full disk, the room is of more use than half an archive
        shutil.rmtree(folder / SIGNALS, ignore_errors=True)
        (folder / TRACES).unlink(missing_ok=True)
        raise
    _list_record(folder, spool)
    if damage := spool.soundness.problems:
        update_summary(folder, digest=digest, remarks=[*summary.get("remarks", []), *damage])
        (folder / SPOOL).rename(folder / DAMAGED_SPOOL)  # what lies beyond the damage may yet be of use to someone
        return None
    update_summary(folder, digest=digest)
    return spool


def remove_spool(folder: Path) -> None:
    Checksums(folder).forget(COLUMNS)
    shutil.rmtree(folder / SPOOL, ignore_errors=True)


class _Conversion:
    """The files are written side by side, since hashing and pyarrow both let other threads run."""

    def __init__(self, folder: Path, spool: SpoolReader) -> None:
        self._folder, self._spool = folder, spool
        self._abandoned = threading.Event()

    def run(self) -> str:
        """Write and list all files, and return the digest."""
        widest_first = sorted(self._spool.columns, key=lambda signal: -len(self._spool.columns[signal]))
        with ThreadPoolExecutor(THREADS, "archive") as pool:
            try:
                digest, traces = pool.submit(self._digest), pool.submit(self._write_traces)
                jobs = {signal: pool.submit(self._write_signal, signal) for signal in widest_first}
                entries = {signal_file(signal): jobs[signal].result() for signal in self._spool.columns}
                Checksums(self._folder).put(entries | {TRACES: traces.result()})
                return digest.result()
            finally:  # after an error or Ctrl-C, the other threads must not go on for minutes
                self._abandoned.set()

    def _digest(self) -> str:
        columns = {signal: self._spool.columns[signal] for signal in DIGESTED}
        width = 1 + sum(map(len, columns.values()))
        return digest_of(columns, (block[:, :width] for block in self._while_wanted(self._spool.blocks())))

    def _write_signal(self, name: str) -> Entry:
        signal, path = self._spool.signal(name), self._folder / signal_file(name)
        write_signal(path, signal.names, len(signal), self._while_wanted(signal.blocks()))
        return entry_of(path)

    def _write_traces(self) -> Entry:
        with parquet_writer(self._folder / TRACES, TRACE_SCHEMA) as writer:
            for traces, _ in self._while_wanted(self._spool.traces()):
                writer.write_table(trace_table(traces))
        return entry_of(self._folder / TRACES)

    def _while_wanted(self, pieces: Iterable[T]) -> Iterator[T]:
        for piece in pieces:
            if self._abandoned.is_set():
                raise InterruptedError
            yield piece


def _list_record(folder: Path, spool: SpoolReader) -> None:
    """Give the record of commands its checksum. A damaged record gets none, so no replay will trust it."""
    if (folder / COMMANDS).exists() and COMMANDS not in spool.soundness.damaged:
        with (folder / COMMANDS).open("r+b") as file:
            file.truncate(spool.length(COMMANDS))
        Checksums(folder).add([COMMANDS])


def write_devices(folder: Path, groups: Mapping[str, Mapping[str, Any]]) -> None:
    """Write one table of all groups' devices. A column that a group lacks is empty in its rows."""
    tables = [pa.table(dict(columns)) for columns in groups.values()]
    tables = [
        table.add_column(0, "group", pa.repeat(name, len(table))) for name, table in zip(groups, tables, strict=True)
    ]
    if tables:
        table = pa.concat_tables(tables, promote_options="permissive")
        with storing(folder, DEVICES) as draft, parquet_writer(draft, table.schema) as writer:
            writer.write_table(table)
