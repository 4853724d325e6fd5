"""The layout of a sweep folder. Each finished run is a small file of its own, so no interruption can lose another."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from gridloop import __version__
from gridloop.common.errors import InputError
from gridloop.common.paths import user_path
from gridloop.results.checksums import CHECKSUMS, Checksums, storing
from gridloop.results.export.cells import write_table
from gridloop.results.glance import STABILITY
from gridloop.results.page import Table
from gridloop.results.sealed import FIRST_SEALED_FORMAT, Damaged, read_json, warn_of, write_json
from gridloop.results.verify import Verified
from gridloop.studies.job import Outcome
from gridloop.studies.sweep.values import label

FORMAT = 2
PLAN = "sweep.json"
RESULTS = "results.csv"
OUTCOMES = "outcomes"


@dataclass(frozen=True)
class Point:
    """One combination of the varied keys' values."""

    values: list[Any]  # one for each key
    fingerprint: str  # of the scenario with these values, and of its inputs

    def run_key(self, seed: int) -> str:
        return f"{self.fingerprint}-{seed}"


@dataclass(frozen=True)
class Plan:
    """What sweep.json holds."""

    scenario: str
    keys: list[str]
    points: list[Point]
    seeds: list[int]
    gridloop: str = __version__
    format: int = FORMAT
    warnings: list[str] = field(default_factory=list)

    @property
    def run_keys(self) -> set[str]:
        return {point.run_key(seed) for point in self.points for seed in self.seeds}


class Row(NamedTuple):
    """One finished run."""

    values: list[Any]
    seed: int
    outcome: Outcome

    @property
    def word(self) -> str:
        if self.outcome.status != "completed":
            return self.outcome.status
        return STABILITY[self.outcome.metrics.get("stability.stable")]


class Sweep:
    """An open sweep folder. Nothing in it is executed."""

    def __init__(self, folder: Path, warn: bool = True) -> None:
        """Raises Damaged if the plan is damaged. A damaged outcome is left out, and named in `damage`."""
        self.folder = folder = user_path(folder)
        checksums = Checksums(folder)
        self.plan: Plan = _convert(folder / PLAN, read_json(folder / PLAN, checksums.expected, FORMAT), Plan)
        self.fingerprints = {point.fingerprint for point in self.plan.points}
        self.outcomes: dict[str, Outcome] = {}
        self.damage: dict[str, str] = {}  # a message for each run whose outcome is damaged
        for key in sorted(self.plan.run_keys):
            if _file_of(key) in checksums.files or (folder / _file_of(key)).exists():
                try:
                    self.outcomes[key] = self._read_outcome(key, sealed=checksums.expected)
                except Damaged as error:
                    self.damage[key] = f"{error}; resuming the sweep does that run again"
        if warn:
            warn_of([*checksums.trouble, *self.damage.values()])

    def _read_outcome(self, key: str, sealed: bool) -> Outcome:
        data = read_json(path := self.folder / _file_of(key), sealed)
        if data.get("run", key) != key:
            raise Damaged(f"{path}: holds the outcome of another run")
        outcome: Outcome = _convert(path, data, Outcome)
        return outcome

    @classmethod
    def former(cls, folder: Path | None) -> "Sweep | None":
        """The sweep to resume in a folder, if there is one with a sound plan."""
        if folder is None or not is_sweep(folder):
            return None
        try:
            return cls(folder)
        except Damaged as error:
            if not (folder / CHECKSUMS).exists():
                raise
            warn_of([f"{error}; it is written again"])
            return None

    @classmethod
    def start(cls, folder: Path, plan: Plan, former: "Sweep | None") -> "Sweep":
        """Begin a sweep, or take up one whose finished runs all belong to `plan`. A folder keeps its format."""
        finished = former.outcomes.keys() if former else {path.stem for path in folder.glob(_file_of("*"))}
        if unplanned := len(finished - plan.run_keys):
            raise InputError(
                f"{folder}: holds {unplanned} runs that are not part of this sweep, since the scenario, its code "
                "or files, the values or the seeds differ; repeat that sweep to resume, or choose another --out"
            )
        plan = replace(plan, format=former.plan.format if former else FORMAT)
        sealed = plan.format >= FIRST_SEALED_FORMAT
        write_json(folder / PLAN, json.loads(json.dumps(asdict(plan), default=str)), sealed)
        if sealed:  # every other file is either written again or has a checksum of its own
            Checksums.start(folder)
        sweep = cls(folder, warn=not former)
        sweep.damage = {}  # the damaged runs will now be done again
        return sweep

    def add(self, key: str, outcome: Outcome) -> None:
        (self.folder / OUTCOMES).mkdir(exist_ok=True)
        write_json(self.folder / _file_of(key), asdict(outcome) | {"run": key})
        self.outcomes[key] = outcome

    @property
    def rows(self) -> list[Row]:
        """The finished runs, in the order of the plan."""
        return [
            Row(point.values, seed, self.outcomes[point.run_key(seed)])
            for point in self.plan.points
            for seed in self.plan.seeds
            if point.run_key(seed) in self.outcomes
        ]

    @property
    def older_rows(self) -> dict[str, list[int]]:
        """For each release other than this one, the numbers of the rows that it made, counted from 1."""
        found: dict[str, list[int]] = {}
        for number, row in enumerate(self.rows, 1):
            if row.outcome.gridloop != __version__:
                found.setdefault(row.outcome.gridloop, []).append(number)
        return found

    @property
    def size(self) -> int:
        return len(self.plan.points) * len(self.plan.seeds)

    def table(self) -> Table:
        """The table of results.csv. The run with the most figures sets the order of the columns."""
        rows = self.rows
        fullest = sorted((row.outcome.metrics for row in rows), key=len, reverse=True)
        names = list(dict.fromkeys(name for metrics in fullest for name in metrics if name not in self.plan.keys))
        cells = [
            [*values, seed, outcome.status, outcome.digest, *map(outcome.metrics.get, names), outcome.message]
            for values, seed, outcome in rows
        ]
        header = [*self.plan.keys, "seed", "status", "digest", *names, "message"]
        if self.older_rows and self.plan.gridloop == __version__:  # this release has resumed an older one's sweep
            header.append("gridloop")
            cells = [[*own, row.outcome.gridloop] for own, row in zip(cells, rows, strict=True)]
        return Table(header, cells)

    def write_results(self) -> None:
        """Write results.csv, but keep an intact one while outcomes are damaged: it has their figures' only copy."""
        checksums = Checksums(self.folder)
        if self.damage and (self.folder / RESULTS).exists() and not checksums.problems([RESULTS]):
            return
        # The outcomes are listed so that a lost one is noticed.
        checksums.add(name for name in map(_file_of, self.outcomes) if name not in checksums.files)
        table = self.table()
        cells = ([label(cell) if isinstance(cell, bool | list | dict) else cell for cell in row] for row in table.rows)
        with storing(self.folder, RESULTS) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            write_table(file, table.header, cells)


def verify_sweep(folder: Path) -> Verified:
    checksums = Checksums(folder)
    problems = checksums.problems(name for name in checksums.files if not name.startswith(f"{OUTCOMES}/"))
    try:
        sweep = Sweep(folder, warn=False)
    except Damaged as error:
        return Verified.of(checksums, [*error.problems, *problems])
    return Verified.of(checksums, [*sweep.damage.values(), *problems], f"{len(sweep.rows):,} of {sweep.size:,} runs")


def is_sweep(folder: Path) -> bool:
    """Whether the folder holds a sweep, even one that has lost its plan."""
    return (folder / PLAN).exists() or ((folder / OUTCOMES).is_dir() and (folder / CHECKSUMS).exists())


def _file_of(key: str) -> str:
    return f"{OUTCOMES}/{key}.json"


def _convert(path: Path, data: dict[str, Any], kind: type) -> Any:
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        raise Damaged(f"{path}: is damaged: {error}") from None
