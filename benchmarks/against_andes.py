"""The AC plant against ANDES, machine by machine.

Arguments choose the trials whose names contain them. With --plot it draws the trials of whole grids in
docs/images/andes.png, and with --quick they are short.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import andes_exciters, andes_governors
from benchmarks.andes_peer import STAB1
from benchmarks.andes_trial import SATURATED, TGOV1, Result, Trial, compare, load_step
from benchmarks.measure import Figure, show

ALLOWED = 0.5  # mHz
LEAST_EFFECT = 10 * ALLOWED  # a trial whose subject changes less than this shows nothing about it
PLOT = Path(__file__).parents[1] / "docs" / "images" / "andes.png"

SEXS = "'SEXS' 1 0.2 8 80 0.08 0 2.6"
EXDC2 = "'EXDC2' 1 0.02 40 0.05 2 1 3.6 -3 1 0.6 0.06 1 0 3.1 0.33 2.3 0.1"
IEEEG1 = "'IEEEG1' 1 0 0 20 0.2 0.1 0.15 0.02 -0.1 0.82 0.1 0.25 0.3 0 6 0.3 0 0.4 0.25 0 0.3 0.15 0"
ZIP = {"active": [0.3, 0.3, 0.4], "reactive": [0.5, 0.2, 0.3]}
WECC_STEP = load_step([75, 79, 118, 140], 1.5, 0.5)  # 1% of its load, beside its ESDC2A exciters


def _unambiguous(dyr: str) -> str:
    """ANDES leaves out ESDC2A's TR, and does not work out VRMAX and KE where they are 0."""
    return re.sub(r"('ESDC2A'\s+\S+)\s+\S+((?:\s+\S+){4})(?:\s+\S+){3}", r"\1 0 \2 99 -99 -0.05", dyr)


GRIDS = [
    Trial("NPCC, 4 pu step", "npcc", load_step([2, 3], 2.0)),
    Trial("NPCC, 15 pu step", "npcc", load_step([2, 8, 9, 16, 17], 3.0)),
    Trial("NPCC, line trip", "npcc", {"kind": "line_trip", "line": "1-2"}),
    Trial("NPCC, generator trip", "npcc", {"kind": "generator_trip", "machine": "23_2"}),
    Trial("Kundur, 1 pu step", "kundur", load_step([7], 1.0)),
    Trial("Kundur, ZIP loads", "kundur", load_step([7], 0.5, 0.3), loads=ZIP),
    Trial("Kundur, saturation and EXDC2", "kundur", load_step([7], 2.0, 1.0), (SATURATED, EXDC2, TGOV1)),
    Trial("Kundur, SEXS and IEEEG1", "kundur", load_step([7], 2.0, 1.0), (SATURATED, SEXS, IEEEG1)),
    Trial("Kundur, STAB1", "kundur", load_step([7], 1.0), (SATURATED, SEXS, TGOV1, STAB1)),
    Trial("IEEE 14, 0.2 pu step", "ieee14", load_step([9], 0.2, 0.1)),
    Trial("WECC 179, 6 pu step", "wecc", WECC_STEP),
    Trial("WECC 179, ESDC2A made unambiguous", "wecc", WECC_STEP, edit=_unambiguous),
]
TRIALS = [(trial, compare) for trial in (*GRIDS, *andes_exciters.TRIALS)]
TRIALS += [(trial, andes_governors.compare) for trial in andes_governors.TRIALS]


def figures(result: Result) -> Iterator[Figure]:
    yield Figure(f"{result.name}: largest deviation", float(np.abs(result.theirs).max()), "mHz")
    if result.effect is not None:
        yield Figure(f"{result.name}: largest change without the model", result.effect, "mHz")
    yield Figure(f"{result.name}: largest difference from ANDES", result.difference, "mHz")
    yield Figure(f"{result.name}: largest difference in voltage", 1e6 * result.voltage_difference, "millionths of 1 pu")


def faults(result: Result) -> Iterator[str]:
    if not result.difference <= ALLOWED:
        yield f"{result.name}: more than {ALLOWED} mHz from ANDES"
    if result.effect is not None and not result.effect >= LEAST_EFFECT:
        yield f"{result.name}: the model changes less than {LEAST_EFFECT} mHz"


def plot(results: list[Result]) -> None:
    from matplotlib.figure import Figure as Sheet

    sheet = Sheet(figsize=(11, 10), layout="constrained")
    for axes, one in zip(sheet.subplots(4, 3, sharex=True).flat, results, strict=True):
        worst = np.abs(one.ours - one.theirs).max(axis=0).argmax()
        axes.plot(one.time, one.theirs[:, worst], color="#f0b060", linewidth=4, label="ANDES")
        axes.plot(one.time, one.ours[:, worst], color="#14406e", linewidth=1, label="gridloop")
        axes.set_title(f"{one.name}\nwithin {one.difference:.3f} mHz", fontsize=10)
    sheet.axes[0].legend()
    sheet.supxlabel("time (s)")
    sheet.supylabel("frequency of the machine that differs most (mHz)")
    sheet.savefig(PLOT, dpi=80)


def main(arguments: list[str]) -> None:
    wanted = [argument for argument in arguments if not argument.startswith("--")] or [""]
    found = {}
    for trial, run in TRIALS:
        if any(part in trial.name for part in wanted) or ("--plot" in arguments and trial in GRIDS):
            found[trial.name] = run(trial, "--quick" in arguments)
            show(figures(found[trial.name]))
    if "--plot" in arguments:
        plot([found[trial.name] for trial in GRIDS])
    if not found:
        sys.exit(f"No trial's name contains {' or '.join(wanted)}")
    if wrong := [fault for result in found.values() for fault in faults(result)]:
        sys.exit("\n".join(wrong))


if __name__ == "__main__":
    main(sys.argv[1:])
