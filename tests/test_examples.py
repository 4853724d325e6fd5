"""Checks each example controller against a closed form."""

from pathlib import Path

import numpy as np
import pytest

from gridloop.scenarios.loader import load_scenario

EXAMPLES = Path(__file__).parents[1] / "examples"
GENERATORS = range(30, 40)


def response(name):
    scenario = load_scenario(EXAMPLES / name)
    return sum(scenario.plant.droop(scenario.case).values()) + sum(scenario.plant.bus_damping(scenario.case).values())


@pytest.mark.parametrize(("name", "last_cost"), [("averaging_pi", 1.0), ("gather_broadcast", 4.0)])
def test_secondary_control_ends_at_the_least_cost(simulate, name, last_cost):
    run, costs = simulate(EXAMPLES / f"{name}.toml"), np.array([2.0, *[0.5] * 3, *[1.0] * 5, last_cost])
    marginal = costs * [run["generation"][bus][-1] for bus in GENERATORS]
    assert marginal == pytest.approx(2.0 / (1 / costs).sum(), rel=1e-4)
    assert run.summary["frequency"]["final"] < 1e-6
    assert not run.summary["warnings"]


@pytest.mark.parametrize("name", ["averaging_pi", "gather_broadcast"])
def test_the_digest_does_not_depend_on_the_hosts(simulate, name):
    modes = [{}, {"mode": "lockstep", "processes": 1}, {"mode": "lockstep", "processes": 3}]
    runs = [simulate(EXAMPLES / f"{name}.toml", {"duration": 10.0}, **mode) for mode in modes]
    assert {(run.status, run.digest) for run in runs} == {("completed", runs[0].digest)}


def test_a_battery_slows_the_fall_and_keeps_its_books(simulate):
    scenario = EXAMPLES / "battery.toml"
    run, no_inertia = simulate(scenario, {"record_every": 0.01}), simulate(scenario, {"agents.battery.droop": 0.0})
    without = simulate(scenario, {"agents.battery.enabled": False})
    assert no_inertia.summary["frequency"]["rocof"] < without.summary["frequency"]["rocof"]
    assert run.reports("battery")[30]["charge"] == pytest.approx(0.5 + run["load"][30][1:].sum() * 0.01 / 90, abs=1e-4)
    small = simulate(scenario, {"agents.battery.capacity": 5.0})
    assert small.summary["groups"]["battery"]["traces"]["charge"]["min"] == pytest.approx(0, abs=1e-12)
    assert small.summary["stability"]["stable"] is None


def test_shed_load_stays_off_and_lifts_the_frequency(simulate):
    run = simulate(EXAMPLES / "load_shedding.toml", {"duration": 120.0})
    shed = run.summary["groups"]["relays"]["shed"]["total"]
    assert shed > 1
    assert (np.diff(run["load"].values, axis=0) <= 0).all()
    assert run.summary["frequency"]["offset"] == pytest.approx((shed - 12.0) / response("load_shedding.toml"), rel=1e-3)


def test_the_whole_law_meets_its_own_optimum(simulate):
    summary = simulate(EXAMPLES / "fair_droop.toml").summary
    assert summary["groups"]["fair"]["cost"] == pytest.approx(summary["groups"]["fair"]["optimal_cost"])
    assert summary["frequency"]["offset"] == pytest.approx(-2.0 / (1.5 * response("fair_droop.toml")), rel=1e-3)


@pytest.mark.parametrize("name", ["averaging_pi", "gather_broadcast", "battery", "load_shedding"])
def test_each_is_short(name):
    assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) < 40
