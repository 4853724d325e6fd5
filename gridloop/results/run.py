"""Reading a run folder. Nothing in it is executed, and each file is checked before it is read."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO, TypeVar

import msgspec

from gridloop.common.errors import InputError, suggest
from gridloop.common.packing import unpack_arrays
from gridloop.common.paths import legible, user_path
from gridloop.results import folder as layout
from gridloop.results.archive import signal_file
from gridloop.results.card import Card
from gridloop.results.checksums import Checksums
from gridloop.results.glance import frequency_sketch, run_card
from gridloop.results.sealed import Damaged, warn_of
from gridloop.results.signal import Block, Signal
from gridloop.results.spool import SpoolReader
from gridloop.results.stored_files import StoredFiles
from gridloop.results.traces import courses_by_agent, matching, trace_table

T = TypeVar("T")
MAX_NAMES_SHOWN = 50


class ByAgent(dict[Any, T]):
    """A dictionary with an entry for each agent, in which a bus can be looked up as 30 or as "30"."""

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
        self._damage: list[str] = []  # damage that only earns a warning, since the rest can be read without it
        try:
            self._summary: dict[str, Any] | None = layout.read_summary(folder)
        except Damaged as error:
            if not Checksums(folder).files:  # there is nothing else to read, as in a run's first moment
                raise
            self._summary = None
            self._damage += error.problems
        # The checksums are read after the summary, so that they cover every file that the summary promises.
        self._files = StoredFiles(folder)
        self._damage += self._files.checksums.trouble
        # The digest is written once the Parquet files are whole.
        closed = "digest" in self._summary if self._summary else layout.TRACES in self._files.checksums.files
        self._spool = SpoolReader(folder) if not closed and SpoolReader.exists(folder) else None
        self._damage += self._spool.soundness.problems if self._spool is not None else []
        warn_of(self._damage)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._summary or layout.read_summary(self.folder)

    def __str__(self) -> str:
        return f"<Run {self.folder}: {self.status if self._summary else 'damaged'}>"

    def _card(self) -> Card:
        summary = self._summary or {"status": "damaged"}
        warnings = [*summary.get("warnings", []), *self._damage]
        return run_card(legible(f"Run {self.folder}: {summary['status']}"), summary | {"warnings": warnings})

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        with suppress(Damaged):
            if "frequency" in self.signals and len(self["frequency"]):
                return self._card().html(frequency_sketch(self["frequency"]))
        return self._card().html()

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
        if self._files.checksums.usable:
            return sorted(Path(name).stem for name in self._files.checksums.under(layout.SIGNALS))
        return sorted(path.stem for path in (self.folder / layout.SIGNALS).glob("[!.]*.parquet"))  # macOS adds ._ files

    def __getitem__(self, name: str) -> Signal:
        if name not in self.signals:
            raise InputError(
                f"{self.folder}: has no signal {name!r}; {suggest(name, [*self.signals, 'devices', 'traces'])}"
            )
        if self._spool is not None:
            return self._spool.signal(name)
        with self._files.parquet(stored := signal_file(name)) as file:
            return Signal(file.schema_arrow.names[1:], file.metadata.num_rows, lambda: self._files.blocks(stored))

    def in_units(self, name: str) -> Signal:
        """A signal as absolute values, in MW, Hz, kV or degrees. Its `unit` says which."""
        from gridloop.results.export.units import in_units

        return in_units(self, [name])[name]

    @property
    def devices(self) -> dict[str, Any]:
        """Columns with a row for each on-off device, in input order."""
        table = self.device_table()
        return {name: table[name].to_numpy() for name in table.column_names}

    def trace(self, group: str, name: str, missing_ok: bool = False) -> ByAgent[Block]:
        """What the agents of a group recorded under one name: for each agent, its times and values."""
        found = courses_by_agent(matching(self.trace_tables(), group=group, name=name))
        if not (found or missing_ok or self.status == "running"):
            if group not in (groups := self.summary.get("groups", [group])):
                raise InputError(f"{self.folder}: has no group {group!r}; {suggest(group, groups)}")
            names = ", ".join(map(repr, self.trace_names(group)[:MAX_NAMES_SHOWN])) or "nothing"
            raise InputError(f"{self.folder}: {group} has no trace {name!r}; it recorded {names}")
        return ByAgent(found)

    def trace_names(self, group: str) -> list[str]:
        """The names under which the agents of a group recorded anything."""
        tables = matching(self.trace_tables(), group=group)
        return sorted({name for table in tables for name in table["name"].unique().to_pylist()})

    def reports(self, group: str) -> ByAgent[dict[str, Any]]:
        """What each agent of a group returned from `report()`."""
        if not self._files.has(layout.AGENT_REPORTS):
            return ByAgent()
        try:
            return ByAgent(unpack_arrays(self._files.sound(layout.AGENT_REPORTS).read_bytes()).get(group, {}))
        except (msgspec.DecodeError, ValueError, TypeError, AttributeError) as error:
            raise Damaged(f"{self.folder / layout.AGENT_REPORTS}: is damaged: {error}") from None

    def export(self, name: str | Sequence[str] | None, stream: TextIO | str | Path, units: bool = False) -> None:
        """Write signals, `devices` or `traces` to a stream as CSV, or to a .csv, a .mat or a COMTRADE .cfg file.

        `name` may be a list, or None for all that the kind of file can hold. `units` is as for `in_units`.
        """
        from gridloop.results.export import export

        export(self, [name] if isinstance(name, str) else list(name or ()), stream, units)

    def verify(self) -> list[str]:
        """Check every file and the digest, as `gridloop verify` does. Returns a list of the problems."""
        from gridloop.results.verify import verify_run

        return verify_run(self.folder).problems

    @property
    def has_devices(self) -> bool:
        return self._files.has(layout.DEVICES)

    def device_table(self) -> Any:
        """The devices as an Arrow table. Not part of the public interface."""
        if not self.has_devices:
            raise InputError(f"{self.folder}: has no devices; only a completed run with on-off devices lists them")
        with self._files.parquet(layout.DEVICES) as file:
            return file.read(use_threads=False)

    def trace_tables(self) -> Iterator[Any]:
        """All traces, as pieces of one Arrow table. Not part of the public interface."""
        if self._spool is not None:
            yield from (trace_table(traces) for traces, _ in self._spool.traces())
        elif self._files.has(layout.TRACES):
            yield from self._files.row_groups(layout.TRACES)


def load(folder: str | Path) -> Run:
    """Open a run folder, also one that is still being written or was cut short."""
    return Run(user_path(folder))
