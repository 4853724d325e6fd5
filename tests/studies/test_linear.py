"""The linear model, against what the plant itself records."""

import sys

import numpy as np
import pytest
from plant_fixtures import SAMPLES
from scipy.linalg import expm, solve_continuous_are

import gridloop
from gridloop.plant.model import Observation
from gridloop.scenarios.loader import load_scenario
from gridloop.studies.linear import building

STEP = 0.01  # pu
ISLANDS = {"case": str(SAMPLES / "islands.raw"), "dynamics": str(SAMPLES / "islands.dyr")}
UNGOVERNED = {"case": str(SAMPLES / "ungoverned.raw"), "dynamics": str(SAMPLES / "ungoverned.dyr")}
ZIP = {"active": [0.2, 0.3, 0.5], "reactive": [0.5, 0.5, 0], "active_frequency": 2.0, "reactive_frequency": -1.0}
PI = [{"kind": "pi", "gain": 3.0, "integral": 1.0, "lag": 0.5}]


def predicted(model, scenario, size):
    """A row for each tick, after a step of the model's only input."""
    count = len(model.states)
    transition = expm(scenario.plant.step * np.block([[model.A, model.B], [np.zeros(count + 1)]]))
    vectors = [np.append(np.zeros(count), size)]
    for _ in range(scenario.last_tick):
        vectors.append(transition @ vectors[-1])
    return vectors[1:] @ np.hstack([model.C, model.D]).T


@pytest.fixture
def misses(trace):
    """By signal, the largest error of the model as a share of the largest change."""

    def misses(scenario, name, size=STEP):
        model = gridloop.linearize(scenario.origin.path, inputs=name, outputs=Observation._fields)
        signal, bus = name.split("/")
        recorded, ours = trace(scenario, **{signal: {int(bus): size}}), predicted(model, scenario, size)
        signals, found = np.array([output.split("/")[0] for output in model.outputs]), {}
        for signal, values in recorded._asdict().items():
            found[signal] = np.abs(ours[:, signals == signal] - values[1:]).max() / max(np.abs(values).max(), 1e-9)
        return found

    return misses


def closed_loop(model):
    """The slowest decay under an LQR that weighs the outputs."""
    riccati = solve_continuous_are(model.A, model.B, model.C.T @ model.C, np.eye(len(model.inputs)))
    return -np.linalg.eigvals(model.A - model.B @ model.B.T @ riccati).real.max()


@pytest.mark.parametrize(
    ("plant", "name"),
    [
        ({"case": "ieee39"}, "load/16"),
        ({"case": "npcc140"}, "load/2"),
        ({"case": "ieee39", "grid_following": {"share": 0.6}, "grid_forming": {"share": 0.1}}, "generation/30"),
        ({"loads": ZIP, "damping": 0.5}, "demand/120"),
        ({}, "generation/20"),
        ({}, "generation/30"),
        ({}, "reactive/120"),
        ({"dynamics": "small.inverters.dyr"}, "load/120"),
        (ISLANDS, "load/4"),
        (UNGOVERNED, "load/3"),
    ],
)
def test_every_signal_of_the_ac_plant_follows_the_model(plant_scenario, misses, plant, name):
    assert max(misses(plant_scenario(model="ac", duration=10.0, **plant), name).values()) < 0.02


@pytest.mark.parametrize("model", ["linear", "sine"])
@pytest.mark.parametrize(
    ("plant", "name"),
    [
        ({}, "load/120"),
        ({"damping": 0.5}, "generation/20"),
        ({"damping": 0.5, "bus_frequency": "balance"}, "load/110"),
        ({"supply": PI, "loads": ZIP}, "demand/130"),
        (ISLANDS, "load/4"),
    ],
)
def test_every_signal_of_a_swing_plant_follows_the_model(plant_scenario, misses, model, plant, name):
    found = misses(plant_scenario(model=model, duration=2.0, **plant), name)
    assert found.pop("angle") < 0.005  # which even `linear` sums by the trapezoidal rule
    assert max(found.values()) < (1e-9 if model == "linear" else 0.005)


def test_a_pmu_sees_the_jump_of_the_angle(plant_scenario, misses):
    scenario = plant_scenario(model="ac", bus_frequency="pmu", step=0.0005, duration=1.0)
    assert max(misses(scenario, "load/120").values()) < 0.02


@pytest.mark.parametrize(("limits", "free"), [("0.4 0.8 0.3", False), ("0.4 0.9 0.8", True)])
def test_a_valve_on_its_limit_does_what_a_rise_in_load_makes_it_do(plant_scenario, edit, misses, limits, free):
    edit("small.dyr", "0.4 0.86 0.3", limits)
    scenario = plant_scenario(model="ac")
    model = gridloop.linearize(scenario.origin.path)
    assert ("TGOV1.valve/20_1" in model.states) == free
    assert any("Machine 20_1 starts at a limit" in note for note in model.notes)
    assert misses(scenario, "load/120")["frequency"] < 0.02 < misses(scenario, "load/120", -STEP)["frequency"]


def test_a_deadband_is_noted():
    example = SAMPLES.parents[1] / "examples" / "diesel.toml"
    model = gridloop.linearize(example, inputs="load/16", outputs=["generation/30", "generation/31"])
    assert not model.C[0].any() and model.C[1].any()
    assert "30_1 starts inside a frequency deadband" in repr(model)


@pytest.mark.parametrize(
    "plant",
    [
        {"model": "ac", "case": "npcc140"},
        {"model": "ac", "dynamics": "small.inverters.dyr"},
        {"model": "ac", "bus_frequency": "pmu"},
        {"model": "ac", **UNGOVERNED},
        {"model": "sine", **ISLANDS},
        {"model": "linear", "case": "ieee39", "damping": 0.1, "supply": PI},
    ],
)
def test_lqr_works(plant_scenario, plant):
    scenario = plant_scenario(**plant)
    inputs = [f"generation/{bus}" for bus in scenario.case.machines_at]
    assert closed_loop(gridloop.linearize(scenario.origin.path, inputs=inputs, outputs="frequency")) > 0.005


def test_an_unstable_mode_that_nothing_moves_is_left_out_with_a_note():
    (note,) = gridloop.linearize("npcc-ac").notes
    assert "IEEEX1.feedback/23_" in note and "grows at 0.011/s" in note


@pytest.mark.parametrize("model", ["ac", "sine"])
def test_an_infinite_bus_has_no_state(plant_scenario, edit, misses, model):
    edit("small.dyr", "'GENCLS' 1 6.0 4.0", "'GENCLS' 1 0 0")
    scenario = plant_scenario(model=model)
    assert np.linalg.eigvals(gridloop.linearize(scenario.origin.path).A).real.max() < -0.01
    assert misses(scenario, "load/120")["frequency"] < 0.02


def test_names_pick_rows_and_columns_in_their_order():
    whole = gridloop.linearize("droop")
    inputs, outputs = ["generation/30", "load/16"], ["flow/16-17", "machine_frequency/30_1", "frequency/16"]
    part = gridloop.linearize("droop", inputs=inputs, outputs=outputs)
    assert (part.inputs, part.outputs, part.states) == (inputs, outputs, whole.states)
    assert pytest.approx(whole.B[:, list(map(whole.inputs.index, inputs))]) == part.B
    assert pytest.approx(whole.C[list(map(whole.outputs.index, outputs))]) == part.C


def test_a_rotors_state_is_its_recorded_frequency(plant_scenario):
    model = gridloop.linearize(plant_scenario(model="ac").origin.path, outputs="machine_frequency/20_2")
    assert model.C[0] == pytest.approx([float(name == "machine_frequency/20_2") for name in model.states])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inputs": ["lod/16"]}, "inputs: there is no signal 'lod'; did you mean 'load'"),
        ({"inputs": [16]}, "inputs: there is no signal '16'; choose from"),
        ({"outputs": "flow/17-16"}, "outputs: flow has no column '17-16'"),
        ({"outputs": ["frequency", "frequency/3"]}, "names frequency/3 twice"),
        ({"inputs": []}, "inputs: names nothing"),
    ],
)
def test_a_wrong_name_is_refused(keys, message):
    with pytest.raises(gridloop.InputError, match=message):
        gridloop.linearize("droop", **keys)


def test_a_large_plant_is_refused(monkeypatch):
    monkeypatch.setattr(building, "MAX_STATES", 300)
    with pytest.raises(gridloop.InputError, match="its 382 states are over the limit of 300"):
        gridloop.linearize("npcc-ac")


def test_python_control_gets_the_names(monkeypatch):
    model = gridloop.linearize("droop", set={"plant.damping": 0.0}, inputs="load/16", outputs="frequency/16")
    system = model.to_control()
    assert (system.input_labels, system.output_labels) == (["load/16"], ["frequency/16"])
    scenario = load_scenario("droop")
    assert system.dcgain() == pytest.approx(-1 / sum(scenario.plant.droop(scenario.case).values()))
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="the extra `control`"):
        model.to_control()
