import numpy as np
import pytest

from gridloop.common.errors import InputError
from gridloop.plant.powerflow import power_flow

STEP = {"kind": "load_step", "buses": [16], "power": 1.0}
MODELS = ["linear", "sine", "ac"]


@pytest.fixture
def ieee39(plant_scenario):
    return lambda *events, **keys: plant_scenario(*events, case="ieee39", **keys)


@pytest.mark.parametrize(
    ("keys", "left"),
    [
        ({"inertia_scale": 0.4}, 0.4),
        ({"parameters": {"genrou": {"h": {"scale": 0.5}}}}, 0.5),
        ({"grid_following": {"share": 0.7}}, 0.3),
        ({"grid_following": {"share": 0.5}, "inertia_scale": 0.5}, 0.25),
    ],
)
def test_the_first_fall_is_the_step_over_the_inertia_that_is_left(ieee39, trace, keys, left):
    whole, loaded = sum(ieee39().case.inertia.values()), ieee39(STEP, duration=1.01, **keys)
    weights = [loaded.case.inertia_of(machine) for machine in loaded.case.machines]
    centre = np.average(trace(loaded).machine_frequency[-1], weights=weights)
    assert centre == pytest.approx(-0.01 / (left * whole), rel=1e-3)


@pytest.mark.parametrize("plant", [{"case": "ieee39"}, {}])
def test_inverters_give_the_machines_power_flow_and_start_at_rest(plant_scenario, trace, plant):
    keys = {"grid_following": {"share": 0.45}, "grid_forming": {"share": 0.25}}
    before, after = (plant_scenario(model="ac", **plant, **more) for more in ({}, keys))
    assert len(after.case.machines) == 3 * len(before.case.machines)
    assert power_flow(after.case).voltage == pytest.approx(power_flow(before.case).voltage, abs=1e-9)
    assert max(np.abs(signal).max() for signal in trace(after)) < 1e-6


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["grid_following", "grid_forming"])
def test_an_inverter_keeps_its_droop_and_obeys_commands(ieee39, trace, kind, model):
    loaded = ieee39(STEP, model=model, duration=80.0, **{kind: {"machines": [32], "droop": 0.03}})
    run, at = trace(loaded, generation={32: 0.2}, load={32: -0.1}), loaded.case.index[32]
    (inverter,) = loaded.case.machines_at[32]
    assert inverter.name == {"grid_following": "32_1_gfl", "grid_forming": "32_1_gfm"}[kind]
    assert run.frequency[-1, at] < -0.005 and run.load[-1, at] == -0.1
    assert run.generation[-1, at] == pytest.approx(
        0.2 - inverter.base / 100 * run.frequency[-1, at] / 60 / 0.03, rel=2e-3
    )
    assert run.machine_frequency[-1] == pytest.approx(run.frequency[-1, at], abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_without_droop_an_inverter_gives_only_what_is_commanded(ieee39, trace, model):
    loaded = ieee39(STEP, model=model, duration=20.0, grid_following={"machines": ["32_1"]})
    generation = trace(loaded, generation={32: -0.3}).generation[:, loaded.case.index[32]]
    assert generation[[50, -1]] == pytest.approx(-0.3, abs=0.01)


@pytest.mark.parametrize("kind", ["grid_following", "grid_forming"])
def test_an_inverter_gives_no_more_than_its_rating(ieee39, trace, kind):
    loaded = ieee39(STEP | {"power": 6.0}, model="ac", duration=60.0, **{kind: {"machines": [32]}})
    (inverter,) = loaded.case.machines_at[32]
    generation = trace(loaded, generation={32: 6.0}).generation[-1, loaded.case.index[32]]
    assert generation == pytest.approx(inverter.base / 100 - inverter.power, rel=1e-3)
    assert inverter.headroom[1] == pytest.approx(generation, rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_a_grid_without_machines_rests_on_the_inverters_droop(ieee39, trace, model):
    loaded = ieee39(STEP, model=model, grid_following={"share": 0.5}, grid_forming={"share": 0.5}, duration=20.0)
    run, rating = trace(loaded), sum(machine.base for machine in loaded.case.machines) / 200
    assert run.frequency[-1] == pytest.approx(-run.generation[-1].sum() * 0.05 * 60 / rating, rel=1e-3)
    assert run.generation[-1].sum() == pytest.approx(1.0, rel=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_an_inverter_trips_like_a_machine(ieee39, trace, model):
    trip = {"kind": "generator_trip", "machine": "30_1_gfl"}
    loaded = ieee39(trip, model=model, grid_following={"machines": [30]})
    assert trace(loaded).generation[-1, loaded.case.index[30]] == pytest.approx(-2.5)


def test_a_machines_own_figure_wins_and_a_new_model_takes_its_role(ieee39):
    gast = dict(R=0.04, T1=0.4, T2=0.1, T3=3, AT=1, KT=2, VMAX=1, VMIN=0, Dturb=0)  # noqa: C408
    case = ieee39(parameters={"31_1": {"TGOV1": {"R": 0.02}}, "TGOV1": {"R": 0.1}, "32_1": {"GAST": gast}}).case
    assert [(one.governor.model, one.governor.values["R"]) for one in case.machines[:3]] == [
        ("TGOV1", 0.1),
        ("TGOV1", 0.02),
        ("GAST", 0.04),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid_following": {}}, "only grid-following inverters feed"),
        ({"grid_following": {"share": 0.7}, "grid_forming": {}}, "together they replace 1.7 of machine 30_1"),
        ({"grid_forming": {"machines": ["30_2"]}}, "grid_forming.machines: .*did you mean '30_1'"),
        ({"grid_forming": {"share": 70}}, "grid_forming.share"),
        ({"parameters": {"TGOV": {"R": 1}}}, "test.toml: plant.parameters.TGOV: .*did you mean 'TGOV1'"),
        ({"parameters": {"HYGOV": {"R": 1}}}, "the case has no such model"),
        ({"parameters": {"TGOV1": {"VMAXX": 1}}}, "TGOV1.VMAXX: .*did you mean 'VMAX'"),
        ({"parameters": {"TGOV1": {"R": "5%"}}}, "TGOV1.R: must be a number"),
        ({"parameters": {"TGOV1": {"R": 0}}}, r"plant.parameters.TGOV1: TGOV1 of machine 30_1: R \(droop\) is 0"),
        ({"parameters": {"30_1": {"R": 0.1}}}, "30_1.R: must be a table that is named after a model"),
        ({"parameters": {"30_1": {"GAST": {"R": 0.1}}}}, "has no GAST yet, so give T1, T2"),
    ],
)
def test_a_mistake_names_its_key(ieee39, keys, message):
    with pytest.raises(InputError, match=message):
        ieee39(**keys)


@pytest.mark.parametrize(("share", "idle"), [(0, ["REGFMA1", "30_1_gfm"]), (0.5, []), (1, ["TGOV1"])])
def test_figures_for_what_a_share_leaves_out_are_passed_by(ieee39, share, idle):
    tables = {"TGOV1": {"R": 0.04}, "REGFMA1": {"MP": 0.03}, "30_1_gfm": {"REGFMA1": {"IMAX": 2}}}
    case = ieee39(grid_forming={"share": share}, parameters=tables).case
    assert [text.split()[0] for text in case.warnings] == [f"plant.parameters.{name}" for name in idle]


@pytest.mark.parametrize("kind", ["grid_forming", "grid_following"])
def test_inverters_stand_in_for_machines_whose_ratings_are_placeholders(plant_scenario, trace, kind):
    loaded = plant_scenario(STEP, case="npcc140", model="ac", duration=8.0, **{kind: {"share": 0.3}})
    assert np.abs(trace(loaded).machine_frequency[-1]).max() < 0.03


def test_load_control_restores_the_frequency_of_a_grid_that_is_mostly_inverters(simulate):
    runs = [simulate("alc-inverters", keys) for keys in ({}, {"agents.alc.enabled": False})]
    controlled, alone = (run.summary["frequency"] for run in runs)
    assert controlled["final"] < 1e-3 < alone["final"] and controlled["dip"] < alone["dip"]
    assert any("60% of all generation" in note for note in runs[0].summary["notes"])
