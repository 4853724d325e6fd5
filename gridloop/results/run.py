"""Reading a run folder. Nothing in it is executed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridloop.common.errors import InputError, suggest
from gridloop.common.packing import unpack_arrays
from gridloop.common.tables import write_table
from gridloop.results import folder as layout
from gridloop.results.archive import trace_table
from gridloop.results.card import Card
from gridloop.results.glance import frequency_sketch, run_card
from gridloop.results.signal import Block, Signal
from gridloop.results.spool import SpoolReader

T = TypeVar("T")
MAX_NAMES_SHOWN = 50


class ByAgent(dict[Any, T]):
    """A bus can be looked up as 30 or as "30"."""

    def _key(self, agent: Any) -> Any:
        other = int(agent) if isinstance(agent, str) and agent.isdecimal() else str(agent)
        return other if super().__contains__(other) else agent

    def __getitem__(self, agent: Any) -> T:
        if agent not in self:
            raise KeyError(f"there is no agent {agent!r}; {suggest(agent, self)}")
        return super().__getitem__(self._key(agent))

    def __contains__(self, agent: Any) -> bool:
        return super().__contains__(self._key(agent))

    def get(self, agent: Any, default: Any = None) -> T:
        return super().get(self._key(agent), default)


class Run:
    """The results of a run. `run["frequency"]` is a signal."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary = layout.read_summary(folder)
        # The digest is written once the Parquet files are whole.
        self._spool = SpoolReader(folder) if not self.digest and SpoolReader.exists(folder) else None

    def __str__(self) -> str:
        return f"<Run {self.folder}: {self.status}>"

    def _card(self) -> Card:
        return run_card(f"Run {self.folder}: {self.status}", self.summary)

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        recorded = "frequency" in self.signals and len(self["frequency"])
        return self._card().html(frequency_sketch(self["frequency"]) if recorded else "")

    @property
    def status(self) -> str:
        """completed, diverged, failed, interrupted, or running."""
        return str(self.summary["status"])

    @property
    def digest(self) -> str | None:
        return self.summary.get("digest")

    @property
    def signals(self) -> list[str]:
        if self._spool is not None:
            return list(self._spool.columns)
        return sorted(path.stem for path in (self.folder / layout.SIGNALS).glob("*.parquet"))

    def __getitem__(self, name: str) -> Signal:
        if name not in self.signals:
            raise InputError(
                f"{self.folder}: has no signal {name!r}; {suggest(name, [*self.signals, 'devices', 'traces'])}"
            )
        if (spool := self._spool) is not None:
            span = spool.spans[name]
            return Signal(spool.columns[name], len(spool), lambda: ((b[:, 0], b[:, span]) for b in spool.blocks()))
        path = self.folder / layout.SIGNALS / f"{name}.parquet"
        with _open(path) as file:
            return Signal(file.schema_arrow.names[1:], file.metadata.num_rows, lambda: _parquet_blocks(path))

    @property
    def devices(self) -> dict[str, Any]:
        """Columns with a row for each on-off device, in input order."""
        table = self._devices()
        return {name: table[name].to_numpy() for name in table.column_names}

    def trace(self, group: str, name: str, missing_ok: bool = False) -> ByAgent[Block]:
        """What the agents of a group recorded under one name: for each agent, its times and values."""
        found: dict[str, list[Any]] = {}
        for table in self._traces(group):
            grouped = table.filter(pc.field("name") == name).group_by("agent", use_threads=False)
            lists = grouped.aggregate([("time", "list"), ("value", "list")])
            for agent, *columns in zip(lists["agent"], lists["time_list"], lists["value_list"], strict=True):
                block = [column.values.to_numpy(zero_copy_only=False) for column in columns]
                found.setdefault(agent.as_py(), []).append(block)
        if not (found or missing_ok or self.status == "running"):
            if group not in (groups := self.summary.get("groups", [group])):
                raise InputError(f"{self.folder}: has no group {group!r}; {suggest(group, groups)}")
            names = ", ".join(map(repr, self.trace_names(group)[:MAX_NAMES_SHOWN])) or "nothing"
            raise InputError(f"{self.folder}: {group} has no trace {name!r}; it recorded {names}")
        whole = {agent: np.concatenate(blocks, axis=1) for agent, blocks in found.items()}
        return ByAgent(
            {agent: (whole[agent][0], whole[agent][1]) for agent in sorted(whole, key=lambda one: (len(one), one))}
        )

    def trace_names(self, group: str) -> list[str]:
        """The names under which the agents of a group recorded anything."""
        return sorted({name for table in self._traces(group) for name in pc.unique(table["name"]).to_pylist()})

    def reports(self, group: str) -> ByAgent[dict[str, Any]]:
        """What each agent of a group returned from `report()`."""
        path = self.folder / layout.AGENT_REPORTS
        return ByAgent(unpack_arrays(path.read_bytes()).get(group, {}) if path.exists() else {})

    def export(self, name: str, stream: TextIO) -> None:
        """Write a signal, `devices` or `traces` as CSV."""
        if name in ("devices", "traces"):
            tables = self.trace_tables() if name == "traces" else iter([self._devices()])
            header = (trace_table([]) if name == "traces" else self._devices()).column_names
            batches = (batch for table in tables for batch in table.to_batches(50_000))
            rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
            write_table(stream, header, rows)
        else:
            signal = self[name]
            numbers = (row.tolist() for block in signal.blocks() for row in np.column_stack(block))
            write_table(stream, ["time", *signal.names], numbers)

    def _devices(self) -> Any:
        if not (self.folder / layout.DEVICES).exists():
            raise InputError(f"{self.folder}: has no devices; only a completed run with on-off devices lists them")
        with _open(self.folder / layout.DEVICES) as file:
            return file.read()

    def _traces(self, group: str) -> Iterator[Any]:
        return (table.filter(pc.field("group") == group) for table in self.trace_tables())

    def trace_tables(self) -> Iterator[Any]:
        """All traces, as pieces of one Arrow table. Not part of the public interface."""
        if self._spool is not None:
            yield from (trace_table(traces) for traces, _ in self._spool.traces())
        elif (self.folder / layout.TRACES).exists():
            yield from _row_groups(self.folder / layout.TRACES)


def load(folder: str | Path) -> Run:
    """Open a run folder, also one that is still being written or was cut short."""
    return Run(Path(folder))


def _open(path: Path) -> Any:
    try:
        return pq.ParquetFile(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def _row_groups(path: Path) -> Iterator[Any]:
    with _open(path) as file:
        for number in range(file.num_row_groups):
            yield file.read_row_group(number, use_threads=False)


def _parquet_blocks(path: Path) -> Iterator[Block]:
    for table in _row_groups(path):
        block = np.asarray(table.combine_chunks().to_batches()[0].to_tensor())
        yield block[:, 0], block[:, 1:]
