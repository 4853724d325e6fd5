"""Each case with its own dynamics, on `ac`: python -m benchmarks.whole_cases CASE.raw CASE.m ...

A RAW file needs its DYR file beside it. Each runs for 20 s without an event, and then after a rise of 1% in every load.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure, show
from gridloop.common.errors import Diverged
from gridloop.plant.plant import Plant
from gridloop.scenarios.loader import load_scenario

AFTER_THE_STEP = 150  # s


def _frequencies(plant: Plant, seconds: float) -> np.ndarray:
    """Step the plant, and return its machines' frequencies in mHz, with a row for each tick."""
    rows = []
    for _ in range(round(seconds / plant.spec.step)):
        plant.advance()
        rows.append(1e3 * plant.observe().machine_frequency)
    return np.array(rows)


def figures(path: Path) -> Iterator[Figure]:
    dynamics = str(path.with_suffix(".dyr")) if path.suffix.lower() == ".raw" else "typical"
    keys = {"case": str(path), "dynamics": dynamics, "model": "ac"}
    scenario = load_scenario({"duration": 20.0, "plant": keys})
    plant = Plant(scenario.case, scenario.plant)
    yield Figure(f"{path.stem}: largest deviation without an event", 1e6 * np.abs(_frequencies(plant, 20)).max(), "nHz")
    plant.inputs.demand[:] = [0.01 * bus.load.real for bus in scenario.case.buses]
    try:
        rows = _frequencies(plant, AFTER_THE_STEP)
    except Diverged as error:
        print(f"{path.stem}: {error}")
        return
    yield Figure(f"{path.stem}: deviation at the end", rows[-1].mean(), "mHz")
    yield Figure(f"{path.stem}: largest movement in the last 10 s", np.ptp(rows[-1000:], axis=0).max(), "mHz")


if __name__ == "__main__":
    if len(sys.argv) < 2 or not all(Path(name).is_file() for name in sys.argv[1:]):
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        show(figures(Path(name).resolve()))
