import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gridloop.common.errors import Diverged, InputError
from gridloop.plant.plant import check_plant
from gridloop.plant.powerflow import power_flow

ANDES = json.loads((Path(__file__).parents[1] / "samples" / "andes.json").read_text())
STEP = {"kind": "load_step", "buses": [120], "power": 0.3}


@pytest.mark.parametrize("step", [0.01, 0.004, 0.1])
@pytest.mark.parametrize("name", ANDES)
def test_every_machine_agrees_with_andes(plant_scenario, trace, name, step):
    trial = ANDES[name]
    loaded = plant_scenario(trial["event"], model="ac", step=step, **trial["plant"])
    ours = trace(loaded).machine_frequency[np.rint(np.array(trial["time"]) / step).astype(int)]
    names = [machine.name for machine in loaded.case.machines]
    for machine, theirs in trial["frequency"].items():
        assert ours[:, names.index(machine)] == pytest.approx(theirs, abs=0.5e-3)


@pytest.mark.parametrize("case", ["ieee39", "npcc140"])
def test_nothing_moves_without_an_event(plant_scenario, trace, case):
    loaded = plant_scenario(case=case, model="ac", duration=60.0, loads={"active": [0.4, 0.3, 0.3]})
    assert max(np.abs(signal).max() for signal in trace(loaded)) < 1e-6
    assert check_plant(loaded.case, loaded.plant, [])[-1].startswith("Start: flat")


def test_a_fast_block_shortens_the_step(plant_scenario, edit, trace):
    edit("small.dyr", "'IEEEX1' 2 0 50 0.06", "'IEEEX1' 2 0 4000 0.004")  # a fast loop of slower lags
    edit("small.dyr", "0 0 1 -1 -0.05", "0 0 90 -90 -0.05")
    coarse, fine = (trace(plant_scenario(STEP, model="ac", step=step, duration=3.0)) for step in (0.01, 0.0005))
    assert coarse.voltage == pytest.approx(fine.voltage[::20], abs=1e-5)


def test_a_mode_too_fast_to_follow_names_its_machine(plant_scenario, edit, trace):
    edit("small.dyr", "'IEEEX1' 2 0 50 0.06", "'IEEEX1' 2 0 5e11 0.06")
    with pytest.raises(InputError, match=r"line 10.*: machine 20_2 has a mode near .* over the limit"):
        trace(plant_scenario(model="ac", unsupported="skip"))


def test_demand_is_the_change_in_loads_and_half_of_each_lines_loss(plant_scenario, edit, trace):
    edit("small.raw", "110,130,'1',0.03", "110,130,'1',0.0")
    edit("small.raw", "130,30,0,'1',1,1,1,0,0,2,'T3',1,1,1\n0.001", "130,30,0,'1',1,1,1,0,0,2,'T3',1,1,1\n0.0")
    loaded = plant_scenario(STEP | {"buses": [130]}, model="ac", damping=0.2, duration=150.0)
    end, bus = (
        [signal[-1] for signal in trace(loaded, load={130: -0.1}, generation={110: 0.05})],
        loaded.case.index[130],
    )
    frequency, load, generation, voltage, demand = end[:5]
    ratio = 1 + voltage[bus] / abs(power_flow(loaded.case).voltage[bus])
    assert demand[bus] == pytest.approx(0.3 + 4.0 * (ratio**2 - 1), abs=1e-6)  # no line at this bus has losses
    assert demand[loaded.case.index[125]] > 1e-4  # nothing but a lossy line's end
    machine_damping = sum(loaded.plant.bus_damping(loaded.case).values())
    assert generation.sum() == pytest.approx(demand.sum() + load.sum() + machine_damping * frequency[0], abs=1e-5)


def test_reactive_load_lowers_the_voltage_and_a_command_acts_like_an_event(plant_scenario, trace):
    commanded = trace(plant_scenario(model="ac", duration=1.0), reactive={120: 0.5})
    event = trace(plant_scenario(STEP | {"time": 0.0, "power": 0.0, "reactive": 0.5}, model="ac", duration=1.0))
    assert commanded.voltage[1, 4] < -0.005
    assert np.array_equal(commanded.voltage, event.voltage)


def test_switching_a_load_shows_no_spike_unless_measured_by_a_pmu(plant_scenario, trace):
    divider, pmu = (
        trace(plant_scenario(STEP, model="ac", duration=15.0, bus_frequency=kind)) for kind in ("divider", "pmu")
    )
    assert np.abs(divider.frequency[101]).max() <= np.abs(divider.machine_frequency[101]).max()
    assert pmu.frequency[103, 4] < 1.5 * divider.frequency[103, 4] < 0
    assert pmu.frequency[-1] == pytest.approx(divider.frequency[-1], abs=1e-3)


def test_loss_of_synchronism_names_the_machine(plant_scenario, edit, trace):
    edit("small.raw", "110,130,'1',0.03,0.3", "110,130,'1',0.03,3.0")
    with pytest.raises(Diverged, match=r"at [\d.]+ s, loss of synchronism: machine 30_1 .* behind"):
        trace(plant_scenario({"kind": "line_trip", "line": "120-125"}, model="ac", duration=20.0))


def test_voltage_collapse_names_the_load(plant_scenario, trace):
    with pytest.raises(Diverged, match=r"at 1.01 s, voltage collapse: .* 100 pu at bus 120"):
        trace(plant_scenario(STEP | {"power": 100.0}, model="ac"))


def test_a_limit_gives_way_to_the_start_with_a_warning(plant_scenario, edit, trace, simulate):
    edit("small.dyr", "0.4 0.86", "0.4 0.7")
    loaded = plant_scenario(model="ac")
    summary = simulate(loaded.origin.path).summary
    assert "Machine 20_1 would start outside a limit" in summary["warnings"][-1]
    assert re.match(r"small.dyr: line 8: TGOV1 of machine 20_1 .* at 0.8, above VMAX = 0.7", summary["notes"][-1])
    assert np.abs(trace(loaded).frequency).max() < 1e-9


def test_checking_needs_neither_numba_nor_scipy():
    code = (
        "import sys; from gridloop.plant.plant import *; spec = PlantSpec(case='npcc140', model='ac');"
        "check_plant(spec.load_case(), spec, []); assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_users_case_gives_the_same_bits_in_another_process_from_the_run_folder(
    plant_scenario, simulate, cli, tmp_path
):
    loaded = plant_scenario(STEP, {"kind": "line_trip", "line": "110-120_2"}, model="ac", duration=2.0, damping=0.1)
    here = simulate(loaded.origin.path, out=tmp_path / "here")
    for name in ("small.raw", "small.dyr"):
        (tmp_path / name).unlink()
    assert cli("run", tmp_path / "here" / "scenario.toml", "--out", "there").returncode == 0
    assert json.loads((tmp_path / "there" / "summary.json").read_text())["digest"] == here.summary["digest"]
