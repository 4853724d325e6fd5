import numpy as np
import pytest
from scipy import signal

from gridloop.common.errors import Diverged, InputError
from gridloop.plant import plant
from gridloop.plant.plant import plant_warnings
from gridloop.plant.powerflow import power_flow

STEP = {"kind": "load_step", "buses": [120], "power": 0.3}
TRIPS = (
    {"kind": "line_trip", "line": "110-130", "time": 2.0},
    {"kind": "generator_trip", "machine": "20_2", "time": 3.0},
)

# Each with its transfer function, written out by hand.
SUPPLIES = [
    ({"kind": "droop", "gain": 2.0, "lag": 0.5}, [2.0], [0.5, 1]),
    ({"kind": "pi", "gain": 2.0, "integral": 0.7, "lag": 0.5}, [2.0, 0.7], [0.5, 1, 0]),
    ({"kind": "integrator", "integral": 0.3, "lags": [0.2, 0.5]}, [0.3], [0.1, 0.7, 1, 0]),
    (
        {"kind": "turbine", "gain": 2.0, "ts": 0.1, "tc": 0.5, "t3": 1.0, "t4": -0.2, "t5": 4.0},
        [-0.4, 1.6, 2],
        [0.2, 2.45, 4.6, 1],
    ),
]


@pytest.mark.parametrize("model", ["linear", "sine"])
@pytest.mark.parametrize(("supply", "numerator", "denominator"), SUPPLIES)
def test_a_supply_follows_its_transfer_function(plant_scenario, trace, model, supply, numerator, denominator):
    loaded = plant_scenario(STEP, model=model, supply=[supply | {"buses": [20], "damping": 0.4}])
    run, bus = trace(loaded), loaded.case.index[20]
    _, expected, _ = signal.lsim((numerator, denominator), -run.frequency[:, bus], 0.01 * np.arange(501))
    assert run.generation[:, bus] == pytest.approx(expected - 0.4 * run.frequency[:, bus], abs=2e-5)
    response = np.polyval(numerator, 2j) / np.polyval(denominator, 2j) + 0.4
    assert loaded.plant.bus_supply(loaded.case)[20].response(2j) == pytest.approx(response)


def test_a_supply_is_refused_where_it_cannot_act(plant_scenario):
    with pytest.raises(InputError, match="bus 110 has no machine"):
        plant_scenario(supply=[SUPPLIES[0][0] | {"buses": [110]}])
    with pytest.raises(InputError, match='need model "linear" or "sine"'):
        plant_scenario(model="ac", supply=[SUPPLIES[0][0]])


def test_a_governors_transfer_function_is_that_of_its_equations(plant_scenario, trace):
    loaded = plant_scenario(STEP | {"power": 0.05}, model="ac")
    run, machine = trace(loaded), loaded.case.machines[0]
    (unit,) = loaded.plant.bus_supply(loaded.case)[machine.bus].governors
    system = (unit.from_frequency, unit.denominator)
    _, expected, _ = signal.lsim(system, -run.machine_frequency[:, 0], 0.01 * np.arange(501))
    assert machine.governor.model == "IEEEG1"
    assert run.generation[:, 0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("model", ["linear", "sine", "ac"])
def test_frequency_rests_where_droop_and_damping_cover_the_imbalance(plant_scenario, trace, model):
    loaded = plant_scenario(STEP, model=model, damping=0.1, loads={"active_frequency": 1.5}, duration=90.0, step=0.05)
    run = trace(loaded, generation={10: 0.1, 130: 0.05}, load={110: -0.02})
    droop = (500 * 20 + 250 * (20 + 0.3) + 250 * 25) / 100 / 50
    damping = 7 * 0.1 + 1.5 * 9.5 / 50 + (500 * 1 + 400 * 4) / 100 / 50
    assert run.frequency[-1] == pytest.approx(-(run.demand[-1].sum() - 0.17) / (droop + damping), rel=1e-3)


@pytest.mark.parametrize("damping", [0.0, 0.05, 1.0])
def test_the_sparse_method_follows_the_exact_one(plant_scenario, trace, monkeypatch, damping):
    loaded = plant_scenario(STEP, *TRIPS, damping=damping)
    exact = trace(loaded)
    monkeypatch.setattr(plant, "MAX_EXACT", 0)
    assert trace(loaded).frequency == pytest.approx(exact.frequency, abs=2e-4)


def test_sine_flows_are_sines_of_angles(plant_scenario, trace):
    loaded = plant_scenario(STEP | {"power": 2.0}, model="sine", damping=0.1, duration=2.0)
    case, flow = loaded.case, trace(loaded).flow[-1]
    voltage = dict(zip(case.index, power_flow(case).voltage, strict=True))
    angle = {
        line.name: np.arcsin(change * line.x + np.sin(np.angle(voltage[line.start] / voltage[line.end])))
        for line, change in zip(case.lines, flow, strict=True)
    }
    assert angle["110-120"] == pytest.approx(angle["110-120_2"], abs=1e-12)
    assert angle["110-120"] + angle["120-125"] + angle["125-130"] == pytest.approx(angle["110-130"], abs=1e-12)


@pytest.mark.parametrize("damping", [0.0, 0.1])
def test_sine_names_the_line_that_cannot_carry_its_power(plant_scenario, edit, trace, damping):
    edit("small.raw", "110,130,'1',0.03,0.3", "110,130,'1',0.03,3.0")
    with pytest.raises(Diverged, match="loss of synchronism: line 110-130"):
        trace(plant_scenario({"kind": "line_trip", "line": "120-125"}, model="sine", damping=damping, duration=20.0))


@pytest.mark.parametrize("model", ["linear", "sine"])
def test_the_dip_is_the_rotors_at_any_step(plant_scenario, trace, model):
    def lowest(step, **keys):
        event = {"kind": "load_step", "buses": [16], "power": 2.0}
        run = trace(plant_scenario(event, case="ieee39", model=model, damping=1.0, step=step, duration=3.0, **keys))
        return run.frequency.min(), run.machine_frequency.min()

    coarse, fine = lowest(0.05), lowest(0.001)
    assert [*coarse, fine[0]] == pytest.approx([fine[1]] * 3, abs=1e-4)
    assert lowest(0.001, bus_frequency="balance")[0] < -0.3


@pytest.mark.parametrize("model", ["linear", "sine", "ac"])
@pytest.mark.parametrize("damping", [0.0, 0.1])
def test_angle_frequency_and_rocof_are_each_others_rates(plant_scenario, trace, model, damping):
    run = trace(plant_scenario(STEP, *TRIPS, model=model, damping=damping, step=0.002, duration=8.0))
    rows = slice(1600, -1)  # after the last event
    assert np.gradient(run.frequency, 0.002, axis=0)[rows] == pytest.approx(run.rocof[rows], abs=2e-3)
    assert abs(run.rocof[rows]).max() > 0.05
    turned = 2 * np.pi * np.trapezoid(run.frequency[rows], dx=0.002, axis=0)
    assert run.angle[-2] - run.angle[1600] == pytest.approx(turned, abs=0.1 if model == "ac" else 0.02)
    assert abs(turned).min() > 2 * np.pi


def test_linear_flows_follow_the_angles(plant_scenario, trace):
    loaded = plant_scenario(STEP, damping=0.1)
    run, line, index = trace(loaded), loaded.case.lines[0], loaded.case.index
    assert run.flow[:, 0] * line.x == pytest.approx(run.angle[:, index[line.start]] - run.angle[:, index[line.end]])


@pytest.mark.parametrize(("damping", "grows"), [(0.0, True), (1.0, False)])
def test_governors_that_feed_the_swings_are_warned_of(plant_scenario, write, trace, damping, grows):
    records = ("'GENCLS' {} 5 0", "'GAST' {} 0.04 0.3 0.2 3 1 2 1 0 0")
    machines = [(10, 1), (20, 1), (20, 2), (30, 1)]
    write("small.dyr", "".join(f"{bus} {record.format(id)} /\n" for bus, id in machines for record in records))
    loaded = plant_scenario({"kind": "load_step", "buses": [120], "power": 0.01}, damping=damping, duration=20.0)
    apart = np.ptp(trace(loaded).machine_frequency, axis=1)
    assert (apart[-500:].max() > apart[:600].max()) == grows
    assert any("no damper windings" in warning for warning in plant_warnings(loaded.case, loaded.plant)) == grows
