"""Inverters in a network."""

import numpy as np
import pytest

from gridloop.common.errors import Diverged, InputError
from gridloop.plant.plant import Plant
from gridloop.plant.powerflow import power_flow

FILE = "small.inverters.dyr"


@pytest.fixture
def inverters(plant_scenario):
    return lambda *events, **keys: plant_scenario(*events, **{"dynamics": FILE, "model": "ac"} | keys)


def test_they_start_at_rest_and_return_to_it_after_a_fault(inverters, trace):
    run = trace(inverters({"kind": "bus_fault", "bus": 120, "duration": 0.1}, duration=150.0))
    assert max(np.abs(signal[:100]).max() for signal in run) < 1e-6
    assert run.voltage.min() < -0.9 and np.abs(run.voltage[-1]).max() < 1e-3 and np.abs(run.frequency[-1]).max() < 1e-4


def test_a_grid_forming_inverter_feeds_a_fault_with_its_greatest_current(inverters, trace):
    loaded = inverters({"kind": "bus_fault", "bus": 130, "duration": 0.1}, duration=1.1)
    voltage = trace(loaded).voltage[101:, 2] + abs(power_flow(loaded.case).voltage[2])
    assert voltage == pytest.approx(1.2 * 4 * abs(0.0005 + 0.03j), rel=1e-3)  # across its transformer


def test_a_plant_control_holds_a_remote_voltage(inverters, trace):
    step = {"kind": "load_step", "buses": [120], "power": 0.0, "reactive": 0.3}
    voltage = trace(inverters(step, duration=60.0)).voltage[:, 4]
    assert voltage[101] < -0.003 and abs(voltage[-1]) < 1e-5


def test_a_plant_control_holds_the_flow_of_the_circuit_that_it_names(inverters, edit, trace):
    edit(FILE, "'2 ' 0 1 0", "'2 ' 0 1 1")
    loaded = inverters({"kind": "load_step", "buses": [120], "power": -0.3}, duration=200.0)
    flow = trace(loaded).flow[:, 1]
    assert abs(flow[105]) > 0.01 and abs(flow[-1]) < 2e-4
    edit(FILE, "'2 '", "'7'")
    with pytest.raises(InputError, match="line 8: REPCA1 of machine 20_2 cannot start: it measures circuit '7'"):
        trace(inverters())


def test_a_wind_turbine_gives_no_more_than_the_wind(inverters, edit, trace):
    edit(FILE, "'WTTQA1' 2 1", "'WTTQA1' 2 0")
    edit(FILE, "0.007 5", "0.007 0")
    generation = trace(inverters(duration=200.0), generation={20: 0.2}).generation[:, 1]
    assert generation[10] > 0.15 and abs(generation[-1]) < 0.01


def test_an_island_needs_more_than_grid_following_inverters(inverters, trace):
    with pytest.raises(InputError, match="has no machine or grid-forming inverter"):
        trace(inverters({"kind": "generator_trip", "machine": "20_1"}, {"kind": "line_trip", "line": "120-20"}))


def test_inverters_that_lose_their_lock_ride_out_a_fault(plant_scenario, trace):
    keys = {"case": "ieee39", "model": "ac", "grid_following": {"machines": list(range(30, 37))}}
    loaded = plant_scenario({"kind": "bus_fault", "bus": 2, "duration": 0.1}, **keys)
    plant = Plant(loaded.case, loaded.plant, loaded.events)
    for _ in range(1500):
        plant.advance()
    assert "too weak for its grid-following inverters" in plant.notes[-1]
    assert np.abs(plant.observe().voltage).max() < 0.01


def test_a_current_needs_a_grid_that_is_strong_enough_to_lock_on_to(plant_scenario, write, trace):
    """Through a reactance X from a source of 1 pu, an active current I has a solution only while X I < 1."""

    def after_the_trip(reactance):
        lines = f"1,2,'1',0,0.01,0\n1,2,'2',0,{reactance},0"
        write(
            "weak.raw",
            f"0,100,33\n\n\n1,'',20,2\n2,'',20,3\n0\n0\n0\n1,'1',80,0,0,0\n2,'1',0,0,99,-99,1,0,100,0,1e-4\n0\n{lines}\n0\nQ",
        )
        write("weak.dyr", "1 REGCA1 1 0 0.02 10 0.9 0.4 1.22 1.2 0.01 0 -1.3 0.02 0.7 0 0 0 /\n2 GENCLS 1 0 0 /")
        trip = {"kind": "line_trip", "line": "1-2"}
        return trace(plant_scenario(trip, case="weak.raw", dynamics="weak.dyr", model="ac")).voltage[-1, 0] + 1

    assert after_the_trip(1.1) == pytest.approx((1 - 0.88**2) ** 0.5, abs=1e-3)
    with pytest.raises(Diverged, match=r"loss of synchronism: for 0.5 s the grid was too weak"):
        after_the_trip(1.3)
