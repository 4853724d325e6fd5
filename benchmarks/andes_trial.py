"""One trial on both the AC plant and ANDES.

Both programs read the same files: a network that ships with ANDES, and its dynamics or the trial's own.
"""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from benchmarks.andes_peer import for_andes, run_andes, shipped
from gridloop.common.arrays import Floats
from gridloop.plant.plant import Plant
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario

STEP = 0.01  # s
EVENT = 1.0  # s

SATURATED = "'GENROU' 1 7.5 0.035 0.5 0.06 6.0 1.0 1.8 1.7 0.3 0.55 0.25 0.15 0.09 0.38"
TGOV1 = "'TGOV1' 1 0.05 0.4 0.82 0.3 2 7 0.3"


class Trial(NamedTuple):
    name: str
    grid: str
    event: dict[str, Any]
    records: tuple[str, ...] = ()  # for each of Kundur's four machines; by default the dynamics that ANDES ships
    loads: dict[str, Any] = {}
    subject: str = ""  # a model that must matter, which a second run without that model shows
    edit: Callable[[str], str] = str  # changes the text of the dynamics, for both programs


class Result(NamedTuple):
    name: str
    time: Floats
    ours: Floats  # mHz, a column for each machine
    theirs: Floats
    voltage_difference: float  # pu, the largest at any bus
    effect: float | None  # mHz, the most that leaving out the trial's subject changes

    @property
    def difference(self) -> float:
        return float(np.abs(self.ours - self.theirs).max())


def load_step(buses: list[int], power: float, reactive: float = 0.0) -> dict[str, Any]:
    return {"kind": "load_step", "buses": buses, "power": power, "reactive": reactive}


def compare(trial: Trial, quick: bool) -> Result:
    raw, dynamics = shipped(f"{trial.grid}/{trial.grid}.raw"), _dynamics(trial)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        scenario = _scenario(trial, raw, dynamics, folder / "ours", quick)
        (folder / "theirs.dyr").write_text(for_andes(dynamics))
        trace = run_andes(scenario, raw, folder / "theirs.dyr", 0.005 if quick else 0.002, tolerance=1e-8)
        frequency, voltage = run_plant(scenario)
        effect = None
        if trial.subject:
            without = re.sub(rf"\d+\s+'{trial.subject}'[^/]*/", "", dynamics)
            effect = float(
                np.abs(frequency - run_plant(_scenario(trial, raw, without, folder / "bare", quick))[0]).max()
            )

    case, time = scenario.case, STEP * np.arange(1, scenario.last_tick + 1)
    names = [machine.name for machine in case.machines]
    apart = np.array([voltage[:, case.index[bus]] - np.interp(time, trace.time, v) for bus, v in trace.voltage.items()])
    voltage_difference = float(np.abs(apart[:, ~np.isclose(time, EVENT)]).max())  # the event has two values
    ours = frequency[:, list(map(names.index, trace.frequency))]
    return Result(trial.name, time, ours, trace.millihertz_at(time), voltage_difference, effect)


def _dynamics(trial: Trial) -> str:
    if trial.records:
        return trial.edit("".join(f"{bus} {record} /\n" for bus in range(1, 5) for record in trial.records))
    name = trial.grid if trial.grid == "ieee14" else f"{trial.grid}_full"
    return trial.edit(re.sub(r".*'Toggle'.*", "", shipped(f"{trial.grid}/{name}.dyr").read_text()))


def _scenario(trial: Trial, raw: Path, dynamics: str, stem: Path, quick: bool) -> Scenario:
    stem.with_suffix(".dyr").write_text(dynamics)
    plant = {"case": str(raw), "dynamics": f"{stem.name}.dyr", "model": "ac", "step": STEP, "loads": trial.loads}
    plant["reactive_limits"] = False  # ANDES's power flow ignores them
    data = {"duration": 3.0 if quick else 8.0, "plant": plant, "events": [trial.event | {"time": EVENT}]}
    stem.with_suffix(".toml").write_text(tomli_w.dumps(data))
    return load_scenario(stem.with_suffix(".toml"))


def run_plant(scenario: Scenario) -> tuple[Floats, Floats]:
    """Returns the machines' frequencies in mHz and the buses' voltages, with a row for each tick."""
    plant, rows = Plant(scenario.case, scenario.plant, scenario.events), []
    for _ in range(scenario.last_tick):
        plant.advance()
        rows.append(plant.observe())
    return 1e3 * np.array([row.machine_frequency for row in rows]), np.array([row.voltage for row in rows])
