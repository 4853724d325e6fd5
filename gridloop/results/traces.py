"""What agents record with `tick.record`, as Arrow tables, and the queries on them.

pyarrow.compute is slow to import, so only a run that has traces does so.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from gridloop.results.signal import Block

TRACE_SCHEMA = pa.schema(
    [
        ("time", pa.float64()),
        ("group", pa.string()),
        ("agent", pa.string()),
        ("name", pa.string()),
        ("value", pa.float64()),
    ]
)


def trace_table(traces: list[Any]) -> Any:
    return pa.table([[trace[field] for trace in traces] for field in range(len(TRACE_SCHEMA))], schema=TRACE_SCHEMA)


def matching(tables: Iterable[Any], finite: bool = False, **wanted: str) -> Iterator[Any]:
    """Of each table, the rows whose columns have the `wanted` values. With `finite`, only those with a finite value."""
    for table in tables:
        import pyarrow.compute as pc

        for column, value in wanted.items():
            table = table.filter(pc.equal(table[column], value))
        yield table.filter(pc.is_finite(table["value"])) if finite else table


def courses_by_agent(tables: Iterable[Any]) -> dict[str, Block]:
    """Each agent's times and values, with the buses in the order of their numbers."""
    found: dict[str, list[Any]] = {}
    for table in tables:
        lists = table.group_by("agent", use_threads=False).aggregate([("time", "list"), ("value", "list")])
        for agent, *columns in zip(lists["agent"], lists["time_list"], lists["value_list"], strict=True):
            piece = [column.values.to_numpy(zero_copy_only=False) for column in columns]
            found.setdefault(agent.as_py(), []).append(piece)
    whole = {agent: np.concatenate(pieces, axis=1) for agent, pieces in found.items()}
    return {agent: (whole[agent][0], whole[agent][1]) for agent in sorted(whole, key=lambda one: (len(one), one))}
