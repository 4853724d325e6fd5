"""From the spool to Parquet, a block at a time."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridloop.common.arrays import Floats
from gridloop.results.folder import DEVICES, SIGNALS, TRACES
from gridloop.results.spool import SpoolReader

GROUP_BYTES = 16_000_000
# The last of a row. They follow from the others, and without them the digest of every stored run still holds.
_DERIVED = ("rocof", "angle")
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
    digested = {signal: names for signal, names in spool.columns.items() if signal not in _DERIVED}
    digest = hashlib.sha256(json.dumps(digested).encode())
    (folder / SIGNALS).mkdir(exist_ok=True)
    for block in spool.blocks():
        digest.update(np.ascontiguousarray(block[:, : 1 + sum(map(len, digested.values()))]).data)
    for signal, names in spool.columns.items():
        with _writer(folder / SIGNALS / f"{signal}.parquet", names) as writer:
            for columns in _row_groups(spool, spool.spans[signal]):
                writer.write_table(pa.table(list(columns), schema=writer.schema))
    with pq.ParquetWriter(folder / TRACES, TRACE_SCHEMA, compression="zstd") as writer:
        for traces, _ in spool.traces():
            writer.write_table(trace_table(traces))
    return digest.hexdigest()


def _row_groups(spool: SpoolReader, span: slice) -> Iterator[Floats]:
    """The time and one signal, as columns. Parquet keeps a record of each column of each group, so groups are few."""
    parts: list[Floats] = []
    for block in spool.blocks():
        parts.append(np.vstack([block[:, 0], block[:, span].T]))
        if len(parts) * parts[0].nbytes >= GROUP_BYTES:
            yield np.ascontiguousarray(np.hstack(parts))
            parts = []
    if parts:
        yield np.ascontiguousarray(np.hstack(parts))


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
