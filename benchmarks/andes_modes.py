"""The linear model of Kundur's two areas: its modes against ANDES's eigenvalues, and its step against the AC plant."""

import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import andes
import numpy as np
import tomli_w
from scipy.signal import step

import gridloop
from benchmarks.andes_peer import shipped
from benchmarks.measure import Figure, show
from gridloop.scenarios.loader import load_scenario
from gridloop.studies.linear.modes import SWING, spectrum_of

SIZE = 0.01  # pu, of the load step
SWINGS = 0.3, 2.0  # Hz, the band in which machines swing against each other
ALLOWED_FREQUENCY, ALLOWED_DAMPING, ALLOWED_STEP = 1.0, 0.5, 2.0  # %, points and %


def andes_swings(raw: Path, dyr: Path) -> list[complex]:
    andes.config_logger(50)
    system = andes.load(str(raw), addfile=str(dyr), no_output=True, default_config=True)
    if not (system.PFlow.run() and system.EIG.run()):
        raise RuntimeError(f"ANDES found no eigenvalues for {raw}")
    return [value for value in system.EIG.mu if SWINGS[0] < value.imag / (2 * np.pi) < SWINGS[1] and value.real > -2]


def measure(folder: Path) -> Iterator[Figure]:
    raw, dyr, scenario = shipped("kundur/kundur.raw"), folder / "kundur.dyr", folder / "kundur.toml"
    dyr.write_text(re.sub(r".*'Toggle'.*", "", shipped("kundur/kundur_full.dyr").read_text()))
    plant = {"case": str(raw), "dynamics": dyr.name, "model": "ac", "reactive_limits": False}
    event = {"kind": "load_step", "time": 0.0, "buses": [7], "power": SIZE}
    scenario.write_text(tomli_w.dumps({"duration": 20.0, "plant": plant, "events": [event]}))

    swings = [mode for mode in spectrum_of(load_scenario(scenario)).modes if mode.kind == SWING]
    ours, theirs = sorted(swings, key=lambda mode: mode.frequency), sorted(andes_swings(raw, dyr), key=np.imag)
    agrees = len(ours) == 3
    for mode, value in zip(ours, theirs, strict=True):
        frequency = 100 * abs(mode.eigenvalue.imag / value.imag - 1)
        damping = abs(mode.damping + 100 * value.real / abs(value))
        name = f"Swing at {mode.frequency:.4f} Hz with {mode.damping:.3f}% damping"
        yield Figure(f"{name}: frequency from ANDES's", frequency, "%")
        yield Figure(f"{name}: damping from ANDES's", damping, "points")
        agrees &= frequency < ALLOWED_FREQUENCY and damping < ALLOWED_DAMPING

    model = gridloop.linearize(scenario, inputs="demand/7", outputs="frequency")
    recorded = gridloop.run(scenario, mode="inprocess", out=folder / "run")["frequency"]
    _, predicted = step((model.A, model.B, model.C, model.D), T=recorded.time)
    miss = 100 * np.abs(SIZE * predicted - recorded.values).max() / np.abs(recorded.values).max()
    yield Figure(f"Step of {SIZE} pu: largest error of the linear model", miss, "% of the largest change")
    if not (agrees and miss < ALLOWED_STEP):
        sys.exit("The linear model is further off than is allowed")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        show(measure(Path(temporary)))
