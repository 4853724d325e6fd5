"""Writing Parquet files, above all the very wide ones of signals.

Parquet spends time and memory on each column of each row group, however few rows it holds. So a group is made as tall
as memory allows, and nothing is worked out for a column that is of no use for floats which never repeat.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridloop.common.arrays import Floats
from gridloop.results.signal import Block

GROUP_ROWS = 4000  # the aim, within the two limits below
LEAST_GROUP_BYTES, MOST_GROUP_BYTES = 16_000_000, 100_000_000
BUFFER_BYTES = 2**20
# On such floats zstd takes twice the time of snappy, and saves a twentieth of the room.
_FOR_SIGNALS = {"compression": "snappy", "use_dictionary": False, "write_statistics": False, "store_schema": False}


@contextmanager
def parquet_writer(path: Path, schema: Any, compression: str = "zstd", **options: Any) -> Iterator[Any]:
    # Given a name, pyarrow takes "run-12:30" for a URI, and refuses one that is not UTF-8.
    with (
        path.open("wb") as file,
        pa.output_stream(file, buffer_size=BUFFER_BYTES) as stream,
        pq.ParquetWriter(stream, schema, compression=compression, **options) as writer,
    ):
        yield writer


def write_signal(path: Path, names: list[str], rows: int, blocks: Iterable[Block]) -> None:
    """The file has a column `time`, and one for each name."""
    number = pa.float64()
    schema = pa.schema([pa.field(name, number) for name in ("time", *names)])
    with parquet_writer(path, schema, **_FOR_SIGNALS) as writer:  # type: ignore[arg-type]
        for group in _row_groups(blocks, len(schema), _group_rows(len(schema), rows)):
            # From buffers, since pa.array would first import pandas.
            columns = [pa.Array.from_buffers(number, len(column), [None, pa.py_buffer(column)]) for column in group]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))


def _group_rows(columns: int, rows: int) -> int:
    """The height of a row group, such that the last one is no stub."""
    size = min(max(8 * columns * GROUP_ROWS, LEAST_GROUP_BYTES), MOST_GROUP_BYTES)
    groups = max(1, -(-8 * columns * rows // size))
    return max(1, -(-rows // groups))


def _row_groups(blocks: Iterable[Block], columns: int, height: int) -> Iterator[Floats]:
    """Each group is transposed, so that a column is contiguous. The next group overwrites it."""
    group, filled = np.empty((columns, height)), 0
    for time, values in blocks:
        while count := min(len(time), height - filled):
            group[0, filled : filled + count], group[1:, filled : filled + count] = time[:count], values[:count].T
            time, values, filled = time[count:], values[count:], filled + count
            if filled == height:
                yield group
                filled = 0
    if filled:
        yield group[:, :filled]
