"""The AC plant against ANDES, machine by machine. With --plot it also draws docs/images/andes.png.

Both programs read the same files: networks that ship with ANDES, and its dynamics or those below.
"""

import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from benchmarks.andes_peer import run_andes, shipped
from benchmarks.measure import Figure, show
from gridloop.common.arrays import Floats
from gridloop.plant.plant import Plant
from gridloop.scenarios.loader import load_scenario

ALLOWED = 0.5  # mHz
PLOT = Path(__file__).parents[1] / "docs" / "images" / "andes.png"

SATURATED = "'GENROU' 1 7.5 0.035 0.5 0.06 6.0 1.0 1.8 1.7 0.3 0.55 0.25 0.15 0.09 0.38"
SEXS = "'SEXS' 1 0.2 8 80 0.08 0 2.6"
EXDC2 = "'EXDC2' 1 0.02 40 0.05 2 1 3.6 -3 1 0.6 0.06 1 0 3.1 0.33 2.3 0.1"
TGOV1 = "'TGOV1' 1 0.05 0.4 0.82 0.3 2 7 0.3"
IEEEG1 = "'IEEEG1' 1 0 0 20 0.2 0.1 0.15 0.02 -0.1 0.82 0.1 0.25 0.3 0 6 0.3 0 0.4 0.25 0 0.3 0.15 0"
STAB1 = "'STAB1' 1 20 5 2.5 0.04 1.5 0.1 0.015"
# ANDES has no STAB1. This is its IEEEST with the same transfer function and limit.
STAB1_FOR_ANDES = "'IEEEST' 1 1 0 0 0 0 0 0 0 0.1 0.04 0.15 0.1 5 5 20 0.015 -0.015 99 -99"


class Trial(NamedTuple):
    name: str
    grid: str
    event: dict[str, Any]
    records: tuple[str, ...] = ()  # for each of Kundur's four machines; by default the dynamics that ANDES ships
    loads: dict[str, Any] = {}


def _step(buses: list[int], power: float, reactive: float = 0.0) -> dict[str, Any]:
    return {"kind": "load_step", "buses": buses, "power": power, "reactive": reactive}


ZIP = {"active": [0.3, 0.3, 0.4], "reactive": [0.5, 0.2, 0.3]}
TRIALS = [
    Trial("NPCC, 4 pu step", "npcc", _step([2, 3], 2.0)),
    Trial("NPCC, 15 pu step", "npcc", _step([2, 8, 9, 16, 17], 3.0)),
    Trial("NPCC, line trip", "npcc", {"kind": "line_trip", "line": "1-2"}),
    Trial("NPCC, generator trip", "npcc", {"kind": "generator_trip", "machine": "23_2"}),
    Trial("Kundur, 1 pu step", "kundur", _step([7], 1.0)),
    Trial("Kundur, ZIP loads", "kundur", _step([7], 0.5, 0.3), loads=ZIP),
    Trial("Kundur, saturation and EXDC2", "kundur", _step([7], 2.0, 1.0), (SATURATED, EXDC2, TGOV1)),
    Trial("Kundur, SEXS and IEEEG1", "kundur", _step([7], 2.0, 1.0), (SATURATED, SEXS, IEEEG1)),
    Trial("Kundur, STAB1", "kundur", _step([7], 1.0), (SATURATED, SEXS, TGOV1, STAB1)),
]


class Result(NamedTuple):
    name: str
    time: Floats
    ours: Floats  # mHz, a column for each machine
    theirs: Floats


def compare(trial: Trial, quick: bool) -> Result:
    raw = shipped(f"{trial.grid}/{trial.grid}.raw")
    own = "".join(f"{bus} {record} /\n" for bus in range(1, 5) for record in trial.records)
    text = own or re.sub(r".*'Toggle'.*", "", shipped(f"{trial.grid}/{trial.grid}_full.dyr").read_text())
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "ours.dyr").write_text(text)
        (folder / "theirs.dyr").write_text(text.replace(STAB1, STAB1_FOR_ANDES))
        plant = {"case": str(raw), "dynamics": "ours.dyr", "model": "ac", "step": 0.01, "loads": trial.loads}
        data = {"duration": 3.0 if quick else 8.0, "plant": plant, "events": [trial.event | {"time": 1.0}]}
        (folder / "trial.toml").write_text(tomli_w.dumps(data))
        scenario = load_scenario(folder / "trial.toml")
        trace = run_andes(scenario, raw, folder / "theirs.dyr", 0.005 if quick else 0.002, tolerance=1e-8)
    ours, rows = Plant(scenario.case, scenario.plant, scenario.events), []
    for _ in range(scenario.last_tick):
        ours.advance()
        rows.append(ours.observe().machine_frequency)
    time, names = 0.01 * np.arange(1, len(rows) + 1), [machine.name for machine in scenario.case.machines]
    theirs = np.column_stack([np.interp(time, trace.time, frequency) for frequency in trace.frequency.values()])
    return Result(trial.name, time, 1e3 * np.array(rows)[:, list(map(names.index, trace.frequency))], 1e3 * theirs)


def figures(results: Iterable[Result]) -> Iterator[Figure]:
    for name, _, ours, theirs in results:
        yield Figure(f"{name}: largest deviation", float(np.abs(theirs).max()), "mHz")
        yield Figure(f"{name}: largest difference from ANDES", float(np.abs(ours - theirs).max()), "mHz")


def plot(results: list[Result]) -> None:
    from matplotlib.figure import Figure as Sheet

    sheet = Sheet(figsize=(11, 8), layout="constrained")
    for axes, (name, time, ours, theirs) in zip(sheet.subplots(3, 3, sharex=True).flat, results, strict=True):
        worst = np.abs(ours - theirs).max(axis=0).argmax()
        axes.plot(time, theirs[:, worst], color="#f0b060", linewidth=4, label="ANDES")
        axes.plot(time, ours[:, worst], color="#14406e", linewidth=1, label="gridloop")
        axes.set_title(f"{name}\nwithin {np.abs(ours - theirs).max():.3f} mHz", fontsize=10)
    sheet.axes[0].legend()
    sheet.supxlabel("time (s)")
    sheet.supylabel("frequency of the machine that differs most (mHz)")
    sheet.savefig(PLOT, dpi=80)


if __name__ == "__main__":
    found = [compare(trial, "--quick" in sys.argv) for trial in TRIALS]
    show(figures(found))
    if "--plot" in sys.argv:
        plot(found)
    if apart := [one.name for one in found if not np.abs(one.ours - one.theirs).max() <= ALLOWED]:
        sys.exit(f"More than {ALLOWED} mHz from ANDES: {'; '.join(apart)}")
