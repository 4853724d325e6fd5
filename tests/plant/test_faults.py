"""Short circuits and reclosing."""

import math

import numpy as np
import pytest

from gridloop.common.errors import Diverged, InputError
from gridloop.plant.plant import Plant
from gridloop.plant.powerflow import power_flow

MODELS = ["linear", "sine", "ac"]
AGAINST_AN_INFINITE_BUS = """0, 100, 33, 0, 0, 50
\n\n1,'',20,2\n2,'',20,3\n0\n0\n0
1,'1',80,0,999,-999,1.0,0,100,0,0.3
2,'1',0,0,999,-999,1.0,0,100,0,0.0001\n0
1,2,'1',0,0.4,0\n0\nQ
"""


@pytest.fixture
def one_machine(plant_scenario, write):
    write("one.raw", AGAINST_AN_INFINITE_BUS)
    write("one.dyr", "1 GENCLS 1 4 0 /\n2 GENCLS 1 0 0 /")
    return lambda *events, **keys: plant_scenario(*events, case="one.raw", dynamics="one.dyr", model="ac", **keys)


def test_the_critical_clearing_time_is_that_of_equal_areas(one_machine, trace):
    terminal = np.exp(1j * math.asin(0.8 * 0.4))
    first = np.angle(terminal + 0.3 / 0.4 * (terminal - 1))
    critical = math.acos((math.pi - 2 * first) * math.sin(first) - math.cos(first))
    time = math.sqrt(4 * 4 * (critical - first) / (2 * math.pi * 50 * 0.8))

    def fault(duration):
        return trace(one_machine({"kind": "bus_fault", "bus": 1, "duration": round(duration, 3)}, step=0.001))

    survived = fault(time - 0.002)
    assert survived.voltage[1001, 0] == pytest.approx(-1, abs=1e-4)
    assert survived.machine_frequency[1100, 0] == pytest.approx(50 * 0.8 * 0.1 / 8, rel=1e-3)
    with pytest.raises(Diverged, match="loss of synchronism: machine 1_1"):
        fault(time + 0.002)


def test_a_fault_through_an_impedance_divides_the_voltage(one_machine, trace):
    run = trace(one_machine({"kind": "bus_fault", "bus": 1, "duration": 0.05, "r": 0.1, "x": 0.2}, step=0.001))
    behind = 1j / (1 / 0.3 + 1 / 0.4001)
    assert run.voltage[1001, 0] + 1 == pytest.approx(abs((0.1 + 0.2j) / (0.1 + 0.2j + behind)), abs=1e-5)
    assert run.voltage[1050, 0] < -0.3 and abs(run.voltage[1051, 0]) < 0.02


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("lines", [["110-120"], ["110-130", "120-125"]], ids=["one line", "islands"])
def test_a_line_that_closes_again_restores_the_start(plant_scenario, trace, model, lines):
    events = [{"kind": "line_trip", "line": line} for line in lines]
    events += [{"kind": "line_close", "line": line, "time": 1.1} for line in lines]
    loaded = plant_scenario(*events, model=model, damping=0.3, duration=60.0)
    run, at = trace(loaded), [line.name for line in loaded.case.lines].index(lines[0])
    assert run.flow[110, at] == pytest.approx(-power_flow(loaded.case).flow[at])
    assert np.abs(run.frequency).max() > 0.005
    assert np.abs(run.flow[-1]).max() < 2e-3 and np.abs(run.frequency[-1]).max() < 1e-4
    assert np.abs(np.diff(run.angle[:, 2])).max() < 0.3


@pytest.mark.parametrize("model", MODELS)
def test_islands_meet_in_step_after_whole_turns(plant_scenario, trace, model):
    trips = [{"kind": "line_trip", "line": line} for line in ("110-130", "120-125")]
    keys = {"model": model, "damping": 0.5, "duration": 40.0}
    apart = trace(plant_scenario(*trips, **keys)).angle
    lapped = np.abs(apart[:, 3] - apart[:, 6]) - 4 * np.pi
    closes = [trip | {"kind": "line_close", "time": int(np.abs(lapped).argmin()) / 100} for trip in trips]
    assert lapped[-1] > 0
    run = trace(plant_scenario(*trips, *closes, **keys | {"duration": 100.0}))
    assert np.abs(run.flow[-1]).max() < 2e-3


def test_agents_see_the_breaker_close_and_go_on(simulate):
    events = [{"kind": "load_step", "time": 1.0, "buses": [16], "power": 1.0}]
    events += [
        {"kind": kind, "line": "16-17", "time": time} for kind, time in (("line_trip", 3.0), ("line_close", 6.0))
    ]
    cut, whole = (simulate("alc-step", {"events": some, "duration": 60.0}) for some in (events, events[:1]))
    assert cut["load"].last() == pytest.approx(whole["load"].last(), abs=1e-3)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"kind": "line_close", "line": "110-120"}, "already closed by then; trip it first"),
        ({"kind": "bus_fault", "bus": 120, "duration": 0.1}, 'needs voltages; set plant.model = "ac"'),
        ({"kind": "bus_fault", "bus": 120, "duration": 0.083}, "no multiple of plant.step"),
    ],
)
def test_an_impossible_event_is_refused(plant_scenario, event, message):
    with pytest.raises(InputError, match=message):
        loaded = plant_scenario(event)
        Plant(loaded.case, loaded.plant, loaded.events)
