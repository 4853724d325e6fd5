"""Whole runs: the papers' claims on NPCC 140, and the rest on the smaller IEEE 39."""

import numpy as np
import pytest

from gridloop.results.judge import judges
from gridloop.scenarios.loader import load_scenario

SMALL = """
duration = 30.0
seed = 3
record_every = 0.1
plant = { case = "ieee39", step = 0.02, damping = 1.0 }
events = [{ kind = "load_step", time = 1.0, buses = [4, 20], power = 2.0 }]

[agents.shed]
kind = "onoff"
rule = "optimal"
period = 0.02
devices = { buses = "1-4", per_bus = 3, power = { uniform = [0.1, 0.3] }, cost = { uniform = [0.001, 0.01] } }
"""
STEP = {"kind": "load_step", "time": 1.0, "buses": [4, 20], "power": 2.0}
SOURCES = {"coordinator": "coordinator", "neighbours": "peer"}


@pytest.fixture
def small(simulate, write):
    return lambda settings, **options: simulate(write("small.toml", SMALL), settings, **options)


def shed(run):
    return run.summary["groups"]["shed"]


def dip(run):
    return -run["frequency"].values[:, :40].min()


@pytest.mark.parametrize("model", ["linear", "ac"])
def test_switching_chatters_where_hysteresis_does_not(simulate, model):
    common = {"plant.model": model, "duration": 20.0}
    switching, hysteresis = (
        simulate("primary-onoff", common | {"agents.shed.rule": rule}) for rule in ("switching", "hysteresis")
    )
    assert (shed(switching)["chattering"], shed(hysteresis)["chattering"]) == (True, False)
    assert shed(switching)["switches"] >= 5 * shed(hysteresis)["switches"]
    assert dip(hysteresis) <= 0.8 * dip(simulate("primary-onoff", common | {"agents.shed.enabled": False}))
    assert max(size for _, size in shed(hysteresis)["dip_by_bus"]) == dip(hysteresis)
    # With one device to a bus, the plant's own record shows each switch. The last command comes too late for it.
    devices, load = switching.devices, switching["load"]
    changes = [
        np.flatnonzero(np.diff([*load[bus], change]))
        for bus, change in zip(devices["bus"], devices["change"], strict=True)
    ]
    assert devices["switches"].tolist() == [len(ticks) for ticks in changes]
    dwells = [np.diff(ticks).min() / 100 if len(ticks) > 1 else np.nan for ticks in changes]
    assert devices["shortest_dwell"] == pytest.approx(dwells, nan_ok=True)


def test_the_adapted_rule_cures_a_limit_cycle(simulate):
    cycling = shed(simulate("limit-cycle", {"record_every": 0.05}))
    assert (cycling["limit_cycle"], cycling["chattering"], cycling["back_to_normal"]) == (True, False, None)
    cured = shed(simulate("limit-cycle", {"agents.shed.rule": "adapted", "record_every": 0.5}))
    assert (cured["limit_cycle"], cured["switches"], cured["guaranteed"]) == (False, 1, True)


def test_switching_that_demand_drives_is_no_limit_cycle(small, write):
    write("swing.csv", "time,power\n" + "".join(f"{2 * row},{4 * (-1) ** row}\n" for row in range(16)))
    fleet = {"buses": [4], "per_bus": 1, "power": 0.01, "trigger": 0.03, "release": 0.025}
    events = [{"kind": "load_profile", "time": 0.0, "buses": [4], "file": "swing.csv"}]
    run = small({"events": events, "agents.shed.rule": "hysteresis", "agents.shed.devices": fleet})
    assert run.devices["still_switching"].all()
    assert not shed(run)["limit_cycle"]


def test_swings_that_die_away_are_no_limit_cycle(simulate):
    fleet = {"buses": "21-27", "per_bus": 300, "power": 1e-6, "trigger": {"uniform": [0.07, 0.1]}}
    settings = {"agents.shed.rule": "switching", "agents.shed.devices": fleet, "duration": 20.0, "record_every": 0.05}
    run = simulate("primary-onoff", settings)
    assert (run.devices["still_switching"] & ~run.devices["chattering"]).any()
    assert not shed(run)["limit_cycle"]


@pytest.mark.parametrize("source", SOURCES)
def test_primary_optimal_ends_at_the_optimum(simulate, source):
    run = simulate("primary-optimal", {"agents.shed.demand_from": source, "duration": 20.0, "record_every": 0.1})
    assert (shed(run)["devices_unlike_optimum"], shed(run)["demand_error"]) == (0, 0)
    assert shed(run)["cost"] == pytest.approx(shed(run)["lower_bound"], abs=shed(run)["guaranteed_gap"])
    present = judges(load_scenario("primary-optimal"))["shed"].present_costs(
        run["load"].values[-1], run["demand"].values[-1]
    )
    assert present == pytest.approx((shed(run)["cost"], shed(run)["lower_bound"]))


@pytest.mark.parametrize("model", ["linear", "ac"])
def test_under_integral_control_devices_help_and_return(simulate, model):
    run = simulate("secondary-onoff", {"plant.model": model, "record_every": 0.05, "duration": 80.0})
    without = simulate("secondary-onoff", {"plant.model": model, "duration": 5.0, "agents.shed.enabled": False})
    assert dip(run) <= 0.7 * dip(without)
    assert run.summary["frequency"]["final"] < 0.001
    assert run.devices["state"].all()
    assert run["load"].time[run["load"].values.any(axis=1)][-1] == pytest.approx(shed(run)["back_to_normal"], abs=0.05)


def test_shedding_reactive_power_raises_the_voltage(simulate):
    settings = {"plant.model": "ac", "duration": 1.5}
    plain, reactive = (simulate("secondary-onoff", settings | {"agents.shed.reactive_ratio": q}) for q in (0.0, 1.0))
    assert reactive["voltage"][8][-1] > plain["voltage"][8][-1] + 0.01
    assert shed(reactive)["voltage_change"] == np.abs(reactive["voltage"].values).max()


def test_an_integral_agent_follows_its_law(small):
    # Without a governor, a bus injects its command at once.
    group = {"kind": "integral", "period": 0.02, "gain": 3.0, "proportional": 0.5, "buses": [5]}
    run = small({"agents.shed": group, "record_every": 0.02, "duration": 5.0})
    frequency = run["frequency"][5]
    assert run["generation"][5][1:] == pytest.approx((-0.5 * frequency - 3 * 0.02 * frequency.cumsum())[:-1], abs=1e-12)


def test_a_supply_that_integrates_brings_devices_back(small):
    supply = [{"kind": "pi", "gain": 4.0, "integral": 3.0, "lag": 1.0}]
    fleet = {"buses": "1-4", "per_bus": 2, "power": 0.1, "trigger": 0.02, "release": 0.005}
    run = small({"plant.supply": supply, "agents.shed.rule": "hysteresis", "agents.shed.devices": fleet})
    assert shed(run)["guaranteed"]
    assert 1 < shed(run)["back_to_normal"] < 30


def test_absorbing_mirrors_shedding(small):
    down = small({"duration": 10.0})
    up = small({"duration": 10.0, "events.0.power": -2.0, "agents.shed.direction": "absorb"})
    assert 0 < shed(down)["active"] < 12
    assert up["load"].values == pytest.approx(-down["load"].values)
    assert (up.devices["state"] == 1 - down.devices["state"]).all()
    assert shed(up)["cost"] == pytest.approx(shed(down)["cost"])


def test_both_directions_have_their_own_figures(small, write):
    devices = write("d.csv", "bus,power,trigger,absorb_power,absorb_trigger\n3,0.2,0.01,0.3,0.01\n3,0.1,0.01,0.5,9\n")
    group = {"kind": "onoff", "rule": "hysteresis", "direction": "both", "period": 0.02, "release_ratio": 0.1}
    events = [STEP, STEP | {"time": 10.0, "power": -4.0}]
    run = small({"agents.shed": group | {"devices": str(devices)}, "events": events, "duration": 20.0})
    assert run["load"][3][[95, -1]] == pytest.approx([-0.3, 0.3])
    assert run.devices["change"].tolist() == [0.3, 0]


@pytest.mark.parametrize("source", SOURCES)
def test_demand_takes_time_but_survives_loss_and_repeats_over_mqtt(small, source):
    links = {"delay": 0.2, "jitter": 0.1, "loss": 0.4}
    settings = {"agents.shed.demand_from": source, f"links.{SOURCES[source]}": links, "duration": 12.0}
    run = small(settings)
    assert (shed(run)["demand_error"], shed(run)["within_guarantee"]) == (0, True)
    times, totals = run.trace("shed", "total_demand")["1"]
    assert times[0] >= 1.4
    assert totals[-1] == 4
    over_mqtt = small(settings, mode="lockstep", processes=2)
    assert (over_mqtt.digest, shed(over_mqtt)) == (run.digest, shed(run))


@pytest.mark.parametrize("source", SOURCES)
def test_the_total_is_only_as_good_as_its_links(small, source):
    settings = {"agents.shed.demand_from": source, "duration": 4.0}
    assert shed(small(settings | {f"links.{SOURCES[source]}.loss": 1.0}))["demand_error"] >= 2
    assert 0 < shed(small(settings | {f"links.{SOURCES[source]}.noise": 0.01}))["demand_error"] < 0.3


def test_neighbours_route_around_a_stopped_agent_and_forget_a_demand_that_ends(small):
    events = [
        {"kind": "agent_stop", "time": 0.5, "group": "shed", "buses": [5]},
        STEP,
        {"kind": "agent_stop", "time": 3.0, "group": "shed", "buses": [20]},
        STEP | {"time": 3.5, "buses": [20], "power": -2.0},
        {"kind": "agent_restart", "time": 4.0, "group": "shed", "buses": [20]},
    ]
    run = small({"agents.shed.demand_from": "neighbours", "events": events, "duration": 7.0})
    assert run.trace("shed", "total_demand")["1"][1].tolist() == [2, 4, 2]


def test_a_restarted_coordinator_sends_no_partial_total(small):
    events = [STEP, {"kind": "agent_restart", "time": 4.0, "group": "shed", "coordinator": True}]
    run = small({"events": events, "links.coordinator.loss": 0.4, "duration": 8.0})
    assert all(times[-1] < 4 for times, _ in run.trace("shed", "total_demand").values())


def test_a_bound_on_demand_needs_no_messages(small):
    fleet = {"buses": "1-4", "per_bus": 1, "power": 0.1, "trigger": 0.02, "release": 0.019}
    settings = {"agents.shed.rule": "adapted", "agents.shed.devices": fleet, "duration": 20.0}
    settings["events"] = [STEP, STEP | {"time": 5.0, "power": -2.0}]
    bounded = small(settings | {"agents.shed.demand_bound": 9.0})
    assert (shed(bounded)["active"], shed(small(settings))["active"]) == (4, 0)
    assert not bounded.summary["links"].get("coordinator", {}).get("sent")


def test_the_report_draws_the_timeline_and_the_nyquist_plot(small, page):
    page.goto((small({"duration": 5.0}, report=True).folder / "report.html").as_uri())
    for title in ("Switching timeline", "Worst dip", "Total demand", "Cost against", "Nyquist plot"):
        page.locator("figure", has_text=title).locator(".trace").first.wait_for(state="attached")
