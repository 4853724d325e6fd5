"""Verdicts on runs that random demand or false data keep from resting."""

import pytest

from gridloop.results.judge import judges
from gridloop.scenarios.loader import load_scenario

STEP = {"kind": "load_step", "time": 0.5, "buses": [16], "power": 1.0}
NOISE = {"kind": "load_noise", "time": 0.0, "buses": "1-29", "deviation": 0.05, "correlation_time": 1.0}
REPLAY = {"kind": "false_data", "time": 2.0, "links": "measurement", "replay": 2.0}
QUICK = {"duration": 40.0, "plant.step": 0.05, "agents.droop.period": 0.05, "agents.droop.gain": 2.0}


@pytest.mark.parametrize("forcing", [NOISE, REPLAY])
def test_a_stable_loop_is_judged_only_once_it_is_left_alone(simulate, forcing):
    lasting = simulate("droop", QUICK | {"events": [STEP, forcing]}).summary["stability"]
    assert lasting["stable"] is None
    assert forcing["kind"] in lasting["reason"]
    assert simulate("droop", QUICK | {"events": [STEP, forcing | {"duration": 8.0}]}).summary["stability"]["stable"]


def test_a_calm_spell_in_random_demand_is_not_settling(simulate):
    def summary(deviation):
        events = [STEP, NOISE | {"deviation": deviation}]
        return simulate("agc", {"duration": 150.0, "plant.step": 0.1, "record_every": 0.1, "events": events}).summary

    calm, none = summary(1e-5), summary(0.0)
    for own in calm, none:
        assert own["frequency"]["final"] < 1e-3
        times = own["frequency"]["settling_time"], own["groups"]["agc"]["control_error_settling_time"]
        assert [time is None for time in times] == [own is calm] * 2
    assert (calm["stability"]["stable"], none["stability"]["stable"]) == (None, True)
    assert sum("cannot tell whether it settles" in line for line in calm["verdict"]) == 2


def test_divergence_is_the_loops_fault_only_beyond_what_the_demand_can_do(simulate):
    wild = simulate("droop", QUICK | {"events": [NOISE | {"deviation": 200.0}]})
    unstable = simulate("droop", QUICK | {"events": [NOISE], "agents.droop.gain": -50.0})
    assert (wild.status, wild.summary["stability"]["stable"]) == ("diverged", None)
    assert (unstable.status, unstable.summary["stability"]["stable"]) == ("diverged", False)


@pytest.mark.parametrize("name", ["primary-optimal", "price-search"])
@pytest.mark.parametrize(("event", "words"), [(NOISE, "at random"), (REPLAY | {"duration": 1.0}, "given false data")])
def test_no_guarantee_is_claimed(name, event, words):
    def refusals(events):
        findings = [one for judge in judges(load_scenario(name, {"events": events})).values() for one in judge.check()]
        return " ".join(one.text for one in findings if one.text.startswith("no guarantee applies"))

    assert words in refusals([STEP, event])
    assert words not in refusals([STEP])
