"""What the benchmarks share. Each is a module whose `measure(quick)` gives figures."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil


class Figure(NamedTuple):
    name: str
    value: float
    unit: str

    @classmethod
    def of_turns(cls, name: str, values: Sequence[float], unit: str) -> "Figure":
        """The median, followed by the range."""
        return cls(name, median(values), f"{unit} ({min(values):,.2f} to {max(values):,.2f})")


class Measured(NamedTuple):
    summary: dict[str, Any]
    seconds: float  # from command to exit
    megabytes: dict[str, float]  # the peak resident size of each process, by its command line
    total_megabytes: float  # the peak of their sum


def run_gridloop(*arguments: object) -> Measured:
    """Run `gridloop run` with these arguments, watching its memory."""
    with tempfile.TemporaryDirectory() as temporary:
        out = Path(temporary) / "run"
        command = [sys.executable, "-m", "gridloop", "run", *map(str, arguments), "--out", str(out)]
        started, launcher = time.perf_counter(), psutil.Popen(command, stdout=subprocess.DEVNULL)
        peaks: dict[str, float] = {}
        total = 0.0
        while launcher.poll() is None:
            with suppress(psutil.Error):
                family = (launcher, *launcher.children(recursive=True))
                sizes = {" ".join(one.cmdline()): one.memory_info().rss / 1e6 for one in family}
                peaks |= {name: max(size, peaks.get(name, 0.0)) for name, size in sizes.items()}
                total = max(total, sum(sizes.values()))
            time.sleep(0.2)
        if launcher.returncode:
            raise RuntimeError(f"{' '.join(command)} ended with status {launcher.returncode}")
        return Measured(json.loads((out / "summary.json").read_text()), time.perf_counter() - started, peaks, total)


def show(figures: Iterable[Figure]) -> None:
    for name, value, unit in figures:
        print(f"{name:72} {value:12,.{0 if abs(value) >= 100 else 3}f} {unit}", flush=True)


def main(measure: Callable[[bool], Iterable[Figure]]) -> None:
    show(measure("--quick" in sys.argv))
