import math

import numpy as np
import pytest
from exciter_diagrams import ALTERNATOR, DIAGRAMS, EFD, RATE, REST, SIMPLE, TWO_STAGES, VB, VE, VFE, VT, S, lag, slope
from model_bench import ModelBench

from gridloop.grid.dynamics import MODELS, exciters
from gridloop.grid.dynamics.exciters.parts import before_rectifier, rectified


def figures(name, **changes):
    model, *values = DIAGRAMS[name].record.split()
    return dict(zip(MODELS[model].parameters(), map(float, values), strict=True)) | changes


def bench(name, rest=None, **changes):
    record = " ".join([name.split()[0], *map(str, figures(name, **changes).values())])
    return ModelBench(record, **REST | (rest or {}))


def assert_at_rest(one, field=EFD):
    assert np.abs(one.rates()).max() < 1e-9
    assert one["field"] == pytest.approx(field, abs=1e-12)


def held_by(excitation, ke=1.0):
    """The voltage above 1 at which KE E + 0.1 (E - 1)^2 is this."""
    return max(np.roots([0.1, ke - 0.2, 0.1 - excitation]))


def through_alternator(regulator):
    return held_by(regulator - 0.4 * EFD) - 0.2 * EFD / math.sqrt(3)


def test_every_exciter_has_a_diagram():
    assert {model.__name__ for model in exciters.MODELS} <= set(DIAGRAMS)


@pytest.mark.parametrize("name", DIAGRAMS)
def test_it_responds_as_its_diagram(name):
    _, forward, transducer = DIAGRAMS[name]
    assert bench(name).response("stabiliser", "field", S) == pytest.approx(forward, rel=1e-5)
    assert bench(name).response("voltage", "field", S) == pytest.approx(-forward * lag(transducer), rel=1e-5)


@pytest.mark.parametrize("name", DIAGRAMS)
@pytest.mark.parametrize("field", [-0.4, 0.3, 1.7, 4.0, 11.0])
def test_it_starts_at_rest_anywhere(name, field):
    assert_at_rest(bench(name, {"field": field, "field_current": field}), field)


@pytest.mark.parametrize("name", [name for name in DIAGRAMS if name in MODELS])
def test_with_any_zeros_it_is_refused_or_starts_at_rest(name):
    random, started = np.random.default_rng(1), 0
    for _ in range(60):
        zeros = {figure: 0 for figure in figures(name) if random.random() < 0.15}
        no_source = "KP" in zeros and "KC" in figures(name)  # which cannot start
        if not no_source and not MODELS[name](**figures(name, **zeros)).problems():
            assert_at_rest(bench(name, **zeros))
            started += 1
    assert started > 15


@pytest.mark.parametrize("name", [name for name in DIAGRAMS if name in MODELS])
def test_an_ordinary_start_needs_no_remark(name):
    model = bench(name).model
    assert not model.assumptions + model.breaches


# These only bound or shift a signal, so there is a rest wherever they lie.
MAY_BIND = ("VBMAX", "VGMAX", "VFELIM", "VHMAX", "ILR")
LIMITS = [
    (model.__name__, limit, side)
    for model in exciters.MODELS
    for side in ("upper", "lower")
    for limit in model.named(side)
    if limit not in MAY_BIND
]


@pytest.mark.parametrize(("name", "limit", "side"), LIMITS)
def test_a_start_beyond_a_limit_is_reported_and_at_rest(name, limit, side):
    changes = {limit: 0.001}
    if side == "lower":
        changes = {limit: 50, MODELS[name].declarations()[limit].partners[0]: 60}
    one = bench(name, **changes)
    assert [breach.split(", ")[-1].split()[1] for breach in one.model.breaches] == [limit]
    assert_at_rest(one)


LOW, HIGH = 0.7, 1.5  # terminal voltages that drive every regulator to a limit
CEILINGS = [
    *((name, {}, LOW, held_by(5)) for name in ("IEEET1", "IEEET2", "IEEEX1", "EXDC1", "EXDC2", "ESDC1A")),
    *((name, {}, HIGH, -4) for name in ("IEEET1", "IEEET2", "IEEEX1")),
    ("IEEET2 without TA and TF1", {}, LOW, held_by(5)),
    ("ESDC1A", {}, HIGH, 0),
    ("ESDC2A", {}, LOW, held_by(5 * LOW)),
    ("EXAC1", {}, LOW, through_alternator(7)),
    ("EXAC1", {}, HIGH, 0),
    ("ESAC1A", {}, LOW, through_alternator(7)),
    ("ESAC1A", {"VAMAX": 6}, LOW, through_alternator(6)),
    ("EXAC2", {}, LOW, through_alternator(5 * 4 * 6 / (1 + 5 * 4))),
    ("EXAC2", {"KL": 0}, LOW, through_alternator(5 * 9 / (1 + 5 * 0.5))),
    ("EXAC2", {"VRMAX": 5}, LOW, through_alternator(5)),
    ("EXAC1A", {}, LOW, through_alternator(7)),
    ("ESAC2A", {}, LOW, through_alternator(6)),
    ("ESAC2A", {"SE1": 0, "SE2": 0}, LOW, 6 - 0.4 * EFD - 0.2 * EFD / math.sqrt(3)),
    ("ESAC2A", {"VFEMAX": 0}, LOW, through_alternator(5 * 9 / (1 + 5 * 0.5))),
    *((name, {}, LOW, 6 - 0.1 * EFD) for name in ("EXAC4", "ESAC4A")),
    *((name, {"VIMAX": 0.015}, LOW, 200 * 0.015) for name in ("EXAC4", "ESAC4A")),
    ("EXAC4", {}, HIGH, -5 - 0.1 * EFD),
    ("ESAC4A", {}, HIGH, -5),
    *((name, {}, *end) for name in ("ESAC5A", "ESAC8B") for end in ((LOW, held_by(5)), (HIGH, 0))),
    ("ESAC6A", {}, LOW, through_alternator((40 + 20 * 6) / (1 + 20))),
    ("ESAC6A", {"VHMAX": 1}, LOW, through_alternator(12 * LOW)),
    ("SEXS", {}, LOW, 5),
    ("SCRX", {}, HIGH, -4),
    ("SCRX", {"CSWITCH": 0}, LOW, 5 * LOW),
    ("EXST1", {}, LOW, 6 * LOW - 0.1 * EFD),
    ("EXST1", {}, HIGH, -5 * HIGH - 0.1 * EFD),
    ("EXST1 without TA", {"VIMAX": 0.015}, LOW, 200 * 0.015),
    ("ESST1A", {}, LOW, 6 * LOW - 0.1 * EFD),
    ("ESST1A", {}, HIGH, -5 * HIGH),
    ("ESST1A without TA", {"VAMAX": 3.5}, LOW, 3.5),
    ("ESST1A", {"VIMIN": -0.01, "TB": 2}, HIGH, 200 * -0.01),
    ("ESST3A", {}, LOW, VB),
    ("ESST3A", {"VRMAX": 3}, LOW, 3 * 8 * VB / (1 + 8 * VB * 0.9)),
    ("ESST3A", {"VIMAX": 0.015}, LOW, 3 * 8 * VB / (1 + 8 * VB * 0.9)),
    ("ESST3A without TM", {"VRMAX": 3, "VGMAX": 2.9}, LOW, 8 * VB * (3 - 2.9)),
    ("ESST3A without TM", {}, HIGH, 0),
    ("ESST4B", {}, LOW, VB),
    ("ESST4B", {"VRMAX": 0.9}, LOW, 0.9 / 0.3),
    ("ESST4B", {}, HIGH, -0.87 * VB),
    ("ESST4B without TA, KIM and KG", {}, LOW, 0.9 * VB),
    ("EXPIC1", {"KP": 9}, LOW, held_by(7)),
    ("EXPIC1 without a source, TA2, TF2 and TE", {"VR1": 3}, LOW, 3),
    ("EXPIC1 without a source, TA2, TF2 and TE", {"VRMAX": 3.5}, LOW, 3.5),
    ("EXPIC1 without a source, TA2, TF2 and TE", {}, HIGH, 0),
]


@pytest.mark.parametrize(("name", "changes", "voltage", "field"), CEILINGS)
def test_it_ends_at_its_limit(name, changes, voltage, field):
    one = bench(name, **changes)
    assert one.run("field", 25.0, step=0.004, voltage=voltage)[-1] == pytest.approx(field, abs=1e-3)


@pytest.mark.parametrize("name", ["SEXS", "ESST4B without TA, KIM and KG"])
def test_a_non_windup_limit_lets_go_at_once(name):
    one = bench(name, **{"TATB": 1} if name == "SEXS" else {})
    ceiling = one.run("field", 5.0, voltage=LOW)[-1]
    assert one.run("field", 0.1, voltage=VT + 0.01)[-1] < ceiling - 0.1


def test_the_limited_lead_lag_of_esac6a_follows_its_output():
    one = bench("ESAC6A", TR=0, TA=0, TK=0, KH=0)
    one.run("field", 3.0, voltage=0.0)
    assert one.model.regulator.value == pytest.approx(40 + (VFE - 40) / math.e, rel=1e-3)


@pytest.mark.parametrize("name", ["EXST1", "ESST1A", "IEEET2"])
def test_an_algebraic_loop_is_the_limit_of_a_short_lag_even_at_limits(name):
    changes = {"TR": 0, "KF": 0.01} | ({"TF2": 0} if name == "IEEET2" else {"VIMAX": 0.06})
    solved, lagging = (bench(name, TA=time, **changes) for time in (0, 0.0005))
    for voltage in (0.8, 1.1, 1.0):
        ends = [one.run("field", 0.3, step=1e-4, voltage=voltage)[-1] for one in (solved, lagging)]
        assert ends[0] == pytest.approx(ends[1], abs=0.005)


def test_field_current_loads_the_alternator_and_its_rectifier():
    one = bench("EXAC1", KF=0)
    assert one.response("field_current", "field", S) == pytest.approx(-0.4 * ALTERNATOR - 0.2 / math.sqrt(3), rel=1e-5)


@pytest.mark.parametrize(("load", "factor"), [(0.2, 1 - 0.577 * 0.2), (0.6, 0.39**0.5), (0.9, 1.732 * 0.1)])
def test_the_rectifier_has_the_modes_of_the_standard(load, factor):
    assert rectified(3.0, 3 * load) == pytest.approx(3 * factor, rel=1e-4)
    assert before_rectifier(3 * factor, 3 * load) == pytest.approx(3.0, rel=1e-4)
    assert rectified(load / 1.01, load) == 0


def test_esst1a_takes_a_late_stabiliser_and_limits_the_field_current():
    around = 1 / (1 + TWO_STAGES * lag(0.05) * RATE)
    assert bench("ESST1A", VOS=2).response("stabiliser", "field", S) == pytest.approx(around, rel=1e-5)
    assert bench("ESST1A", ILR=2).response("field_current", "field", S) == pytest.approx(-4 * around, rel=1e-5)


def test_scrx_follows_its_bus_and_has_a_crowbar():
    assert bench("SCRX", CSWITCH=0).response("voltage", "field", S) == pytest.approx(EFD / VT - VT * SIMPLE, rel=1e-5)
    assert bench("SCRX").run("field", 0.01, field_current=-0.03)[-1] == pytest.approx(0.3)
    assert bench("SCRX", RCRFD=0).run("field", 0.01, field_current=-0.03)[-1] == pytest.approx(EFD)


@pytest.mark.parametrize(("name", "share"), [("EXDC1", 1), ("EXDC2", 1), ("IEEEX1", 0), ("ESDC2A", 0)])
def test_which_outputs_grow_with_speed(name, share):
    assert bench(name).response("speed", "field", S) == pytest.approx(np.full(len(S), share * EFD), abs=1e-6)


@pytest.mark.parametrize("name", ["IEEET1", "IEEET2", "IEEEX1", "EXDC2", "ESDC1A"])
@pytest.mark.parametrize(("ke", "vrmax"), [(1, 4.9), (0, 0.9), (-0.05, 0.9)])
def test_zeros_for_vrmax_and_ke_are_worked_out(name, ke, vrmax):
    one = bench(name, KE=ke, VRMAX=0, VRMIN=0)
    assert pytest.approx((-vrmax, vrmax)) == (one.model.VRMIN, one.model.VRMAX)
    assert one.model.regulator.value == pytest.approx(ke * EFD + 0.225 if ke else vrmax / 10)
    assert [assumption.split(",")[0] for assumption in one.model.assumptions] == ["VRMAX is 0", "KE is 0"][
        : 2 - bool(ke)
    ]
    assert not one.model.breaches
    assert_at_rest(one)


def test_without_saturation_points_a_zero_vrmax_is_no_limit():
    one = bench("IEEET1", KE=0, VRMAX=0, VRMIN=0, E1=0, SE1=0, E2=0, SE2=0)
    assert_at_rest(one)
    assert one.run("field", 2.0, voltage=LOW)[-1] > 10


@pytest.mark.parametrize(
    ("name", "changes", "remark"),
    [
        ("EXAC1", {"TB": 0}, "TC is ignored"),
        ("EXST1", {"TF": 0}, "KF is ignored"),
        ("ESAC6A", {"TH": 0}, "TJ is ignored"),
        ("IEEET1", {"SWITCH": 1}, "SWITCH is ignored"),
        ("IEEET1", {"SE1": 0}, "saturation is left out"),
        ("EXAC2", {"KL": 0}, "no limiter"),
        ("ESST4B", {"VBMAX": 0}, "no limit"),
        ("ESST4B", {"VBMAX": 3}, "VBMAX acts from the start"),
        ("ESST3A", {"VGMAX": 2}, "VGMAX acts from the start"),
        ("ESST1A", {"ILR": 2.4}, "ILR acts from the start"),
        ("ESAC6A", {"VFELIM": 4}, "VFELIM acts from the start"),
        ("EXPIC1", {"TE": 0}, "saturation are ignored"),
    ],
)
def test_what_is_ignored_or_binds_is_said(name, changes, remark):
    one = bench(name, **changes)
    assert [remark in assumption for assumption in one.model.assumptions] == [True]
    assert_at_rest(one)


@pytest.mark.parametrize(
    ("name", "changes", "problem"),
    [
        ("ESST4B", {"KPM": 0, "KIM": 0}, "KPM and KIM"),
        ("ESAC1A", {"SE2": 0.01}, "saturation points"),
        ("EXAC2", {"KL": -1}, "KL"),
        ("EXST1", {"KF": -0.1}, "KF"),
        ("ESST3A", {"VMMIN": 2}, "VMMIN is above VMMAX"),
    ],
)
def test_impossible_figures_are_named(name, changes, problem):
    assert [problem in one for one in MODELS[name](**figures(name, **changes)).problems()] == [True]


def test_a_source_without_voltage_cannot_start():
    with pytest.raises(ValueError, match="no voltage"):
        bench("ESST4B", KP=0, KI=0)


@pytest.mark.parametrize(
    ("name", "changes", "rate"),
    [
        ("EXAC2", {"KB": 50}, 50 * 4 * slope(1, VE) / 0.8),
        ("ESAC6A", {"KH": 200, "TH": 0}, 200 * slope(1, VE) / 0.8),
        ("ESST3A", {"VGMAX": 2, "TM": 0.1}, 8 * 0.9 * VB / 0.1),
    ],
)
def test_a_loop_that_a_limiter_closes_is_declared(name, changes, rate):
    assert rate < bench(name, **changes).model.fastest_rate() < 1.5 * rate
