"""A run's results for other programs: CSV, MATLAB's .mat and COMTRADE."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from gridloop.common.errors import InputError
from gridloop.common.paths import drafting, user_path
from gridloop.results.checksums import Checksums
from gridloop.results.export.cells import write_table
from gridloop.results.export.comtrade import write_comtrade
from gridloop.results.export.matlab import write_matlab
from gridloop.results.export.units import as_stored, in_units, stored_case
from gridloop.results.sealed import Damaged
from gridloop.results.signal import Signal, side_by_side
from gridloop.results.traces import TRACE_SCHEMA

if TYPE_CHECKING:
    from gridloop.results.run import Run

TABLES = ("devices", "traces")
_KINDS = ".csv, .mat, or .cfg for COMTRADE"


def export(run: "Run", names: list[str], target: TextIO | str | Path, units: bool) -> None:
    """Write the signals or tables with these `names`. Without names, write all that the kind of file can hold."""
    path = user_path(target) if isinstance(target, str | os.PathLike) else None
    kind = path.suffix.lower() if path else ".csv"
    if kind not in (".csv", ".mat", ".cfg"):
        raise InputError(f"{path}: the file's ending says what to write; end it in {_KINDS}")
    if not names:
        names = run.signals + ([*["devices"] * run.has_devices, "traces"] if kind == ".mat" else [])
    tables, wanted = [name for name in names if name in TABLES], [name for name in names if name not in TABLES]
    if tables and (kind == ".cfg" or (kind == ".csv" and len(names) > 1)):
        raise InputError(f"{tables[0]}: is a table of its own, not a signal; export it alone as CSV, or to a .mat file")
    if units and tables and not wanted:
        raise InputError(f"{tables[0]}: only signals can be given in units, since it holds figures of the agents' own")
    signals = in_units(run, wanted) if units else as_stored(run, wanted)
    if not (signals or tables):
        raise InputError(f"{run.folder}: has no signals, since the run never began")
    if path is None:
        assert not isinstance(target, str | Path)
        return _write_csv(target, run, signals, tables, units)
    _refuse_stored(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind == ".cfg":
            write_comtrade(path, _about(run)["scenario"], stored_case(run)[1].frequency, signals)
        elif kind == ".mat":
            write_matlab(path, run, _about(run), signals, tables, units)
        else:
            with drafting(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
                _write_csv(file, run, signals, tables, units)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {error.strerror}") from None
    return None


def _about(run: "Run") -> dict[str, str]:
    try:
        summary = run.summary
    except Damaged:  # the user was warned when the run was opened
        summary = {"scenario": run.folder.resolve().name, "status": "damaged"}
    return {key: str(summary.get(key, "")) for key in ("scenario", "status", "digest")}


def _refuse_stored(path: Path) -> None:
    for folder in (place := path.resolve()).parents:
        if place.relative_to(folder).as_posix() in Checksums(folder).files:
            raise InputError(f"{path}: is part of the results in {folder}; choose another file")


def _write_csv(stream: TextIO, run: "Run", signals: Mapping[str, Signal], tables: list[str], units: bool) -> None:
    if tables:
        pieces = [run.device_table()] if tables == ["devices"] else run.trace_tables()
        header = pieces[0].column_names if isinstance(pieces, list) else TRACE_SCHEMA.names
        batches = (batch for piece in pieces for batch in piece.to_batches(50_000))
        return write_table(
            stream, header, (row for one in batches for row in zip(*one.to_pydict().values(), strict=True))
        )
    header = [
        (f"{name}/" if len(signals) > 1 else "") + column + (f" ({signal.unit})" if units else "")
        for name, signal in signals.items()
        for column in signal.names
    ]
    rows = (row.tolist() for block in side_by_side(list(signals.values())) for row in block)
    return write_table(stream, ["time (s)" if units else "time", *header], rows)
