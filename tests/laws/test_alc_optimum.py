"""The central optimum of ALC, held to the conditions of optimality."""

import numpy as np
import pytest

from gridloop.laws.alc.load import Load
from gridloop.laws.alc.optimum import Problem
from gridloop.scenarios.loader import load_scenario


@pytest.mark.parametrize("seed", range(4))
def test_the_loads_balance_and_no_trade_between_two_of_them_pays(seed):
    case, chance = load_scenario("droop").case, np.random.default_rng(seed)
    graph = {bus: dict.fromkeys(others, 1.0) for bus, others in case.neighbours.items()}
    for _ in range(50):
        scale = 10 ** chance.uniform(-30, 30)
        loads = {
            bus: Load(scale * 10 ** chance.uniform(-2, 2), chance.choice([1.1, 1.5, 2, 4]), *np.sort(limits))
            for bus, limits in zip(case.index, chance.normal(size=(39, 2)), strict=True)
            if chance.random() < 0.7
        }
        problem = Problem(case, loads, graph, {})
        share = chance.choice([0, 1, chance.random(), chance.random()])
        needed = share * problem.lower.sum() + (1 - share) * problem.upper.sum()
        load = problem.solve(-needed * np.eye(39)[0]).load
        assert load.sum() == pytest.approx(needed, abs=1e-9)
        assert (problem.lower <= load).all() and (load <= problem.upper).all()
        marginal = problem.marginal_costs(load) / scale
        saved = marginal[load > problem.lower + 1e-9].max(initial=-np.inf)
        spent = marginal[load < problem.upper - 1e-9].min(initial=np.inf)
        assert saved <= spent or saved == pytest.approx(spent, rel=1e-9)
