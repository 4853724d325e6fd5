"""ALC against closed forms, an independent solver, and the paper's continuous law."""

from itertools import pairwise

import clarabel
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import lsim

from benchmarks.large_cases import tied_copies, write_matpower
from gridloop.common.errors import InputError
from gridloop.laws.alc.machines import MachineModels, machine_data
from gridloop.results.checks import check_scenario
from gridloop.results.judge import judges
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster, setting_of

QUICK = {"plant.step": 0.05, "record_every": 0.5}  # the linear model is stepped exactly, so only the sampling matters
STEP_LOADS = np.array([-0.4] * 5 + [-1 / 12] * 24 + [0.0] * 10)


def alc(**keys):
    return {f"agents.alc.{key}": value for key, value in keys.items()}


def loads(scale=1.0, **keys):
    return [{"buses": buses, "cost": cost * scale, "limit": 0.4, **keys} for buses, cost in (("1-5", 1), ("6-29", 5))]


def assert_optimal(run, within=None):
    """Gives the group's metrics."""
    metrics = run.summary["groups"]["alc"]
    assert run.summary["frequency"]["final"] < 0.001
    assert abs(metrics["cost_gap"]) < 0.01
    assert within is None or metrics["cost_settling_time"] <= within
    return metrics


@pytest.mark.parametrize("tuning", ["default", "lead"])
@pytest.mark.parametrize(("name", "cost"), [("alc-step", 1.63333), ("alc-areas", 1.65714), ("alc-congested", 1.69028)])
def test_the_built_in_scenarios_reach_their_optimal_costs(simulate, name, cost, tuning):
    run = simulate(name, QUICK | alc(tuning=tuning) | {"duration": 40 if tuning == "default" else 140})
    metrics = assert_optimal(run, (20 if name == "alc-step" else 30) if tuning == "default" else None)
    assert metrics["optimal_cost"] == pytest.approx(cost, abs=1e-5)
    final = run["load"].values[-1]
    if name == "alc-step":
        assert final == pytest.approx(STEP_LOADS, abs=1e-3)
    elif name == "alc-areas":
        assert final[[*range(14), 24]].sum() == pytest.approx(-3, abs=0.02)
    else:
        assert abs(run["flow"]["16-17"][-1]) == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize("name", ["alc-step", "alc-areas"])
def test_marginal_costs_meet_on_the_detailed_plant(simulate, name):
    run = simulate(name, {"plant.model": "ac", "duration": 80} | alc(actuate_every=0.25))
    assert assert_optimal(run)["marginal_cost_spread"] < 0.02


@pytest.mark.parametrize("delay", [0.05, 0.25, 0.5])
def test_one_tuning_serves_every_delay(simulate, delay):
    scenario = load_scenario("alc-delayed", {"links.peer.delay": delay})
    assert roster(scenario) == roster(load_scenario("alc-step"))
    assert_optimal(
        simulate("alc-delayed", QUICK | {"links.peer.delay": delay, "duration": 50}), within=30 if delay < 0.5 else 45
    )


def test_late_measurements_only_slow_it_down(simulate):
    assert_optimal(simulate("alc-step", QUICK | {"links.measurement.delay": 2.0, "duration": 130}))


def test_npcc(simulate):
    run = simulate("alc-npcc", QUICK | {"duration": 35})
    assert assert_optimal(run, within=30)["optimal_cost"] == pytest.approx(5**2 / (20 + 120 / 5))


def test_limits_inside_loops_hold_for_the_physical_flows(simulate):
    limits = [
        {"line": "2-3", "limit": 0.1},
        {"line": "16-17", "limit": 0.2},
        {"line": "5-6", "lower": -1, "upper": 0.25},
    ]
    run = simulate("alc-congested", QUICK | alc(line_limits=limits) | {"duration": 120, "links.peer.delay": 0.2})
    metrics = assert_optimal(run)
    assert metrics["optimal_cost"] > 2
    assert max(metrics["line_excess"].values()) < 0.003


@pytest.mark.parametrize("settings", [alc(tuning="paper"), alc(expected_delay=0.05) | {"links.peer.delay": 0.1}])
def test_the_gradient_law_diverges_without_a_lead_that_fits_the_delay(simulate, settings):
    assert simulate("alc-step", settings).status == "diverged"


def test_a_cost_that_is_not_quadratic(simulate):
    def power(price):
        return np.minimum((price / (4 * np.array([1] * 5 + [5] * 24))) ** (1 / 3), 0.4)

    best = power(brentq(lambda price: power(price).sum() - 4, 0, 10))
    run = simulate("alc-step", QUICK | alc(loads=loads(exponent=4.0)) | {"duration": 40})
    assert assert_optimal(run)["optimal_cost"] == pytest.approx((best[:5] ** 4).sum() + 5 * (best[5:] ** 4).sum())
    assert run["load"].values[-1, :29] == pytest.approx(-best, abs=1e-3)


@pytest.mark.parametrize("name", ["alc-step", "alc-congested"])
def test_the_unit_of_cost_changes_nothing(simulate, name):
    plain = simulate(name, QUICK | {"duration": 10})
    for scale in (1e-6, 1e6):
        run = simulate(name, QUICK | alc(loads=loads(scale)) | {"duration": 10})
        assert run["load"].values == pytest.approx(plain["load"].values, abs=1e-9)
        best = [one.summary["groups"]["alc"]["optimal_cost"] for one in (run, plain)]
        assert best[0] == pytest.approx(scale * best[1], rel=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("limit", [0.2, 5.0])
def test_the_optimum_of_a_steep_cost_is_that_of_a_search_by_hand(scale, limit):
    """Line 16-19 alone leads to buses 19 and 20, so its limit is one on their sum."""

    def least(weights, total):
        return total**10 / (weights ** (-1 / 9)).sum() ** 9

    weights = np.array([1.0] * 5 + [5.0] * 22)
    beyond = minimize_scalar(lambda x: least(weights, 4 - x) + least(np.full(2, 5.0), x), bounds=(0, min(limit, 1)))
    keys = alc(loads=loads(scale, exponent=10.0), line_limits=[{"line": "16-19", "limit": limit}])
    judge = judges(load_scenario("alc-step", keys))["alc"]
    assert judge.problem.solve(judge.scheduled_demand()).cost == pytest.approx(scale * beyond.fun, rel=1e-3)


def test_a_failure_of_the_solver_is_not_taken_for_infeasibility(monkeypatch):
    settings = clarabel.DefaultSettings()
    settings.max_iter = 1
    monkeypatch.setattr(clarabel, "DefaultSettings", lambda: settings)
    (warning,) = (one.text for one in check_scenario(load_scenario("alc-congested")) if one.warning)
    assert "the central solver failed" in warning and "MaxIterations" in warning


@pytest.mark.parametrize(
    "keys",
    [
        *(alc(damping=factor) for factor in (0.5, 10.0)),
        *(alc(governor_scale=factor) for factor in (0.5, 1.5)),
        {"plant.damping": 0.0, "plant.model": "ac"},
        {"plant.damping": 0.0, "plant.model": "ac"} | alc(damping=1.0),
        {"plant.supply": [{"kind": "droop", "gain": 0.0, "lag": 0.0}], "plant.damping": 0.3},
        {"plant.supply": [{"kind": "pi", "gain": 4.0, "integral": 0.4, "lag": 0.5}]},
        {"plant.model": "ac", "events": [{"kind": "generator_trip", "time": 1.0, "machine": "30_1"}]},
        {"links.command.delay": 2.0},
        alc(loads=[{"buses": [20], "cost": 0.01, "limit": 10.0}]),
    ],
    ids=str,
)
def test_it_needs_no_tuning(simulate, keys):
    assert_optimal(simulate("alc-step", QUICK | keys | {"duration": 70}))


def test_it_allows_for_the_load_that_stabilisers_move_with_the_voltage(simulate):
    """With the true damping as its figure, the cost of this grid swings until 34 s."""
    run = simulate("alc-step", QUICK | {"plant.model": "ac", "plant.damping": 0.0, "duration": 40})
    assert_optimal(run, within=30)


def test_a_large_area_settles_about_as_soon_as_a_small_one(simulate, tmp_path):
    """Three copies of NPCC, with loads in only one."""
    write_matpower(tied_copies(load_scenario("alc-npcc").case, 3), tmp_path / "three.m")
    run = simulate(
        "alc-npcc", QUICK | {"plant.case": str(tmp_path / "three.m"), "plant.dynamics": "typical", "duration": 40}
    )
    assert_optimal(run, within=25)


def test_a_machines_model_follows_its_transfer_function():
    scenario = load_scenario("alc-step")
    setting, time = setting_of(scenario, "alc"), np.arange(200) * 0.05
    frequency, (governor,) = 0.01 * np.sin(time), setting.governors["30_1"]
    model = MachineModels([machine_data(30, setting, 0.05, 1.0)], 0.05)
    _, power, _ = lsim((governor.from_frequency, governor.denominator), -frequency, time)
    expected = (power[1:] + power[:-1]) / 2 - setting.inertia[30] * np.diff(frequency) / 0.05
    assert [model.power(*pair, {})[0] for pair in pairwise(frequency[:, None])] == pytest.approx(expected, abs=3e-5)


@pytest.mark.parametrize(("time", "gap"), [(3.0, 0.03), (12.0, 0.001)])
def test_a_lasting_partition_leaves_the_frequency_at_nominal(simulate, time, gap):
    events = [*load_scenario("alc-step").model_dump()["events"], {"kind": "partition", "time": time, "area": 3}]
    run = simulate("alc-step", QUICK | {"events": events, "duration": 40})
    assert run.summary["frequency"]["final"] < 1e-5
    assert 0 <= run.summary["groups"]["alc"]["cost_gap"] < gap
    assert "links are cut at the end" in run.summary["verdict"][-1]


def test_the_printed_law_stays_bounded_when_it_is_updated_in_turn(simulate):
    keys = {"plant.step": 0.001, "duration": 4} | alc(period=0.001)
    assert simulate("alc-step", keys | alc(tuning="paper")).status == "diverged"
    run = simulate("alc-step", keys | alc(tuning="paper_in_turn"))
    assert run.status == "completed"
    assert -4 < run["load"].last().sum() < -0.01


def test_commands_are_held_and_noise_is_borne(simulate):
    noise = {"noise.frequency": 0.003, "noise.flow": 0.002}
    run = simulate("alc-step", QUICK | noise | alc(actuate_every=0.25) | {"duration": 80, "record_every": 0.05})
    assert_optimal(run)
    assert np.flatnonzero(np.diff(run["load"][9])).tolist() == list(range(0, 1600, 5))


@pytest.mark.parametrize("tuning", ["default", "lead"])
def test_the_damping_figure_may_be_far_too_high_but_not_zero(simulate, tuning):
    assert_optimal(simulate("alc-step", QUICK | alc(tuning=tuning, damping=30.0) | {"duration": 60}))
    no_model = alc(governor_scale=0.0) if tuning == "default" else {}
    blind = simulate("alc-step", QUICK | alc(tuning=tuning, damping=0.0) | no_model | {"duration": 30})
    assert (blind.status, blind.summary["frequency"]["final"] > 0.04) == ("completed", True)


def test_it_recovers_from_a_partition_and_a_restart(simulate):
    events = [
        {"kind": "load_step", "time": 1.0, "buses": [1, 6, 9, 16], "power": 1.0},
        {"kind": "partition", "time": 0.5, "duration": 20.0, "area": 3},
        {"kind": "agent_stop", "time": 5.0, "group": "alc", "buses": [4, 6]},
        {"kind": "agent_restart", "time": 30.0, "group": "alc", "buses": [4, 6]},
    ]
    assert_optimal(simulate("alc-step", QUICK | {"events": events, "duration": 100}))


@pytest.mark.parametrize(
    ("name", "cut"), [("alc-step", {"sender": 2, "receiver": 3}), ("alc-congested", {"line": "2-3"})]
)
def test_it_finds_a_way_round_a_dead_link(simulate, name, cut):
    events = [
        {"kind": "link_outage", "time": 0.5, **cut},
        {"kind": "load_step", "time": 1.0, "buses": [1, 6, 9, 16], "power": 1.0},
    ]
    assert_optimal(simulate(name, QUICK | {"events": events, "duration": 80}))


def test_an_agent_that_stops_at_rest_changes_nothing(simulate):
    events = [
        {"kind": "load_step", "time": 1.0, "buses": [1, 6, 9, 16], "power": 1.0},
        {"kind": "agent_stop", "time": 70.0, "group": "alc", "buses": [6]},
    ]
    assert_optimal(simulate("alc-step", QUICK | {"events": events, "duration": 100}), within=60)


def test_a_bus_may_be_an_area_of_its_own(simulate):
    own = [*loads(), {"buses": 30, "cost": 1.0, "lower": -1.0, "upper": 0.0}]
    step = {"kind": "load_step", "time": 0.0, "buses": 30, "power": 0.5}
    run = simulate("alc-step", QUICK | alc(areas=["1-29,31-39", 30], loads=own) | {"events": [step], "duration": 50})
    assert assert_optimal(run)["optimal_cost"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("alc-areas", {"events.0.power": 2.1}, "infeasible: area 1 needs -6.3 pu from its loads, which can give -6"),
        (
            "alc-step",
            {"events.0.buses": [30]} | alc(line_limits=[{"line": "2-30", "limit": 0.5}]),
            "line_limits: .* infeasible",
        ),
        ("alc-areas", alc(line_limits=[{"line": "14-15", "limit": 1}]), "14-15 is a tie line"),
        ("alc-step", alc(areas=["1-20", "20-39"]), "bus 20 is in two areas"),
        ("alc-step", alc(areas=["1-38"]), "bus 39 is in no area"),
        ("alc-step", alc(areas="case"), "no line inside area 3 joins bus 28-29,38"),
        ("alc-step", alc(actuate_every=0.12), "multiple of the period"),
        ("alc-step", alc(loads=loads() * 2), "bus 1-29 is in two entries"),
    ],
)
def test_what_cannot_work_is_named_before_the_run(name, settings, message):
    with pytest.raises(InputError, match=message):
        check_scenario(load_scenario(name, settings))


def test_the_continuous_law_of_the_paper_finds_the_same_equilibrium(simulate):
    """Equations (2) and (9), with all gains 0.5, written apart from the agents and the plant."""
    case = load_scenario("alc-congested").case
    incidence = np.array([[(line.start == bus) - (line.end == bus) for bus in case.index] for line in case.lines])
    flow = np.array([[line.susceptance] for line in case.lines]) * incidence
    laplacian, limited = incidence.T @ flow, flow[[[line.name for line in case.lines].index("16-17")]]
    inertia, number = np.array([list(case.inertia.values()), list(case.index)])[..., None]
    cost, limit = np.where(number <= 5, 1, 5), 0.4 * (number <= 29)
    demand = np.isin(number, [1, 6, 9, 16])

    def projected(dual, rate):
        return np.maximum(rate, -10 * dual)  # stops at zero as the paper's does, without the jump in its rate

    def rates(time, state):
        angle, speed, d, psi, r, above, below, (up, down) = np.split(state, 39 * np.arange(1, 8))
        surplus = -(d + demand) - laplacian @ angle
        f = np.where(inertia > 0, speed, surplus)  # the damping is 1
        mu = 0.5 * (r + inertia * f)
        return np.vstack(
            [
                2 * np.pi * (f - f[-1]),
                np.where(inertia > 0, (surplus - f) / np.maximum(inertia, 1e-9), 0),
                0.5 * (f + mu - 2 * cost * d - above + below) * (limit > 0),
                0.5 * (laplacian @ mu - limited.T * (up - down)),
                f + laplacian @ (angle - psi),
                projected(above, 0.5 * (d - limit)),
                projected(below, 0.5 * (-limit - d)),
                projected(up, 0.5 * (limited @ psi - 0.2)),
                projected(down, 0.5 * (-limited @ psi - 0.2)),
            ]
        )

    solution = solve_ivp(rates, (0, 1000), np.zeros(275), "Radau", [1000], vectorized=True, rtol=1e-2, atol=1e-2)
    run = simulate("alc-congested", QUICK | {"duration": 100})
    assert run["load"].values[-1] == pytest.approx(solution.y[78:117, -1], abs=3e-4)
    assert run["flow"].values[-1] == pytest.approx(flow @ solution.y[:39, -1], abs=1e-3)
