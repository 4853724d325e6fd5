"""AGC against the textbook's closed forms."""

import numpy as np
import pytest

from gridloop.common.errors import InputError
from gridloop.results.checks import check_scenario
from gridloop.scenarios.loader import load_scenario

FIRST, SECOND = [30, 31, 32, 37], [33, 34, 35, 36, 38]
QUICK = {"plant.step": 0.05, "duration": 100}


def generation(run, buses):
    return np.array([run["generation"][bus][-1] for bus in buses])


def test_each_area_covers_its_own_step_in_proportion_to_droop(simulate):
    run = simulate("agc", QUICK | {"links.coordinator": {"delay": 0.5, "loss": 0.2}}, report=True)
    assert run.summary["frequency"]["final"] < 1e-4
    assert generation(run, FIRST) == pytest.approx(3 * np.array([10, 7, 8, 7]) / 32, abs=1e-3)
    assert generation(run, SECOND).sum() == pytest.approx(1, abs=1e-3)
    metrics = run.summary["groups"]["agc"]
    assert metrics["export"] == pytest.approx({"1": 0, "2": 0}, abs=1e-3)
    assert metrics["control_error_settling_time"] < 60
    assert "Area control error" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_the_control_error_is_the_areas_own_step(simulate):
    run = simulate("agc", QUICK | {"agents.agc.gain": 0.0, "events.0.buses": [16]})
    assert run.summary["groups"]["agc"]["control_error"] == pytest.approx(1, abs=1e-3)
    assert run.summary["groups"]["agc"]["control_error_settling_time"] is None


def test_a_slow_integral_decays_at_its_gain(simulate):
    frequency = simulate("agc", QUICK | {"agents.agc.gain": 0.005})["frequency"][16]
    assert frequency[1000] / frequency[500] == pytest.approx(np.exp(-0.005 * 50), rel=0.01)


def test_proportional_action_bias_and_units(simulate):
    units = [{"buses": [30], "share": 3.0}, {"buses": [5]}]
    keys = {"areas": "single", "gain": 0.0, "proportional": 0.25, "bias": [100.0], "units": units}
    run = simulate("agc", QUICK | {f"agents.agc.{key}": value for key, value in keys.items()})
    frequency = -4 / (39 + 71 / 3 + 0.25 * 100)
    assert run["frequency"][16][-1] == pytest.approx(frequency, rel=1e-3)
    assert generation(run, [5]) == pytest.approx(-0.25 * 100 * frequency / 4, rel=1e-3)


def test_it_restores_frequency_on_the_detailed_plant(simulate):
    run = simulate("agc", {"plant.model": "ac", "duration": 80})
    assert run.summary["frequency"]["final"] < 0.001
    assert run.summary["groups"]["agc"]["control_error"] < 0.01


def test_a_loop_too_slow_for_its_gain_is_warned_of_and_does_oscillate(simulate):
    slow = QUICK | {"links.coordinator.delay": 9.0, "duration": 200}
    assert not any(finding.warning for finding in check_scenario(load_scenario("agc")))
    assert any("may oscillate" in text and warning for text, warning in check_scenario(load_scenario("agc", slow)))
    assert simulate("agc", slow).summary["frequency"]["final"] > 0.01


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("units", [{"buses": [30]}], "area 2 has no unit"),
        ("units", [{"buses": "30-38"}, {"buses": [30]}], "bus 30 is in two entries"),
        ("bias", [10.0], "1 figures for 2 areas"),
        ("areas", ["1-38"], "bus 39 is in no area"),
    ],
)
def test_mistakes_are_named(key, value, message):
    with pytest.raises(InputError, match=message):
        check_scenario(load_scenario("agc", {f"agents.agc.{key}": value}))


STEP = {"kind": "load_step", "time": 1.0, "buses": [1, 6, 9, 16], "power": 1.0}


@pytest.mark.parametrize("bus", [30, 14], ids=["a unit", "a border"])
def test_a_stopped_stations_report_expires(simulate, bus):
    events = [STEP, {"kind": "agent_stop", "time": 3.0, "group": "agc", "buses": [bus]}]
    run = simulate("agc", QUICK | {"events": events, "duration": 150})
    assert run.summary["frequency"]["final"] < 1e-4
    assert run.summary["groups"]["agc"]["control_error"] < 0.01


def test_it_does_not_wind_up_while_its_orders_are_lost(simulate):
    events = [STEP, {"kind": "link_outage", "time": 2.0, "duration": 150.0, "sender": "coordinator"}]
    run = simulate("agc", QUICK | {"events": events, "duration": 240})
    assert run.summary["frequency"]["peak"] < 0.01
    assert run.summary["frequency"]["final"] < 1e-3


def test_it_does_not_wind_up_at_its_units_limits(simulate):
    keys = {"events": [STEP, STEP | {"time": 200.0, "power": -1.0}], "duration": 260, "agents.agc.areas": "single"}
    run = simulate("agc", QUICK | keys | {"agents.agc.command_limits.generation": [-0.2, 0.2]})
    assert run["frequency"][30][1990] < -0.01
    assert run.summary["frequency"]["final"] < 1e-3
