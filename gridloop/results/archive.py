"""From the spool to Parquet, a block at a time."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridloop.results.folder import DEVICES, SIGNALS, TRACES
from gridloop.results.spool import SpoolReader

TRACE_SCHEMA = pa.schema(
    [
        ("time", pa.float64()),
        ("group", pa.string()),
        ("agent", pa.string()),
        ("name", pa.string()),
        ("value", pa.float64()),
    ]
)


def archive(folder: Path) -> str:
    """Write the signals and traces as Parquet, and return the digest of the signals."""
    spool = SpoolReader(folder)
    digest = hashlib.sha256(json.dumps(spool.columns).encode())
    (folder / SIGNALS).mkdir(exist_ok=True)
    with ExitStack() as stack:
        writers = {
            signal: stack.enter_context(_writer(folder / SIGNALS / f"{signal}.parquet", names))
            for signal, names in spool.columns.items()
        }
        for block in spool.blocks():
            digest.update(block.data)
            columns = np.ascontiguousarray(block.T)
            for signal, writer in writers.items():
                writer.write_table(pa.table([columns[0], *columns[spool.spans[signal]]], schema=writer.schema))
    with pq.ParquetWriter(folder / TRACES, TRACE_SCHEMA, compression="zstd") as writer:
        for traces, _ in spool.traces():
            writer.write_table(trace_table(traces))
    return digest.hexdigest()


def trace_table(traces: list[Any]) -> Any:
    return pa.table([[trace[field] for trace in traces] for field in range(len(TRACE_SCHEMA))], schema=TRACE_SCHEMA)


def write_devices(folder: Path, groups: Mapping[str, Mapping[str, Any]]) -> None:
    """One table of all groups' devices. A column that a group lacks is empty in its rows."""
    tables = [pa.table(dict(columns)) for columns in groups.values()]
    tables = [
        table.add_column(0, "group", pa.repeat(name, len(table))) for name, table in zip(groups, tables, strict=True)
    ]
    if tables:
        pq.write_table(pa.concat_tables(tables, promote_options="permissive"), folder / DEVICES, compression="zstd")


def _writer(path: Path, names: Sequence[str]) -> Any:
    schema = pa.schema([(name, pa.float64()) for name in ("time", *names)])
    return pq.ParquetWriter(path, schema, compression="zstd", use_dictionary=False, write_statistics=False)
