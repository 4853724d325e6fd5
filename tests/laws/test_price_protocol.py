"""The price search against brute force, under every mishap."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markets import World, brute_force, cost_of, drawn, stock_of

from gridloop.agents.events import DevicesJoin, DevicesLeave
from gridloop.agents.payloads import unpack
from gridloop.agents.tick import COORDINATOR
from gridloop.laws.price_search.search import guaranteed_gap
from gridloop.results.allocation import Allocation

# Few distinct values, so that ties and zeros are common.
powers = st.sampled_from([0.0, 0.25, 0.5]) | st.floats(0.01, 1)
costs = st.sampled_from([0.0, 0.1, 0.2]) | st.floats(0, 1)
stocks = st.lists(st.tuples(powers, costs, st.booleans(), st.sampled_from([True, True, True, False])), max_size=9).map(
    lambda rows: stock_of(*np.array(rows).reshape(-1, 4).T)
)
demands = st.floats(-6, 6) | st.sampled_from([-1.0, 0.0, 0.75, 2.0])
gains = st.sampled_from([0.1, 1.0, 2.0, 30.0])


@settings(max_examples=250)
@given(stocks, st.lists(demands, min_size=1, max_size=3), gains, st.floats(0.02, 0.98))
def test_every_search_ends_within_the_bound_of_brute_force(stock, series, gain, split):
    world = World(stock, 0.0, gain, split=split)
    for demand in series:
        world.ports[1].demand = demand
        world.settle().assert_near_optimum()


@given(stocks, demands, st.sampled_from([0.2, 0.5]), st.integers(0, 3), st.booleans(), st.integers(0, 999))
def test_lost_late_and_repeated_messages_change_no_decision(stock, demand, loss, delay, unruly, seed):
    world = World(stock, demand, loss=loss, delay=delay, unruly=unruly, seed=seed)
    world.step(30)
    world.settle().assert_near_optimum()
    assert world.recorded("rounds")[:1] == World(stock, demand, seed=seed).settle().recorded("rounds")


@given(stocks, st.lists(st.tuples(st.integers(0, 12), st.integers(0, 6), st.integers(1, 3), demands), max_size=6))
def test_it_recovers_from_any_run_of_mishaps(stock, mishaps):
    world = World(stock, 2.0, loss=0.2, delay=1, deadline=10.0)
    for wait, kind, bus, demand in mishaps:
        world.step(wait)
        if kind < 2:
            world.restart([bus, COORDINATOR][kind])
        elif kind < 4:
            world.cut.add([(bus, COORDINATOR), (COORDINATOR, bus)][kind - 2])
        elif kind < 6:
            world.agents[bus].notify([join, leave][kind - 4](0.5))
        else:
            world.ports[bus].demand = demand
    world.step(15)
    world.cut.clear()
    world.step(30)
    world.settle().assert_near_optimum()


def join(share=1.0):
    return DevicesJoin(kind="devices_join", time=0.0, group="market", share=share)


def leave(share=1.0):
    return DevicesLeave(kind="devices_leave", time=0.0, group="market", share=share)


@pytest.mark.parametrize("split", [1e-12, 0.005, 0.995, 1 - 1e-12])
def test_a_lopsided_split_still_ends(split):
    World(drawn(60), 0.7, split=split, buses=1).settle().assert_near_optimum()


@pytest.mark.parametrize(("demand", "state"), [(50.0, 0), (-50.0, 1)])
def test_all_off_and_all_on(demand, state):
    assert (World(stock_of([0.5] * 6, 0.1, [0, 1] * 3), demand).settle().column("state") == state).all()


@pytest.mark.parametrize(("size", "buses"), [(1000, 1), (1000, 20), (200_000, 7)])
def test_of_identical_devices_only_the_right_share_switches_and_evenly(size, buses):
    # They tie at a price of 0.5, where generation gives 1 pu, and 3 of their 10 pu must go.
    world = World(stock_of(np.full(size, 10 / size), 5 / size, True), 4.0, gain=2.0, buses=buses).settle()
    off = world.column("state") == 0
    assert abs(off.sum() - 0.3 * size) <= 1
    assert world.column("switches").sum() == off.sum()
    assert all(abs(off[own].sum() - 0.3 * len(own)) <= 2 for own in world.own.values())
    assert world.recorded("rounds")[0] <= 3.5 * np.log2(size) + 5
    world.assert_near_optimum()


def test_nothing_switches_while_demand_is_as_it_was():
    world = World(stock_of([0.1] * 9, 0.0, [1, 1, 0] * 3), 0.0).settle()
    assert not world.column("switches").any()


def test_a_new_search_switches_only_what_must_change():
    world = World(drawn(3000), 3.0).settle()
    for demand in (3.3, 2.5, -1.0):
        state, switches = world.column("state"), world.column("switches")
        world.ports[1].demand = demand
        world.settle().assert_near_optimum()
        assert (world.column("switches") - switches == (world.column("state") != state)).all()
        assert (world.column("state") != state).any()


def test_devices_that_the_bracket_decides_do_not_wait_for_the_decision():
    world = World(drawn(3000), 3.0)
    world.step(7)
    assert not world.recorded("rounds")
    assert world.column("switches").any()


def test_searches_finish_while_demand_ramps_and_shakes():
    world = World(drawn(600), 0.0)
    for step in range(200):
        world.ports[2].demand = 0.02 * step + world.random.normal(0, 0.05)
        world.step()
    assert len(world.recorded("rounds")) >= 10
    assert max(world.recorded("rounds")) <= 25
    world.settle().assert_near_optimum()


@pytest.mark.parametrize(("dead_band", "quiet", "loud"), [(None, 0.004, 0.009), (0.1, 0.09, 0.11)])
@pytest.mark.parametrize("sign", [1, -1])
def test_demand_starts_a_search_only_beyond_the_dead_band(dead_band, quiet, loud, sign):
    world = World(drawn(600), 1.0, dead_band=dead_band).settle()
    world.ports[2].demand = sign * quiet
    assert len(world.settle().recorded("rounds")) == 1
    gap = cost_of(world.stock, world.column("state"), world.demand, 1.0) - Allocation(world.stock, 1.0).lower_bound(
        world.demand
    )
    assert gap <= guaranteed_gap(0.008, 1.0, dead_band)
    world.ports[2].demand = sign * loud
    assert len(world.settle().recorded("rounds")) == 2


@given(st.integers(0, 999), st.floats(0.9, 1.0))
def test_the_default_dead_band_keeps_the_guarantee(seed, drift):
    # Many small devices make the bound tight, and one large one makes the band wide.
    stock = stock_of([0.1] + [0.001] * 999, [9.0, *np.linspace(0, 0.001, 999)], True)
    world = World(stock, 0.5 + seed / 1000, buses=1).settle()
    world.ports[1].demand += 0.1 * drift
    world.settle().assert_near_optimum()


def test_devices_join_and_leave_without_retuning():
    world = World(stock_of([0.01] * 299 + [0.2], np.linspace(0, 0.01, 300), True, np.arange(300) < 150), 3.0).settle()
    assert world.column("state")[150:].all()
    for event, present in ((join(), 300), (leave(0.25), 225), (leave(), 0)):
        for bus in world.own:
            world.agents[bus].notify(event)
        world.settle().assert_near_optimum()
        assert world.column("present").sum() == present
    assert len(world.recorded("rounds")) == 4


@pytest.mark.parametrize("link", [(2, COORDINATOR), (COORDINATOR, 2)])
def test_a_silent_aggregator_delays_a_round_only_to_the_deadline(link):
    world = World(drawn(600), 1.0, deadline=8.0).settle()
    held = world.ports[2].load
    world.cut.add(link)
    world.ports[1].demand = 2.0
    world.step(1 + 8)
    assert world.recorded("silent") == [2]
    world.settle()
    if link[0] == COORDINATOR:
        assert world.ports[2].load == held
    others = np.concatenate([world.own[1], world.own[3]])
    rest = Allocation(world.stock.select(others), 1.0)
    assert rest.cost(2.0 + held, world.column("state")[others] == 1) <= rest.lower_bound(2.0 + held) + 1.5 * 0.008**2
    world.cut.clear()
    world.settle().assert_near_optimum()
    assert world.recorded("back") == [2]


def test_an_aggregator_that_comes_late_is_taken_in():
    world = World(drawn(600), 1.0, deadline=5.0)
    world.cut.add((3, COORDINATOR))
    world.step(30)
    assert (world.recorded("silent"), len(world.recorded("rounds")), world.ports[3].load) == ([3], 1, 0.0)
    world.cut.clear()
    world.settle().assert_near_optimum()


def test_messages_hold_no_costs_and_do_not_grow_with_the_devices():
    few, many = World(drawn(30), 0.1).settle(), World(drawn(300_000), 0.1).settle()
    assert max(map(len, many.sent)) == max(map(len, few.sent))
    numbers = {number for payload in few.sent for number in np.hstack([part or 0 for part in unpack(payload)])}
    assert not numbers & {*few.stock.cost, *few.stock.thresholds()}
    assert set(few.agents[1].report()) == {"state", "present", "switches"}


@settings(max_examples=100)
@given(stocks, demands, gains, st.booleans())
@example(stock_of([0.25, 0.25, 0.875], [0, 0.1, 0.2], [0, 1, 1]), 0.5, 1.0, False)  # at the solver's tolerance
def test_the_exact_optimum_and_the_lower_bound_against_brute_force(stock, demand, gain, prune):
    problem, best = Allocation(stock, gain), brute_force(stock, demand, gain)
    optimum = problem.exact(demand, prune=prune)
    assert optimum.cost == pytest.approx(best, abs=2e-5 * problem.largest**2 / gain + 1e-11)
    assert cost_of(stock, optimum.state, demand, gain) == pytest.approx(optimum.cost)
    assert best - problem.largest**2 / (8 * gain) - 1e-11 <= problem.lower_bound(demand) <= best + 1e-11


def test_pruning_leaves_the_optimum_as_it_is():
    problem = Allocation(drawn(200), 0.2)
    assert len(problem.doubtful(0.3)) < 30
    assert (problem.exact(0.3).state == problem.exact(0.3, prune=False).state).all()
