import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridloop import InputError, design
from gridloop.results.checks import check_scenario
from gridloop.scenarios.loader import load_scenario

FIGURES = st.floats(0.02, 50)
ONE = {"buses": [3], "per_bus": 1, "power": 0.2}


def said(scenario, **settings):
    """The lines of a check, and those that are warnings. Keys are those of the group `shed`, unless dotted."""
    settings = {
        key if "." in key or key == "events" else f"agents.shed.{key}": value for key, value in settings.items()
    }
    findings = check_scenario(load_scenario(scenario, settings))
    return "\n".join(one.text for one in findings), "\n".join(one.text for one in findings if one.warning)


@given(gain=FIGURES, integral=FIGURES, lag=FIGURES, damping=FIGURES)
def test_pi_with_a_lag_has_its_closed_form_margin(gain, integral, lag, damping):
    result = design.passivity(design.supply("pi", gain=gain, integral=integral, lag=lag, damping=damping))
    assert result.margin == pytest.approx(damping + min(0, gain - integral * lag), rel=1e-6, abs=1e-4)


@given(integral=FIGURES, first=FIGURES, second=FIGURES, damping=FIGURES)
def test_an_integrator_with_two_lags_has_its_closed_form_margin(integral, first, second, damping):
    result = design.passivity(design.supply("integrator", integral=integral, lags=[first, second], damping=damping))
    assert result.margin == pytest.approx(damping - integral * (first + second), rel=1e-6, abs=1e-4)


def test_a_supply_at_its_gain_limit_touches_the_axis():
    supply = design.supply("pi", gain=1.0, integral=1.0, lag=2.0, damping=1.0)
    assert design.passivity(supply)[:2] == (0, 0)
    assert not design.passivity(supply).passive
    assert design.nyquist(supply)[1].real.min() == pytest.approx(0, abs=1e-6)
    assert design.nyquist(supply, [0.5])[1] == pytest.approx([(1 + 1 / 0.5j) / (1 + 1j) + 1])


def test_the_extra_damping_is_just_enough():
    units = [design.supply("turbine", gain=gain, ts=3, tc=3, t3=0, t4=0.2, t5=4, damping=0.1) for gain in (1, 1.5)]
    result = design.passivity(units[0] + units[1])
    s = 1j * np.linspace(0, 5, 200_001)
    assert result.margin == pytest.approx((2.5 * (1 + 0.2 * s) / (1 + 3 * s) ** 2 / (1 + 4 * s)).real.min() + 0.2)
    for share, passive in ((0.999, False), (1.001, True)):
        more = design.transfer_function(0, 1, damping=share * result.extra_damping)
        assert design.passivity(units[0] + units[1] + more).passive == passive


def test_a_narrow_resonance_is_found():
    # Re 1 / (s^2 + 2 z w s + w^2) is least at -1 / (4 z (1 + z) w^2).
    result = design.passivity(design.transfer_function([1], [1, 2 * 1e-5 * 7, 49], damping=1))
    assert (result.margin, result.frequency) == pytest.approx((1 - 1 / (4e-5 * 49), 7), rel=1e-3)


@pytest.mark.parametrize(("above", "below"), [([1], [1, -1]), ([-1], [1, 0]), ([1], [1, 0, 0]), ([1], [1, 0, 4])])
def test_no_damping_helps_an_unstable_supply(above, below):
    assert design.passivity(design.transfer_function(above, below, damping=1e6)).extra_damping == math.inf


def test_bad_supplies_are_refused():
    with pytest.raises(InputError, match="did you mean 'lag'"):
        design.supply("droop", gain=1, lagg=1)
    with pytest.raises(InputError, match="no more zeros than poles"):
        design.transfer_function([1, 1], [1])


def test_integral_agents_and_their_delay_count_in_the_supply():
    settings = {"plant.supply": [{"kind": "droop", "gain": 1.0, "lag": 3.0}], "links.command.delay": 0.4}
    supplies = design.supplies("secondary-onoff", set=settings)
    assert design.passivity(supplies[21]).margin == pytest.approx(0.05 + 1 - 0.5 * (3 + 0.4))
    assert design.passivity(supplies[1]).margin == 0.05


def test_conditions_give_each_devices_margin():
    condition = design.equilibrium_condition([1, 1], [0.5, 0.5], [0.3, 0.45], total_droop=10)
    assert (condition.margins, condition.met.tolist()) == (pytest.approx([0.1, -0.05]), [True, False])
    assert design.design_condition_1([0.1, 0.1], [1, 1.5], 10).margins == pytest.approx([0, -0.5])
    parts = design.design_condition_2([1, 1], [0.1, 0.2], [0.1, 0.25], [1.1, 3.5], [2.2, 4], 10)
    assert [part.met.tolist() for part in parts] == [[True, False], [False, True], [False, True]]
    assert [one.holds for one in design.conditions("limit-cycle")["shed"]["shed"]] == [True, False]


@pytest.mark.parametrize(
    ("scenario", "settings", "claim"),
    [
        ("primary-onoff", {"rule": "switching"}, "devices may chatter"),
        ("primary-onoff", {}, "a limit cycle is possible"),
        ("primary-onoff", {"rule": "adapted", "total_droop": 100.0}, "neither chattering nor a limit cycle"),
        ("primary-onoff", {"rule": "adapted", "demand_bound": 15.0}, "neither chattering nor a limit cycle"),
        ("primary-optimal", {}, "within 0.000111 of the optimum"),
        ("primary-optimal", {"total_droop": 100.0}, "its cost is not guaranteed"),
        ("secondary-onoff", {}, "every device to normal, without chattering"),
    ],
)
def test_check_names_the_guarantee(scenario, settings, claim):
    text, warnings = said(scenario, **settings)
    assert claim in text
    assert not warnings


@pytest.mark.parametrize(
    ("scenario", "settings", "warning"),
    [
        ("limit-cycle", {}, "power / total droop) fails for device 1 (bus 78) by 0.000634 Hz"),
        ("limit-cycle", {"release_ratio": 1.0}, "the dwell condition fails"),
        ("primary-onoff", {"rule": "adapted", "total_droop": 200.0}, "Design condition 1 fails"),
        ("primary-onoff", {"rule": "adapted", "demand_bound": 14.0}, "demand_bound lies 1 pu under"),
        ("primary-onoff", {"plant.damping": 0.0}, "not strictly passive: any more plant.damping"),
        ("primary-onoff", {"links.measurement.delay": 0.1}, "0.1 s of delay"),
        ("primary-optimal", {"total_droop": 200.0}, "Design condition 2 fails"),
        ("primary-optimal", {"devices": ONE | {"cost": 0.01, "high": 20.0}}, "fails for device 1 (bus 3) by 10.8 pu"),
        (
            "primary-optimal",
            {"events": [{"kind": "generator_trip", "time": 1, "machine": "21_1"}]},
            "machines that trip",
        ),
        ("secondary-onoff", {"agents.secondary.buses": [119]}, "119 is not passive: add over 4.12 pu/Hz of damping"),
        ("secondary-onoff", {"rule": "adapted"}, "adapted keeps devices active"),
    ],
)
def test_a_failed_condition_is_a_warning_with_its_place_and_margin(scenario, settings, warning):
    _, warnings = said(scenario, **settings | {"plant.model": "ac" if "events" in settings else "linear"})
    assert warning in warnings
    assert "no guarantee applies" in warnings
