"""`gridloop modes`, and the warning of `gridloop check`."""

import math
from pathlib import Path

import pytest
from plant_fixtures import SAMPLES

from gridloop.scenarios.loader import load_scenario
from gridloop.studies.linear import verdict
from gridloop.studies.linear.modes import SWING, spectrum_of
from gridloop.studies.linear.verdict import describe, instability


@pytest.fixture
def two_rotors(plant_scenario, write):
    """Without governors, joined through bus 3."""

    def two_rotors(damping, **keys):
        write("two.dyr", f"1 'GENCLS' 1 3 {3 * damping} /\n2 'GENCLS' 1 9 {9 * damping} /\n")
        return plant_scenario(case=str(SAMPLES / "ungoverned.raw"), dynamics="two.dyr", **keys)

    return two_rotors


def test_two_rotors_swing_as_the_closed_form_says(two_rotors):
    scenario = two_rotors(1.0)
    case, (swing, common) = scenario.case, spectrum_of(scenario).modes
    first, second, stiffness = case.inertia[1], case.inertia[2], 1 / sum(line.x for line in case.lines)
    undamped = 2 * math.pi * stiffness * (1 / first + 1 / second)
    assert (swing.kind, common.kind) == (SWING, "frequency")
    assert (swing.eigenvalue, common.eigenvalue) == pytest.approx((complex(-0.25, (undamped - 0.25**2) ** 0.5), -0.5))
    assert swing.shape[1] / swing.shape[0] == pytest.approx(-first / second)
    assert swing.shares == pytest.approx({"1_1": second / (first + second), "2_1": first / (first + second)})


@pytest.mark.parametrize("model", ["linear", "ac"])
def test_an_undamped_plant_is_called_neither_stable_nor_unstable(two_rotors, model):
    scenario = two_rotors(0.0, model=model)
    assert not instability(scenario)
    assert "No mode grows. Modes that do not die away either: 2" in describe(spectrum_of(scenario), 5.0)


def test_a_growing_swing_is_weighed_against_the_run(plant_scenario, trace):
    hasty = [{"kind": "integrator", "integral": 100.0, "lags": [0.5, 0.5]}]
    scenario = plant_scenario(supply=hasty, duration=20.0, max_frequency=1e20)
    growth = spectrum_of(scenario).modes[0].eigenvalue.real
    frequency = abs(trace(scenario, load={120: 0.01}).frequency)
    assert math.log(frequency[1500:].max() / frequency[500:1000].max()) / 10 == pytest.approx(growth, rel=0.15)
    ((text, warning),) = instability(scenario)
    assert warning and "is unstable" in text and f"{20 * growth / math.log(2):.1f} times in this run's 20 s" in text


def test_check_words_a_slow_drift_in_proportion(cli):
    checked = cli("check", "npcc-ac")
    assert checked.returncode == 0
    assert "Warning: The plant by itself is slowly unstable: a drift in IEEEX1 of machine 23_" in checked.stdout
    assert "by only 25% in this run's 20 s. Small changes of load or generation do not set it off" in checked.stdout


def test_a_stable_plant_gets_no_warning_and_a_large_one_no_verdict(monkeypatch):
    scenario = load_scenario("droop")
    assert not instability(scenario)
    monkeypatch.setattr(verdict, "MAX_CHECKED", 50)
    ((text, warning),) = instability(scenario)
    assert "was not examined" in text and not warning


def test_the_page_draws_each_swing(cli, page):
    listed = cli("modes", "droop", "--set", "plant.damping=0.1")
    assert listed.stdout.count(" swing ") == 9  # ten machines
    page.goto(Path("modes.html").resolve().as_uri())
    page.wait_for_function("document.querySelectorAll('#section-1 .barlayer .point').length == 9 * 2 * 10")
    refused = cli("modes", "droop", "--out", "absent/modes.html")
    assert refused.returncode == 2 and "cannot be written" in refused.stderr
