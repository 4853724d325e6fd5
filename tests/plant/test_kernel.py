"""The parts of the compiled AC step, against plain numpy."""

import numpy as np
import pytest

from gridloop.plant.ac import kernel
from gridloop.plant.ac.factors import factorise, solve
from gridloop.plant.network import Entries
from gridloop.plant.plant import Plant

STEP = {"kind": "load_step", "time": 0.05, "buses": [120], "power": 0.3}


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("seed", range(12))
def test_the_factors_solve_as_a_dense_solver_does(seed, kind):
    """A weak diagonal makes the factorisation swap rows."""
    random = np.random.default_rng(seed)
    size = [1, 2, 9, 40][seed % 4]
    real, imaginary = random.normal(size=(2, size, size))
    kept = (random.random((size, size)) < 2 / size) + np.roll(np.eye(size), 1, axis=0) + np.eye(size) * 1e-3
    matrix = (real + 1j * imaginary if kind is complex else real) * kept
    driven = random.choice(size, 1 + size // 4) if seed % 3 else None
    right = np.zeros(size, kind)
    right[slice(None) if driven is None else driven] = random.normal()

    factors = factorise(Entries(*matrix.nonzero(), matrix[matrix.nonzero()]), size, driven)
    factors.right_side[:], solution = right, np.empty(size, kind)
    solve.py_func(factors._replace(rows=factors.rows.view(np.recarray)), solution)
    assert solution == pytest.approx(np.linalg.solve(matrix, right), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("turn", [1e-9, 0.0156, 0.0157, 1.0, 3.1])
def test_an_angle_is_followed_to_rounding_however_far_it_turns(turn):
    before, angle, rates = np.ones(3, complex), np.zeros(3), np.array([turn, -turn, 0.0])
    for tick in range(1, 11):
        kernel._follow_angles.py_func(0.9 * np.exp(1j * tick * rates), before, angle)
    assert angle == pytest.approx(10 * rates, rel=4e-15, abs=0)


@pytest.mark.parametrize(
    "keys",
    [{"model": "ac"}, {"model": "ac", "damping": 0.2}, {"model": "ac", "bus_frequency": "pmu"}, {}, {"model": "sine"}],
)
def test_observing_changes_nothing(plant_scenario, keys):
    loaded = plant_scenario(STEP, {"kind": "line_trip", "time": 0.1, "line": "110-130"}, **keys)
    watched, unwatched = (Plant(loaded.case, loaded.plant, loaded.events) for _ in range(2))
    for _ in range(30):
        earlier = watched.observe()
        kept = np.concatenate(earlier)
        watched.advance()
        unwatched.advance()
    assert np.concatenate(watched.observe()).tobytes() == np.concatenate(unwatched.observe()).tobytes()
    assert kept.any() and (np.concatenate(earlier) == kept).all()


def test_a_stabiliser_on_bus_frequency_gets_it(plant_scenario, trace):
    """The plant works out bus frequencies within a step only if something reads them."""

    def voltages(code):
        figures = dict.fromkeys(["IB", "A1", "A2", "A3", "A4", "A5", "A6", "T1", "T2", "T3", "T4", "VCU", "VCL"], 0)
        figures |= {"ICS": code, "T5": 5, "T6": 5, "KS": 5, "LSMAX": 0.1, "LSMIN": -0.1}
        return trace(plant_scenario(STEP, model="ac", parameters={"20_2": {"IEEEST": figures}})).voltage

    on_nothing, on_speed, on_frequency = map(voltages, (0, 1, 2))
    assert np.abs(on_frequency - on_speed).max() < 0.2 * np.abs(on_speed - on_nothing).max()
