"""Random demand, against the closed forms of an Ornstein-Uhlenbeck process."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from gridloop.common.errors import InputError
from gridloop.plant.plant import Plant
from gridloop.runtime.replay import replay

NOISE = {"kind": "load_noise", "time": 0.0, "buses": "all", "deviation": 0.1, "correlation_time": 0.5}
LINEAR = {"case": "ieee39", "model": "linear", "damping": 1.0}


@pytest.mark.parametrize("step", [0.05, 0.25])
def test_variance_and_autocorrelation_do_not_depend_on_the_step(plant_scenario, trace, step):
    demand = trace(plant_scenario(NOISE, duration=600.0, step=step, **LINEAR)).demand[1:] / 0.1
    lag = round(0.5 / step)
    assert (demand**2).mean() == pytest.approx(1, abs=0.02)  # cut at three deviations, it would be 0.973
    assert (demand[lag:] * demand[:-lag]).mean() == pytest.approx(np.exp(-1), abs=0.015)
    assert (demand.sum(axis=1) ** 2).mean() == pytest.approx(39, rel=0.15)  # the buses are independent


def test_it_is_fully_spread_at_once_and_gone_after_its_duration(plant_scenario, trace):
    event = NOISE | {"time": 1.0, "duration": 0.5, "correlation_time": 100.0}
    demand = trace(plant_scenario(event, duration=2.0, step=0.1, case="npcc140")).demand
    assert demand[11].std() == pytest.approx(0.1, rel=0.2)
    assert np.flatnonzero(np.abs(demand).max(axis=1) > 1e-12).tolist() == [11, 12, 13, 14, 15]


def test_the_frequency_has_the_variance_of_the_lyapunov_equation(plant_scenario, trace):
    scenario = plant_scenario(
        NOISE, duration=2000.0, step=0.1, supply=[{"kind": "droop", "gain": 3.0, "lag": 0.5}], **LINEAR
    )
    case, machines = scenario.case, np.arange(29, 39)
    inertia = np.array(list(case.inertia.values()))[machines]
    droop = np.array([scenario.plant.droop(case).get(bus, 0.0) for bus in range(30, 40)])
    lines = np.array([[others.get(bus, 0.0) for bus in case.index] for others in case.neighbours.values()])
    # The states: angles against the last bus, the machines' frequencies, their supplies, and the demands.
    angle, speed, supply, demand = np.split(np.eye(97), [38, 48, 58])
    frequency = -demand - (np.diag(lines.sum(axis=1)) - lines)[:, :38] @ angle  # where the damping of 1 takes it all
    acceleration = (frequency[machines] + supply - speed) / inertia[:, None]
    frequency[machines] = speed
    turning = 2 * np.pi * (frequency[:38] - frequency[38])
    rates = np.vstack([turning, acceleration, (-droop[:, None] * speed - supply) / 0.5, -demand / 0.5])
    variances = np.diag(solve_continuous_lyapunov(rates, -2 * 0.1**2 / 0.5 * demand.T @ demand))[38:48]
    assert trace(scenario).frequency[:, machines].var(axis=0) == pytest.approx(variances, rel=0.08)


def test_a_bus_keeps_its_stream_whatever_else_is_added(plant_scenario, trace):
    def demand(*events):
        return trace(plant_scenario(*events, duration=1.0, **LINEAR)).demand[:, 15]

    own, slow = NOISE | {"buses": [16]}, NOISE | {"buses": [16], "correlation_time": 0.6}
    alone = demand(own)
    assert np.array_equal(demand(NOISE | {"buses": [3]}, NOISE | {"buses": "4-20"}), alone)
    assert demand(own | {"deviation": 0.2}) == pytest.approx(2 * alone)
    assert demand(slow, own) == pytest.approx(alone + demand(slow))
    assert abs(np.corrcoef(np.diff(alone[1:]), np.diff(demand(slow)[1:]))[0, 1]) < 0.3


def test_every_mode_and_a_replay_draw_the_same_and_another_seed_does_not(simulate, tmp_path):
    settings = {"duration": 0.5, "events": [NOISE], "seed": 5}
    run = simulate("droop", settings)
    assert simulate("droop", settings, mode="lockstep", processes=1).digest == run.digest
    assert replay(run, tmp_path / "again").digest == run.digest
    assert not np.isclose(simulate("droop", settings | {"seed": 6})["demand"].last(), run["demand"].last()).any()


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([NOISE | {"correlation_time": 0.01}], "raise correlation_time to 0.02"),
        ([NOISE | {"deviation": 1e9}], "powers are on 100 MVA"),
        ([NOISE, NOISE | {"buses": [3], "deviation": 0.2}], "both would draw the same"),
    ],
)
def test_what_cannot_be_drawn_faithfully_is_refused(plant_scenario, events, message):
    scenario = plant_scenario(*events, **LINEAR)
    with pytest.raises(InputError, match=message):
        Plant(scenario.case, scenario.plant, scenario.events)
