"""When a measurement, a command and a message take effect."""

import numpy as np
import pytest

PROBE = """
from gridloop import Agent

class Probe(Agent):
    def step(self, tick):
        tick.record("demand", tick.demand)
        tick.record("age", tick.age)
        tick.record("heard", max(tick.inbox.values(), default=-1.0))
        tick.record("message_age", max(tick.ages.values(), default=-1.0))
        tick.send(tick.time)
        tick.set_load(0.5 if tick.time >= 0.2 else 0.0)
"""
LAGS = [(0.0, 0), (0.001, 1), (0.01, 1), (0.03, 3), (0.07, 7), (0.071, 8)]  # 0.07 / 0.01 is just above 7


@pytest.fixture
def probed(write, simulate):
    write("probe.py", PROBE)
    scenario = write(
        "probe.toml",
        """
        duration = 0.5
        plant = { case = "ieee39", damping = 1.0, step = 0.01 }
        events = [{ kind = "load_step", time = 0.1, buses = [16], power = 1.0 }]
        agents.probe = { kind = "probe.py:Probe", buses = [16, 17], period = 0.01 }
        """,
    )
    return lambda link_class, delay: simulate(scenario, {f"links.{link_class}.delay": delay})


def seen(run, name):
    return run.trace("probe", name)["16"][1]


@pytest.mark.parametrize(("delay", "lag"), LAGS)
def test_a_measurement_comes_before_its_ticks_events_and_arrives_after_the_delay(probed, delay, lag):
    run = probed("measurement", delay)
    assert np.flatnonzero(seen(run, "demand"))[0] == 11 + lag
    assert seen(run, "age")[-1] == pytest.approx(lag * 0.01)


@pytest.mark.parametrize(("delay", "lag"), LAGS)
def test_a_command_drives_the_step_that_starts_after_the_delay(probed, delay, lag):
    assert np.flatnonzero(probed("command", delay)["load"][16])[0] == 20 + lag + 1


@pytest.mark.parametrize(("delay", "lag"), LAGS)
def test_a_message_takes_at_least_one_tick(probed, delay, lag):
    run, lag = probed("peer", delay), max(1, lag)
    assert seen(run, "heard") == pytest.approx([-1.0] * lag + list(np.arange(50 - lag) * 0.01))
    assert seen(run, "message_age")[-1] == pytest.approx(lag * 0.01)
