"""The relays against the rules as the papers state them, and the bound against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridloop import design
from gridloop.agents.devices import Devices
from gridloop.laws.onoff.costs import Costs
from gridloop.laws.onoff.relays import Bank, Banks
from gridloop.laws.onoff.switches import Switches
from gridloop.laws.onoff.thresholds import Rule, design_relays

SEEDS = st.integers(0, 2**32)


def relays_of(rule, droop=10.0, directions=("shed",), **columns):
    columns = {name: np.array(values, dtype=float) for name, values in columns.items()}
    devices = Devices(np.ones(len(columns["power"]), dtype=int), columns, None)
    return design_relays(devices, list(directions), Rule(rule, None, 0.0, droop))


def by_the_book(rule, active, u, demand, trigger, release, low, high):
    if u > trigger or (rule == "optimal" and demand > high):
        return True
    if rule == "switching":
        return False
    return active and not (u < release and (rule == "hysteresis" or demand < low))


def switches_of(relays, report):
    return Switches(relays, {1: np.arange(len(relays.power))}, {1: {"shed": report}}, period=0.01)


def driven(deviations, capacity=10_000):
    bank = Bank(relays_of("hysteresis", power=[0.5], trigger=[2], release=[1])[0], capacity)
    for step, u in enumerate(deviations):
        bank.decide(u, 0.0, step)
    return switches_of(bank.relays, bank.report())


@pytest.mark.parametrize("rule", ["switching", "hysteresis", "adapted", "optimal"])
@given(seed=SEEDS)
@settings(max_examples=15)
def test_a_bank_follows_its_rule(rule, seed):
    # Whole numbers, so that inputs often lie exactly on a threshold.
    random = np.random.default_rng(seed)
    release, low = random.integers(0, 5, (2, 6))
    limits = {"trigger": release + random.integers(1, 4, 6), "release": release, "low": low, "high": low + 2}
    power, reactive = random.uniform(0.1, 1, (2, 6))
    (relays,) = relays_of(rule, power=power, reactive=reactive, cost=power, **limits)
    banks = Banks("shed", [None, relays], [0, 1000])
    active, count, u, demand = np.zeros(6, dtype=bool), np.zeros(6), 0, 0
    for step in range(150):
        u = int(np.clip(u + random.integers(-1, 2), -1, 8))
        demand = int(random.integers(0, 8)) if random.random() < 0.1 else demand
        now = np.array(
            [by_the_book(rule, was, u, demand, *own) for was, *own in zip(active, *limits.values(), strict=True)]
        )
        count, active = count + (now != active), now
        banks.decide(np.full(2, u), np.full(2, demand), step)
        assert banks.reports()[1]["active"].tolist() == active.tolist()
        assert abs(banks.power[1] + power @ active) + abs(banks.reactive[1] + reactive @ active) < 1e-12
    assert switches_of(relays, banks.reports()[1]).count.tolist() == count.tolist()


def test_optimal_thresholds_by_hand():
    release, low, high = design.optimal_thresholds([2, 1, 4], [0.6, 0.1, 0.8], total_droop=10)
    assert release == pytest.approx([0.3, 0.1, 0.2])
    assert low == pytest.approx([3 + 1 + 4, 1, 2 + 1])
    assert high == pytest.approx(low + 0.5)


@given(seed=SEEDS, equal_devices=st.booleans())
@settings(max_examples=150)
def test_every_equilibrium_of_optimal_is_within_the_bound_of_brute_force(seed, equal_devices):
    random = np.random.default_rng(seed)
    size, droop = random.integers(1, 8), random.uniform(0.5, 30)
    power, cost = random.uniform(0.1, 1, size), random.uniform(0.01, 0.3, size)
    if equal_devices:
        power, cost = random.choice(power[:2], size), np.full(size, cost[0])
    (relays,) = relays_of("optimal", droop, power=power, cost=cost)
    demand = random.choice(relays.low) + random.uniform(-0.3, 1.0)  # near a threshold, where the bound is tightest
    states = np.array(list(itertools.product([False, True], repeat=size)))
    costs = (demand - states @ power) ** 2 / (2 * droop) + states @ cost
    at_rest = []
    for state in states:
        bank = Bank(relays, 100)
        bank.active = state
        bank.decide((demand - state @ power) / droop, demand, 0)
        at_rest.append((bank.active == state).all())
    assert any(at_rest)
    assert costs[at_rest].max() - costs.min() <= power.max() ** 2 / (2 * droop)
    assert all(part.holds for part in design.design_condition_2(power, cost, *relays[-3:], droop))


@given(seed=SEEDS)
@settings(max_examples=20)
def test_the_judge_finds_the_optimum_in_both_directions(seed):
    random = np.random.default_rng(seed)
    power, cost = random.uniform(0.1, 1, (2, 4)), random.uniform(0.01, 0.2, (2, 4))
    columns = {"power": power[0], "cost": cost[0], "absorb_power": power[1], "absorb_cost": cost[1]}
    relays = relays_of("optimal", 3.0, ("shed", "absorb"), **columns)
    demand, states = random.uniform(-3, 3), np.array(list(itertools.product([False, True], repeat=8)))
    costs = (demand + states @ np.append(-power[0], power[1])) ** 2 / 6 + states @ cost.ravel()
    worst = Costs(relays, 3.0).metrics(demand, states[costs.argmax()])
    assert (worst["cost"], worst["optimal_cost"]) == pytest.approx((costs.max(), costs.min()), abs=1e-5)
    assert worst["lower_bound"] <= costs.min() + 1e-12
    assert not worst["within_guarantee"]


def test_a_log_gives_dwells_spells_and_totals():
    switches = driven([0, 3, 3, 3, 0, 0, 3, 3])
    assert switches.shortest_dwell().tolist() == [0.02]
    assert switches.spells(0, 0.1).tolist() == [[0.01, 0.04], [0.06, 0.1]]
    assert switches.total(np.array([0.5]), np.array([0.01, 0.02, 0.05, 0.07])).tolist() == [0, 0.5, 0, 0.5]


@pytest.mark.parametrize(
    ("deviations", "chatters"),
    [([3, 0] * 3, True), (([3] + [0] * 14) * 4, True), ([3, 0, 3] + [3] * 50, False), ([3, 3, 3, 0, 0, 0] * 9, False)],
)
def test_chattering_is_switching_straight_back_again_and_again(deviations, chatters):
    assert driven(deviations).chatters(0.01).tolist() == [chatters]


def test_a_cycle_lasts_only_if_it_reaches_the_end():
    switches = driven(([3] * 10 + [0] * 30) * 10 + [3])
    assert switches.lasting_cycle(2.0, 4.0) == pytest.approx([0.4])
    assert np.isnan(switches.lasting_cycle(2.0, 5.0)).all()
    assert np.isnan(switches.lasting_cycle(3.5, 4.0)).all()


def test_a_full_log_keeps_the_count_and_the_newest_switches():
    switches = driven([3, 0] * 50 + [3], capacity=7)
    assert (switches.count.tolist(), switches.complete) == ([101], False)
    assert switches.spells(0, 2.0)[-2:].tolist() == [[0.98, 0.99], [1.0, 2.0]]
