"""Running the gridloop command of a checkout as a user would, and measuring it from outside."""

import json
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import tomli_w

from benchmarks.machine import THIS_CHECKOUT
from benchmarks.measure import Figure, Plan

MEMORY_PERIOD = 0.1  # s between two looks at the processes
WARM_UP_DURATION = 2.0  # simulated s


@dataclass
class Memory:
    """Peaks of resident size in MB. A library that several processes share counts once for each of them."""

    total: float = 0.0
    by_process: dict[str, float] = field(default_factory=dict)  # by command line

    def watch(self, launcher: psutil.Process, ended: threading.Event) -> None:
        while not ended.wait(MEMORY_PERIOD):
            with suppress(psutil.Error):
                family = (launcher, *launcher.children(recursive=True))
                sizes = [(" ".join(one.cmdline()), one.memory_info().rss / 1e6) for one in family]
                self.total = max(self.total, sum(size for _, size in sizes))
                self.by_process |= {name: max(size, self.by_process.get(name, 0.0)) for name, size in sizes}

    def largest(self, role: str) -> float:
        """The peak of the largest process whose name starts with `role`, which is "plant" or "host"."""
        return max(size for command, size in self.by_process.items() if f"child {role}" in command)


@dataclass(frozen=True)
class Measured:
    summary: dict[str, Any]
    seconds: float  # from command to exit, which includes the report
    memory: Memory  # empty unless it was asked for

    @property
    def ticks_per_second(self) -> float:
        return self.summary["timing"]["ticks_per_second"]

    @property
    def speed(self) -> float:
        """Simulated seconds for each second of the wall clock, from the first tick to the last."""
        return self.summary["time"] / self.summary["timing"]["wall"]

    @property
    def seconds_outside_ticks(self) -> float:
        return self.seconds - self.summary["timing"]["wall"]

    @property
    def percent_missed(self) -> float:
        """The share of deadlines that a run in real time missed."""
        return 100 * self.summary["timing"]["missed_deadlines"] / self.summary["timing"]["deadlines"]


@contextmanager
def started(*arguments: object, checkout: Path = THIS_CHECKOUT) -> Iterator[psutil.Popen]:
    """Start `gridloop` with these arguments. At the end, wait for it, and raise if it failed."""
    command = [sys.executable, "-P", "-m", "gridloop", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is not compiled anew at each start
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        with psutil.Popen(command, stdout=output, stderr=output, env=environment) as launcher:
            yield launcher
        if launcher.returncode:
            output.seek(0)
            raise RuntimeError(f"{' '.join(command)} ended with status {launcher.returncode}:\n{output.read()}")


def run_gridloop(
    scenario: str | Path | Mapping[str, Any],
    *options: object,
    settings: Mapping[str, object] = {},
    checkout: Path = THIS_CHECKOUT,
    watch_memory: bool = False,
) -> Measured:
    """Run a scenario, given by name, file or keys, to its report. Watching the memory slows a run a little."""
    with tempfile.TemporaryDirectory() as temporary:
        out, memory, ended = Path(temporary, "run"), Memory(), threading.Event()
        file = write_scenario(Path(temporary), scenario) if isinstance(scenario, Mapping) else scenario
        overrides = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
        began = time.perf_counter()
        try:
            with started("run", file, *options, *overrides, "--out", out, checkout=checkout) as launcher:
                if watch_memory:
                    threading.Thread(target=memory.watch, args=(launcher, ended), daemon=True).start()
        finally:
            ended.set()
        seconds = time.perf_counter() - began
        summary = json.loads((out / "summary.json").read_text("utf-8"))
        if summary["status"] != "completed" or not (out / "report.html").is_file():
            raise RuntimeError(f"{file} did not run to its report: {summary['message']}")
        return Measured(summary, seconds, memory)


def write_scenario(folder: Path, keys: Mapping[str, Any]) -> Path:
    (file := folder / "scenario.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
    return file


def alternate_runs(plan: Plan, runs: Mapping[Any, partial[Measured]]) -> dict[Any, list[Measured]]:
    """Alternate calls of `run_gridloop`, and warm up with the first seconds of each."""
    short = [
        partial(run, settings={**run.keywords.get("settings", {}), "duration": WARM_UP_DURATION})
        for run in runs.values()
    ]
    return plan.alternate(runs, warm_up=short)


@dataclass(frozen=True)
class SideBySide:
    """The same run, turn by turn, in this checkout and in the one that --beside names."""

    ours: list[Measured]
    theirs: list[Measured]  # empty without --beside

    @classmethod
    def measure(cls, plan: Plan, run: partial[Measured]) -> "SideBySide":
        runs = {"ours": run} | ({"theirs": partial(run, checkout=plan.beside)} if plan.beside else {})
        results = alternate_runs(plan, runs)
        return cls(results["ours"], results.get("theirs", []))

    def figures(self, name: str, attribute: str, unit: str) -> Iterator[Figure]:
        """One attribute of `Measured` in each checkout, and its ratio."""
        ours, theirs = ([getattr(run, attribute) for run in runs] for runs in (self.ours, self.theirs))
        yield Figure.of_turns(name, ours, unit)
        if theirs:
            yield Figure.of_turns("  the other checkout", theirs, unit)
            yield Figure.of_ratios("  this checkout / the other", ours, theirs)


def by_hosts(plan: Plan, run: partial[Measured]) -> Iterator[Figure]:
    """The speed of a run with its agents in 1, 2, 4 and 8 hosts, which must all give the same result."""
    results = alternate_runs(plan, {hosts: partial(run, "--processes", hosts) for hosts in (1, 2, 4, 8)})
    if len({one.summary["digest"] for runs in results.values() for one in runs}) > 1:
        raise RuntimeError("the digest depends on the number of hosts")
    rates = {hosts: [one.ticks_per_second for one in runs] for hosts, runs in results.items()}
    for hosts in rates:
        yield Figure.of_turns(f"hosts: {hosts}", rates[hosts], "ticks/s")
        if hosts > 1:
            yield Figure.of_ratios("  against one host", rates[hosts], rates[1])
