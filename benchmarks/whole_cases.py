"""Each case with its own dynamics, on `ac`: python -m benchmarks.whole_cases CASE.raw CASE.m ...

A RAW file needs its DYR file beside it. Each runs for 20 s without an event, and then after a rise of 1% in every load.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.measure import Figure, run_gridloop, show
from gridloop.common.errors import Diverged
from gridloop.plant.plant import Plant
from gridloop.scenarios.loader import load_scenario

AFTER_THE_STEP = 150  # s
TURNS = 5


def _frequencies(plant: Plant, seconds: float) -> np.ndarray:
    """In mHz, a row for each tick."""
    rows = []
    for _ in range(round(seconds / plant.spec.step)):
        plant.advance()
        rows.append(1e3 * plant.observe().machine_frequency)
    return np.array(rows)


def figures(path: Path) -> Iterator[Figure]:
    dynamics = str(path.with_suffix(".dyr")) if path.suffix == ".raw" else "typical"
    data = {"duration": 20.0, "plant": {"case": str(path), "dynamics": dynamics, "model": "ac"}}
    with tempfile.TemporaryDirectory() as temporary:
        (file := Path(temporary) / "case.toml").write_text(tomli_w.dumps(data))
        scenario = load_scenario(file)
        plant, loads = Plant(scenario.case, scenario.plant), np.array([bus.load.real for bus in scenario.case.buses])
        yield Figure(
            f"{path.stem}: largest deviation without an event", 1e6 * np.abs(_frequencies(plant, 20)).max(), "nHz"
        )
        plant.inputs.demand[:] = 0.01 * loads
        try:
            rows = _frequencies(plant, AFTER_THE_STEP)
            yield Figure(f"{path.stem}: deviation at the end", rows[-1].mean(), "mHz")
            yield Figure(f"{path.stem}: largest movement in the last 10 s", np.ptp(rows[-1000:], axis=0).max(), "mHz")
        except Diverged as error:
            print(f"{path.stem}: {error}")
        if "--speed" in sys.argv:
            largest = [scenario.case.buses[at].number for at in np.argsort(-loads)[:20]]
            step = {"kind": "load_step", "time": 1.0, "buses": largest, "power": 0.01 * loads.sum() / len(largest)}
            file.write_text(tomli_w.dumps(data | {"events": [step]}))
            runs = [run_gridloop(file) for _ in range(TURNS)]
            yield Figure.of_turns(
                f"{path.stem}: against real time", [20 / run.summary["timing"]["wall"] for run in runs], "x"
            )
            yield Figure.of_turns(
                f"{path.stem}: peak memory of all processes", [run.total_megabytes for run in runs], "MB"
            )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        if not name.startswith("--"):
            show(figures(Path(name).resolve()))
