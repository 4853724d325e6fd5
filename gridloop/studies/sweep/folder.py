"""The layout of a sweep folder. Each finished run is a small file of its own, so no interruption can lose another."""

import io
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from gridloop import __version__
from gridloop.common.errors import InputError
from gridloop.common.tables import write_table
from gridloop.results.folder import claim_folder
from gridloop.results.glance import STABILITY
from gridloop.results.page import Table
from gridloop.studies.job import Outcome
from gridloop.studies.sweep.values import label

FORMAT = 1
PLAN = "sweep.json"
RESULTS = "results.csv"
OUTCOMES = "outcomes"


@dataclass(frozen=True)
class Point:
    values: list[Any]  # one for each key
    fingerprint: str  # of the scenario with these values, and of its inputs

    def run_key(self, seed: int) -> str:
        return f"{self.fingerprint}-{seed}"


@dataclass(frozen=True)
class Plan:
    scenario: str
    keys: list[str]
    points: list[Point]
    seeds: list[int]
    gridloop: str = __version__
    format: int = FORMAT

    @property
    def run_keys(self) -> set[str]:
        return {point.run_key(seed) for point in self.points for seed in self.seeds}


class Row(NamedTuple):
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

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if (version := _read(folder / PLAN, dict).get("format")) != FORMAT:
            raise InputError(f"{folder}: has format {version}, and this gridloop reads up to {FORMAT}; upgrade it")
        self.plan: Plan = _read(folder / PLAN, Plan)
        self.fingerprints = {point.fingerprint for point in self.plan.points}
        paths = {key: folder / OUTCOMES / f"{key}.json" for key in self.plan.run_keys}
        self.outcomes: dict[str, Outcome] = {key: _read(path, Outcome) for key, path in paths.items() if path.exists()}

    @classmethod
    def start(cls, folder: Path | None, plan: Plan) -> "Sweep":
        """Begin a sweep, or take up one whose finished runs all belong to `plan`."""
        if folder and (folder / PLAN).exists():
            former = cls(folder)
            if strangers := len(former.outcomes.keys() - plan.run_keys):
                raise InputError(
                    f"{folder}: holds {strangers} runs that are not part of this sweep, since the scenario, its code "
                    "or files, the values or the seeds differ; repeat that sweep to resume, or choose another --out"
                )
        else:
            folder = claim_folder(folder, plan.scenario)
        _write(folder / PLAN, json.dumps(asdict(plan), default=str))
        return cls(folder)

    def add(self, key: str, outcome: Outcome) -> None:
        (self.folder / OUTCOMES).mkdir(exist_ok=True)
        _write(self.folder / OUTCOMES / f"{key}.json", json.dumps(asdict(outcome)))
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
        """By release other than this one, the rows that it made, counted from 1."""
        found: dict[str, list[int]] = {}
        for number, row in enumerate(self.rows, 1):
            if row.outcome.gridloop != __version__:
                found.setdefault(row.outcome.gridloop, []).append(number)
        return found

    @property
    def size(self) -> int:
        return len(self.plan.points) * len(self.plan.seeds)

    def table(self) -> Table:
        rows = self.rows
        fullest = sorted((row.outcome.metrics for row in rows), key=len, reverse=True)
        names = list(dict.fromkeys(name for metrics in fullest for name in metrics if name not in self.plan.keys))
        cells = [
            [*values, seed, outcome.status, outcome.digest, *map(outcome.metrics.get, names), outcome.message]
            for values, seed, outcome in rows
        ]
        header = [*self.plan.keys, "seed", "status", "digest", *names, "message"]
        if self.older_rows and self.plan.gridloop == __version__:  # it has been resumed since
            header.append("gridloop")
            cells = [[*own, row.outcome.gridloop] for own, row in zip(cells, rows, strict=True)]
        return Table(header, cells)

    def write_results(self) -> None:
        table, text = self.table(), io.StringIO()
        cells = ([label(cell) if isinstance(cell, bool | list | dict) else cell for cell in row] for row in table.rows)
        write_table(text, table.header, cells)
        _write(self.folder / RESULTS, text.getvalue())


def _read(path: Path, kind: type) -> Any:
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except (OSError, msgspec.DecodeError) as error:
        fix = "; delete it, and the sweep repeats that run" if kind is Outcome else ""
        raise InputError(f"{path}: is damaged: {error}{fix}") from None


def _write(path: Path, text: str) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; mend that, and repeat the sweep") from None
