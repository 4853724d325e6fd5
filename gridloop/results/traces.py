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
    if not (pieces := [table.select(["agent", "time", "value"]) for table in tables if len(table)]):
        return {}
    whole = pa.concat_tables(pieces)
    agents = whole["agent"].combine_chunks().dictionary_encode()
    codes, names = agents.indices.to_numpy(), agents.dictionary.to_pylist()
    order, ends = np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()
    times, values = (np.split(whole[column].to_numpy()[order], ends[:-1]) for column in ("time", "value"))
    return {
        names[code]: (times[code], values[code])
        for code in sorted(range(len(names)), key=lambda code: agent_order(names[code]))
    }


def agent_order(agent: int | str) -> tuple[int, str]:
    """A key that sorts buses by their numbers, also when these are text."""
    return len(str(agent)), str(agent)
