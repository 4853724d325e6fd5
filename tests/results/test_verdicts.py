"""A verdict says only what its run has shown."""

import pytest

LATE = {"kind": "load_step", "time": 50.0, "buses": [16], "power": 2.0}
STORE = """
from gridloop import Agent

class Battery(Agent):
    energy: float = 2.5

    def step(self, tick):
        power = 20 * tick.frequency * (self.energy > 0)
        self.energy += power * self.period
        tick.set_load(power)

class Broken(Agent):
    def step(self, tick):
        tick.freq
"""


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"links.measurement.delay": 50}, "no measurement ever reached droop; check the links' loss and delay"),
        ({"links.measurement.delay": 9.5}, "no measurement of the disturbance reached droop"),
        ({"links.command.loss": 1.0}, "droop never acted: no command took effect"),
        ({"events": [LATE]}, "droop never acted"),
        ({"events.0.power": 0.0, "agents.droop.enabled": False}, "the disturbance never came"),
    ],
)
def test_a_run_that_tested_nothing_says_so_first(simulate, keys, first):
    summary = simulate("droop", keys | {"duration": 10}).summary
    assert summary["verdict"][0].startswith(f"Untested: {first}")
    assert summary["stability"]["stable"] is None


def test_a_controller_that_chose_not_to_act_leaves_a_stable_run(simulate):
    summary = simulate("droop", {"agents.droop.gain": 0.0}).summary
    assert summary["verdict"][0].startswith("Untested: droop never acted")
    assert summary["stability"]["stable"]


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("agc", {"links.coordinator.delay": 30, "plant.step": 0.1}, "too short for its loop of 61 s"),
        ("agc", {"links.coordinator.delay": 300, "plant.step": 0.1}, "no message on the coordinator links ever"),
        ("droop", {"noise.frequency": 0.02}, "may be the noise's"),
        ("droop", {"events": [LATE | {"kind": "load_ramp", "time": 1.0, "duration": 99.0}]}, "demand still changes"),
        ("droop", {"agents.droop": {"kind": "Battery", "buses": [16], "period": 0.02}}, "as when a store runs empty"),
    ],
)
def test_cannot_tell(simulate, write, name, keys, reason):
    if "agents.droop" in keys:
        keys = {"agents.droop": keys["agents.droop"] | {"kind": f"{write('store.py', STORE)}:Battery"}}
    stability = simulate(name, keys).summary["stability"]
    assert stability["stable"] is None
    assert reason in stability["reason"]


def test_a_growing_swing_is_named(simulate):
    line = simulate("droop", {"links.measurement.delay": 0.06}).summary["verdict"][0]
    assert "unstable: a swing of" in line and "at 3.8 Hz grows" in line


def test_a_failed_run_gets_no_verdict_on_the_physics(simulate, write):
    group = {"kind": f"{write('store.py', STORE)}:Broken", "buses": [16], "period": 0.02}
    summary = simulate("droop", {"agents.droop": group}).summary
    assert summary["verdict"] == [summary["message"]]
    assert "frequency" not in summary


def test_no_guarantee_is_claimed_for_a_load_that_the_plant_never_got(simulate):
    run = simulate("primary-optimal", {"duration": 5, "agents.shed.command_limits.load": [-0.01, 0.01]})
    assert not run.summary["groups"]["shed"]["within_guarantee"]
    assert "has no bound here, since the plant's load is not the devices'" in "".join(run.summary["verdict"])
