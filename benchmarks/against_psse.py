"""The AC plant against traces made by PSS/E: python -m benchmarks.against_psse FOLDER

The folder holds a scenario NAME.toml for each trial, and NAME.csv with `time` and columns such as `voltage/102`,
`machine_frequency/102_1` and `angle/102_1`, a rotor's angle in degrees. All are changes from the start.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

import gridloop
from benchmarks.measure import Figure, show

ALLOWED = 3.0  # % of a trace's largest change


def differences(trial: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as temporary:
        run = gridloop.run(trial, mode="inprocess", out=temporary)
        theirs = np.genfromtxt(trial.with_suffix(".csv"), delimiter=",", names=True, deletechars="")
        for name in theirs.dtype.names[1:]:
            signal, column = name.split("/")
            recorded = run["machine_frequency" if signal == "angle" else signal]
            ours = recorded[column]
            if signal == "angle":
                ours = 360 * cumulative_trapezoid(ours, recorded.time, initial=0)
            apart = np.abs(np.interp(theirs["time"], recorded.time, ours) - theirs[name]).max()
            yield Figure(f"{trial.stem}: {name}", 100 * apart / np.abs(theirs[name]).max(), "%")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (trials := sorted(Path(sys.argv[1]).glob("*.toml"))):
        sys.exit(__doc__)
    found = [figure for trial in trials for figure in differences(trial)]
    show(found)
    if apart := [figure.name for figure in found if not figure.value <= ALLOWED]:
        sys.exit(f"More than {ALLOWED}% from PSS/E: {'; '.join(apart)}")
