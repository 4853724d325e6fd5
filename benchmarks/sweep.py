"""What a second worker gives a sweep."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.command import started
from benchmarks.measure import Figure, Plan, main


class Swept(NamedTuple):
    seconds: float
    rows: str


def _sweep(workers: int, delays: str, seeds: int) -> Swept:
    options = f"--vary links.measurement.delay={delays} --seeds {seeds} --set links.command.loss=0.1".split()
    with tempfile.TemporaryDirectory() as temporary:
        out, began = Path(temporary, "sweep"), time.perf_counter()
        with started("sweep", "droop", *options, "--workers", workers, "--out", out) as launcher:
            launcher.wait()
        return Swept(time.perf_counter() - began, (out / "results.csv").read_text("utf-8"))


def workers(plan: Plan) -> Iterator[Figure]:
    """Two workers against one on 100 runs of `droop`, from command to exit."""
    small = {"delays": "0,0.02", "seeds": 1}
    size = small if plan.quick else {"delays": "0:0.04:0.01", "seeds": 20}
    results = plan.alternate({count: partial(_sweep, count, **size) for count in (1, 2)}, [partial(_sweep, 2, **small)])
    if len({swept.rows for turns in results.values() for swept in turns}) > 1:
        raise RuntimeError("one worker and two gave different rows")
    one, two = ([swept.seconds for swept in turns] for turns in results.values())
    yield Figure.of_turns("one worker", one, "s")
    yield Figure.of_ratios("speed of two workers against one", one, two)


if __name__ == "__main__":
    main(workers, turns=3)
