import json
from pathlib import Path

import numpy as np
import pytest
from exciter_diagrams import DIAGRAMS

from gridloop.grid.dynamics import MODELS

ANDES = json.loads((Path(__file__).parents[1] / "samples" / "andes_exciters.json").read_text())


@pytest.mark.parametrize("name", ANDES)
def test_every_machine_agrees_with_andes(plant_scenario, write, trace, name):
    trial = ANDES[name]
    write("small.dyr", trial["dynamics"])
    loaded = plant_scenario(trial["event"], model="ac", step=0.01)
    ours = trace(loaded).machine_frequency[np.rint(np.array(trial["time"]) / 0.01).astype(int)]
    for machine, column in zip(loaded.case.machines, ours.T, strict=True):
        assert column == pytest.approx(trial["frequency"][machine.name], abs=0.5e-3)


@pytest.mark.parametrize("name", [name for name in DIAGRAMS if name in MODELS])
def test_it_runs_compiled(plant_scenario, edit, trace, name):
    edit("small.dyr", "'SEXS' 1 0.2 8 80 0.08 0 2.4", f"'{name}' 1 {DIAGRAMS[name].record.removeprefix(name)}")
    loaded = plant_scenario({"kind": "load_step", "buses": [120], "power": 0.0, "reactive": 0.5}, model="ac")
    voltage = trace(loaded).voltage[:, loaded.case.index[10]]
    assert np.abs(voltage[:99]).max() < 1e-9
    assert voltage[101] < -0.005
    assert voltage[101:].max() > voltage[101] / 2  # without a regulator it would sag further


@pytest.mark.parametrize("ke", [0, 1])
def test_a_machine_whose_vrmax_is_zero_holds_its_voltage(plant_scenario, edit, trace, ke):
    def voltages():
        return trace(plant_scenario({"kind": "load_step", "buses": [120], "power": 0.1}, model="ac")).voltage

    edit("small.dyr", "0 0 1 -1 -0.05", f"0 0 9 -9 {ke or -0.001}")
    unlimited = voltages()
    edit("small.dyr", f"0 0 9 -9 {ke or -0.001}", f"0 0 0 0 {ke}")
    assert voltages() == pytest.approx(unlimited, abs=1e-4)
