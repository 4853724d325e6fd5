"""The power command and the price search, in whole runs."""

import csv
import io

import numpy as np
import pytest
from joined_parts import JoinedRun

from gridloop.common.errors import InputError
from gridloop.results.checks import check_scenario
from gridloop.results.judge import judges
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import setting_of

SMALL = {
    "plant.case": "ieee39",
    "plant.step": 0.05,
    "plant.damping": 1.0,
    "duration": 50.0,
    "record_every": 0.5,
    "agents.market.devices.per_bus": 100,
}
ALONE = SMALL | {"agents.market.enabled": False}
STEP = {"kind": "load_step", "time": 1.0, "buses": [2, 3], "power": 2.0}


def event(kind, time, group="market", **keys):
    return {"kind": kind, "time": time, "group": group, **keys}


def test_units_end_at_the_dispatch_of_least_cost_on_a_given_graph(simulate):
    units = [{"buses": "30-32", "cost": 1.0}, {"buses": [5], "cost": 2.0}, {"buses": [39], "cost": 2.0}]
    ring = [[*range(1, 40), 1], [1, 20], [10, 30]]
    command = {"kind": "primal_dual", "period": 0.05, "units": units, "graph": ring}
    run = simulate("price-search", ALONE | {"agents.secondary": command, "duration": 100.0})
    final = {bus: run["generation"][bus][-1] for bus in (30, 31, 32, 5, 39, 33)}
    assert final == pytest.approx({30: 1, 31: 1, 32: 1, 5: 0.5, 39: 0.5, 33: 0}, abs=5e-3)
    summary = run.summary["groups"]["secondary"]
    assert (summary["price"], summary["cost"]) == pytest.approx((1.0, 2.0), abs=5e-3)
    assert run.summary["frequency"]["final"] < 1e-3


def test_the_bias_restores_frequency_where_the_printed_law_cannot(simulate):
    undamped = ALONE | {"plant.damping": 0.0, "duration": 70.0}
    assert simulate("price-search", undamped).summary["frequency"]["final"] < 1e-3
    printed = simulate("price-search", undamped | {"agents.secondary.frequency_bias": 0.0, "duration": 30.0})
    assert printed.summary["frequency"]["final"] > 0.05


def test_a_stopped_agent_does_not_pin_the_price(simulate):
    events = [event("agent_stop", 0.5, "secondary", buses=[17]), STEP | {"time": 2.0}]
    assert simulate("price-search", ALONE | {"events": events}).summary["frequency"]["final"] < 1e-3


def test_the_other_units_cover_a_tripped_one(simulate):
    run = simulate("price-search", ALONE | {"events": [{"kind": "generator_trip", "time": 1.0, "machine": "30_1"}]})
    assert run.summary["frequency"]["final"] < 1e-3
    assert run.summary["groups"]["secondary"]["generation"] == pytest.approx(2.5, abs=0.01)


def test_the_search_covers_a_tripped_unit_within_its_guarantee(simulate):
    run = simulate("price-search", SMALL | {"events": [{"kind": "generator_trip", "time": 1.0, "machine": "30_1"}]})
    market = run.summary["groups"]["market"]
    assert market["within_guarantee"]
    assert market["demand"] == pytest.approx(2.5) and market["load"] < -0.1
    assert market["price"] == pytest.approx(run.summary["groups"]["secondary"]["price"], abs=0.01)


@pytest.mark.parametrize("cut", [{"line": "16-17"}, {"sender": 16, "receiver": 17}, {"sender": 17, "receiver": 16}])
def test_a_link_cut_in_mid_transient_leaves_no_error(simulate, cut):
    run = simulate("price-search", ALONE | {"events": [STEP, {"kind": "link_outage", "time": 2.0, **cut}]})
    assert run["generation"].last().sum() == pytest.approx(4, abs=1e-3)


def test_the_cost_is_that_of_the_plants_real_generation(simulate):
    cuts = [{"kind": "link_outage", "time": 0.5, "links": "peer", "line": line} for line in ("16-17", "14-15")]
    run = simulate("price-search", SMALL | {"events": [STEP, *cuts]})
    market, devices, command = run.summary["groups"]["market"], run.devices, run.summary["groups"]["secondary"]
    assert command["cost"] > 1.5 * command["optimal_cost"]
    spent = devices["cost"] @ (devices["state"] != devices["desired"])
    assert market["cost"] == pytest.approx(command["cost"] + spent, rel=1e-3)
    assert market["within_guarantee"] is False
    assert "guaranteed" not in run.summary["verdict"][-1]


def test_the_unit_of_cost_changes_no_decision(simulate):
    def run(unit):
        keys = {"agents.secondary.gain": 2 / unit, "agents.market.devices.cost": {"uniform": [0, 0.1 * unit]}}
        return simulate("price-search", SMALL | keys | {"duration": 8.0})

    plain, dear = run(1), run(1e9)
    assert (dear.devices["state"] == plain.devices["state"]).all()
    assert dear["generation"].values == pytest.approx(plain["generation"].values, abs=1e-9)
    assert dear.summary["groups"]["market"]["price"] == pytest.approx(1e9 * plain.summary["groups"]["market"]["price"])


def test_default_units_have_headroom_and_saturation_is_reported(simulate):
    scenario = load_scenario("price-search")
    shares = scenario.groups["secondary"].shares(setting_of(scenario, "secondary"))
    assert sum(shares.values()) == pytest.approx(2.0)
    assert set(setting_of(scenario, "secondary").droop) - set(shares) == {51, 61}
    run = simulate("price-search", ALONE | {"agents.secondary.units": [34], "duration": 15.0})
    assert run.summary["groups"]["secondary"]["saturated"] == [34]


def test_the_built_in_scenario_ends_near_the_optimum(simulate):
    run = simulate("price-search", {"duration": 7.0}, report=True)
    market = run.summary["groups"]["market"]
    stream = io.StringIO()
    run.export("devices", stream)
    rows = list(csv.DictReader(io.StringIO(stream.getvalue())))
    power, cost, desired, state = (
        np.array([float(row[name]) for row in rows]) for name in ("power", "cost", "desired", "state")
    )
    load = power @ (state - desired)
    assert len(rows) == 10_000
    assert run["load"].values[-1].sum() == pytest.approx(load)
    assert market["cost"] == pytest.approx((4 + load) ** 2 / 4 + cost @ (state != desired))
    # The dual function, from its definition.
    dual = max(
        price * (4 - power @ desired)
        - price**2
        + np.minimum(cost * desired, price * power + cost * (1 - desired)).sum()
        for price in np.linspace(1.2, 1.35, 600)
    )
    assert market["lower_bound"] == pytest.approx(dual, abs=2e-7)
    assert market["lower_bound"] <= market["optimal_cost"] <= market["cost"] <= dual + 3 * power.max() ** 2 / 4
    assert market["guaranteed_gap"] == pytest.approx(3 * power.max() ** 2 / 4)
    assert market["within_guarantee"] is None  # the units are still on their way
    assert market["searches"] == 1
    assert market["rounds"] <= 25
    assert market["decision_time"] == pytest.approx(1.2 + 0.3 * market["rounds"])
    watched = judges(load_scenario("price-search"))["market"].present_costs(
        run["load"].values[-1], run["demand"].values[-1]
    )
    assert watched == pytest.approx((market["cost"], market["lower_bound"]), abs=1e-9)
    report = (run.folder / "report.html").read_text(encoding="utf-8")
    for title in ("The bracket closing", "Cost against the lower bound", "The price at each bus", "The split between"):
        assert title in report


def test_slow_lossy_links_reach_the_same_end(simulate):
    links = {f"links.{name}": {"delay": 0.25, "loss": 0.2} for name in ("peer", "coordinator")}
    run = simulate("price-search", SMALL | links | {"duration": 100.0})
    assert run.summary["frequency"]["final"] < 1e-3
    assert run.summary["groups"]["market"]["within_guarantee"]
    assert run.summary["groups"]["market"]["silent"] == []


def test_events_give_one_result_in_process_and_over_mqtt(simulate):
    events = [
        STEP,
        event("agent_stop", 0.0, buses=[4]),
        event("devices_join", 3.0, buses="1-10"),
        event("agent_restart", 6.0, buses=[4]),
        event("devices_leave", 7.0, buses=[2], share=0.5),
        event("agent_restart", 8.0, coordinator=True),
    ]
    settings = SMALL | {"events": events, "duration": 60.0, "agents.market.devices.present": {"probability": 0.5}}
    settings |= {"links.coordinator.loss": 0.05, "agents.market.deadline": 1.5}
    run = simulate("price-search", settings)
    market, devices = run.summary["groups"]["market"], run.devices
    assert market["within_guarantee"]
    assert market["silent"] == [4]
    assert "bus 4 was silent past the deadline of 1.5 s" in "".join(run.summary["verdict"])
    present = np.bincount(devices["bus"], devices["present"])
    assert (present[1], present[2]) == (100, 50)
    assert 30 < present[4] < 70
    assert simulate("price-search", settings, mode="lockstep").digest == run.digest


def test_the_summary_says_when_a_crash_spoils_the_result(simulate):
    run = simulate("price-search", SMALL | {"events": [STEP, event("agent_stop", 1.5, buses="1-5")], "duration": 12.0})
    verdict = "\n".join(run.summary["verdict"])
    assert "bus 1-5 was still out at the end" in verdict
    assert "no guarantee applies, since market/1-5 is stopped" in verdict


@pytest.mark.parametrize("settings", [{"agents.market.devices.per_bus": 0}, {"events": []}, {"duration": 2.0}])
def test_runs_without_devices_or_without_a_decision_are_reported(simulate, settings):
    run = simulate("price-search", SMALL | {"duration": 3.0} | settings, report=True)
    assert (run.status, run.summary["groups"]["market"]["rounds"]) == ("completed", 0)


def test_the_papers_two_cases_differ_only_in_the_devices():
    with_devices, without = (
        load_scenario(name).model_dump() for name in ("hierarchical-devices", "hierarchical-no-devices")
    )
    del with_devices["agents"]["market"]
    assert with_devices == without


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"agents.secondary.enabled": False}, "needs a power command"),
        ({"agents.second": {"kind": "primal_dual", "period": 0.1}}, "one power command, not secondary and second"),
        ({"agents.secondary.graph": [list(range(1, 38)), [38, 39]]}, "not connected: no path joins bus 38-39 to bus 1"),
        ({"agents.secondary.graph": [[1, 1]]}, "links bus 1 to itself"),
        ({"agents.secondary.graph": [[1, 99]]}, "no bus 99"),
        ({"agents.secondary.units": [{"buses": [30], "cost": 1.0}]}, "remove `gain`"),
        ({"agents.market.devices.power": 1e3}, "give powers in pu"),
        ({"agents.market.split": 1.0}, "split"),
        ({"agents.market.split": {"uniform": [1.0, 2.0]}}, "split: drew"),
        ({"events": [event("devices_leave", 1.0, "secondary")]}, "only a price_search group"),
        ({"events": [event("devices_leave", 1.0, coordinator=True)]}, "holds no devices"),
    ],
)
def test_what_cannot_work_is_explained_before_the_run(settings, problem):
    with pytest.raises(InputError, match=problem):
        check_scenario(load_scenario("price-search", SMALL | settings))


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"events": [event("devices_join", 1.0)]}, "finds no device"),
        ({"events": [{"kind": "link_outage", "time": 1.0, "line": "16-17"}]}, "no guarantee applies: 2 of secondary"),
        ({"agents.market.split": 0.01}, "hundreds of rounds"),
        ({"agents.market.deadline": 0.5, "links.coordinator.delay": 0.25}, "will miss the deadline"),
    ],
)
def test_warnings(settings, warning):
    (found,) = (one.text for one in check_scenario(load_scenario("price-search", SMALL | settings)) if one.warning)
    assert warning in found


def test_a_device_in_the_power_command_trades_messages_of_step_price_and_flows():
    """The device at bus 1 owns its links. It hands 0.5 pu to bus 2, whose price therefore rises."""
    inboxes = []

    def device(sample):
        inboxes.append(sample["inbox"])
        return {"send": [max(sample["tick"], 0), 0.0, {"2": 0.5}]}

    group = {"kind": "primal_dual", "period": 0.05, "external": [1]}
    scenario = {"duration": 0.3, "plant": {"case": "ieee39", "step": 0.05}, "agents": {"command": group}}
    assert JoinedRun(scenario, realtime=False, device=device).finish().status == "completed"
    step, price, flows = inboxes[-1]["2"]
    assert (step, price > 0, flows) == (4, True, {})
