"""Each governor against its diagram, linearised by hand, and against what its limits allow."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from model_bench import ModelBench, build
from typical_records import Typical

from gridloop.grid.dynamics import MODELS, governors
from gridloop.grid.dynamics.linear import linear_governor
from gridloop.plant.powerflow import power_flow

POWER, BASE, H, D = 0.7, 500.0, 5.0, 1.0  # of the sample's machine at bus 10
s = 1j * np.logspace(-3, 2, 21)

STEAM = "0 0 20 0.2 0.1 0.15 0.5 -0.5 1 0.1 0.25 0.3 0 6 0.3 0 0.4 0.25 0 0.3 0.15 0"
TYPICAL = Typical(
    {
        "TGOV1": "0.05 0.4 1 0.3 2 7 0.3",
        "IEEEG1": STEAM,
        "WSIEG1": f"{STEAM} 0 0 0 0.3 0.4 0.6 0.76 0.8 0.9 0 0 0 0 0",
        "IEESGO": "0.2 0.1 0.15 0.3 8 0.4 20 0.7 0.43 1 0.2",
        "GAST": "0.05 0.4 0.1 3 0.9 2 1 0.2 0.3",
        "GGOV1": "1 1 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0 0.1 -0.1 0 0.01 10 0.1 450 0"
        " 4 5 99 -99",
        "HYGOV": "0.06 0.4 5 0.05 0.2 0.1 1 0 1 1.1 0.5 0.1",
        "IEEEG2": "20 30 5 0.5 1 0.1 1",
        "IEEEG3": "0.2 0.04 0.16 -0.16 1 0 0.05 0.3 5 1 0.5 1 1.5 1.1",
    }
)
figures, record = TYPICAL.figures, TYPICAL.record


def bench(model, power=POWER, **changed):
    return ModelBench(record(model, **changed), torque=power, power=power, base=BASE)


def settled(unit, duration=60.0, **inputs):
    """With electrical power following the turbine's."""
    for _ in range(round(duration / 0.1)):
        unit["power"] = unit.run("torque", 0.1, 0.01, **inputs)[-1]
    return unit["torque"]


class Diagram(NamedTuple):
    """From each input to torque."""

    reference: np.ndarray
    speed: np.ndarray
    power: np.ndarray = 0 * s


def lags(*times):
    return 1 / np.prod([1 + s * time for time in times], axis=0)


def tgov1(m):
    turbine = (1 + s * m.T2) * lags(m.T1, m.T3)
    return Diagram(turbine, -turbine / m.R - m.Dt)


def ieeeg1(m, slope=1.0):
    stages = m.K1 + m.K3 * lags(m.T5) + m.K5 * lags(m.T5, m.T6) + m.K7 * lags(m.T5, m.T6, m.T7)
    turbine = stages * lags(m.T3, m.T4)
    return Diagram(turbine, -m.K * (1 + s * m.T2) * lags(m.T1) * slope * turbine)


def wsieg1(m):
    return ieeeg1(m, (m.PGV2 - m.PGV1) / (m.GV2 - m.GV1))


def ieesgo(m):
    turbine = lags(m.T4) * (1 - m.K2 + m.K2 * lags(m.T5) * (1 - m.K3 + m.K3 * lags(m.T6)))
    return Diagram(turbine, -m.K1 * (1 + s * m.T2) * lags(m.T1, m.T3) * turbine)


def gast(m):
    return Diagram(lags(m.T1, m.T2), -lags(m.T1, m.T2) / m.R - m.Dturb)


def ggov1(m):
    size = m.Trate / BASE or 1
    stroke, electrical = POWER / size / m.Kturb + m.Wfnl, m.Rselect == 1
    pid = m.Kpgov + m.Kigov / s + m.Kdgov * s * lags(m.Tdgov)
    late = (1 - s * m.Teng / 2 + (s * m.Teng) ** 2 / 12) / (1 + s * m.Teng / 2 + (s * m.Teng) ** 2 / 12)
    turbine = m.Kturb * late * (1 + s * m.Tc) * lags(m.Tb)
    own_droop = m.R * {-1: lags(m.Tact), -2: lags(0.01)}.get(m.Rselect, 0)
    from_request = turbine * lags(m.Tact) / (1 + pid * own_droop)
    command = pid * (m.R * (1 if electrical else abs(np.sign(m.Rselect)) / m.Kturb) + m.Kimw / s)
    if not (m.Rselect and m.Kigov):
        command = 1 / m.Kturb + command * lags(m.Tact + electrical * (m.Teng + m.Tb + m.Tpelec))
    return Diagram(
        from_request * command,
        size * (m.Flag * stroke * turbine - from_request * pid - max(m.Dm, 0)),
        -from_request * pid * (electrical * m.R + m.Kimw / s) * lags(m.Tpelec),
    )


def hygov(m):
    gate = POWER / m.At + m.qNL
    turbine = m.At * (1 - s * m.TW * (gate - m.qNL)) * lags(m.TW * gate / 2, m.Tg)
    control = (1 + s * m.Tr) / (m.r * m.Tr * s) * lags(m.Tf)
    closed = control / (1 + m.R * control)
    return Diagram(turbine / m.At * (m.R * closed if m.R else lags(m.Tr)), -turbine * closed - m.Dturb * gate - POWER)


def ieeeg2(m):
    turbine = (1 - s * m.T4) * lags(m.T4 / 2)
    return Diagram(turbine, -m.K * (1 + s * m.T2) * lags(m.T1, m.T3) * turbine)


def ieeeg3(m):
    turbine = m.A23 - m.A13 * m.A21 * m.TW * s * lags(m.A11 * m.TW)
    gate = 1 / (m.TG * s * (1 + s * m.TP) + m.SIGMA + m.DELTA * m.TR * s * lags(m.TR))
    return Diagram(turbine * gate * m.SIGMA / m.A23, -turbine * gate)


DIAGRAMS = {one.__name__.upper(): one for one in (tgov1, ieeeg1, wsieg1, ieesgo, gast, ggov1, hygov, ieeeg2, ieeeg3)}
VARIANTS = [
    *((model.__name__, {}) for model in governors.MODELS),
    ("IEESGO", {"T3": 0, "T4": 0, "T6": 0}),
    ("GAST", {"T1": 0, "T2": 0}),
    ("HYGOV", {"R": 0}),
    ("IEEEG2", {"K": 5, "T1": 0, "T2": 0.02}),
    ("GGOV1", {"Kdgov": 2, "Tdgov": 0.3, "Tc": 0.05, "Teng": 0.2, "Dm": 0.5}),
    ("GGOV1", {"Rselect": -1, "Flag": 0, "Trate": 0, "Dm": -2}),
    ("GGOV1", {"Rselect": -2, "Tb": 0}),
    ("GGOV1", {"Rselect": 0}),
    ("GGOV1", {"Kigov": 0}),
    ("GGOV1", {"Kpgov": 0, "Kpload": 0, "Tpelec": 0}),
    ("GGOV1", {"Kimw": 0.002}),
]
each_variant = pytest.mark.parametrize(("model", "changed"), VARIANTS, ids=str)


@each_variant
def test_equations_are_the_diagram(model, changed):
    for input, expected in DIAGRAMS[model](build(record(model, **changed)))._asdict().items():
        found = bench(model, **changed).response(input, "torque", s)
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6), input


@each_variant
def test_linear_model_is_the_diagram_on_its_rotor(model, changed, governed):
    diagram, linear = DIAGRAMS[model](build(record(model, **changed))), governed(model, changed).case.machines[0].linear
    reference, frequency = (
        np.polyval(part, s) / np.polyval(linear.denominator, s)
        for part in (linear.from_reference, linear.from_frequency)
    )
    loop = 1 - diagram.power
    assert reference == pytest.approx(diagram.reference / loop, rel=1e-4, abs=1e-7)
    expected = (diagram.power * (2 * H * s + D) - diagram.speed) / loop
    assert frequency + linear.damping == pytest.approx(expected, rel=1e-4, abs=1e-7)


@each_variant
@pytest.mark.parametrize("power", [-0.2, 0.0, 0.1, 0.95, 1.4])
def test_it_starts_at_rest_and_reports_a_start_beyond_its_range(model, changed, power):
    least, most = build(record(model, **changed)).power_range(BASE)
    unit = bench(model, power, **changed)
    assert unit.run("torque", 0.1, 0.005) == pytest.approx(power, abs=1e-12)
    assert bool(unit.model.breaches) == (not least - 1e-9 <= power <= most + 1e-9)


@pytest.mark.parametrize(
    ("model", "changed", "least", "most"),
    [
        ("WSIEG1", {"PMAX": 0.9}, 0.1 * 0.4 / 0.3, 0.95),
        ("WSIEG1", {"PMAX": 0.9, "db2": 0.02}, 0.12 * 0.4 / 0.3, 0.94),
        ("IEESGO", {}, 0.2, 1.0),
        ("GAST", {}, 0.2, 0.9),
        ("GAST", {"VMAX": 0.8}, 0.2, 0.8),
        ("GGOV1", {}, 0.9 * 1.5 * -0.05, 0.9),
        ("GGOV1", {"Kpload": 0}, 0.9 * 1.5 * -0.05, 0.9),
        ("GGOV1", {"Ldref": 2, "Vmax": 1.2}, 0.9 * 1.5 * -0.05, 0.9 * 1.5 * 0.8),
        ("GGOV1", {"Kpload": 0, "Kiload": 0, "Vmax": 1.2}, 0.9 * 1.5 * -0.05, 0.9 * 1.5),
        ("HYGOV", {"TW": 0.3}, -0.11, 0.99),
        ("IEEEG2", {}, 0.1, 1.0),
        ("IEEEG3", {}, 0.0, 1.1),
    ],
    ids=str,
)
def test_commands_end_at_its_range(model, changed, least, most):
    assert build(record(model, **changed)).power_range(BASE) == pytest.approx((least, most))
    unit = bench(model, **changed)
    assert (settled(unit, 80, reference=-3), settled(unit, 80, reference=3)) == pytest.approx((least, most), abs=1e-3)


@pytest.mark.parametrize(
    ("model", "changed", "state", "rates"),
    [
        ("WSIEG1", {"UC": -0.2}, "valve", (-0.2, 0.5)),
        ("HYGOV", {}, "desired", (-0.1, 0.1)),
        ("IEEEG3", {"UC": -0.1}, "gate", (-0.1, 0.16)),
        ("GGOV1", {"Ka": 0, "Rclose": -0.2}, "valve", (-0.2, 0.1)),
    ],
    ids=str,
)
def test_valves_keep_to_their_rates(model, changed, state, rates):
    for speed, rate in zip((0.05, -0.05), rates, strict=True):
        unit = bench(model, **changed)
        unit.run("torque", 0.15, speed=speed)
        assert getattr(unit.model, state).rate == pytest.approx(rate)


def test_gast_may_pass_its_load_limit_until_it_is_hot():
    assert bench("GAST", Dturb=0).run("torque", 2.0, speed=-0.05).max() > 0.97


def test_ggov1_opens_no_faster_than_its_acceleration_limiter_allows():
    unit = bench("GGOV1", Aset=0.004, Ropen=9)
    unit.run("torque", 1.0, reference=0.5)
    assert unit.model.request.rate == pytest.approx(10 * 0.004)


def test_ggov1_does_not_wind_up_at_its_load_limit():
    unit = bench("GGOV1")
    assert settled(unit, 100, reference=0.5) == pytest.approx(0.9, abs=1e-3)
    assert settled(unit, 3, reference=0.0) < 0.85


def test_ggov1_loses_load_limit_with_speed():
    unit = bench("GGOV1", Dm=-2, Flag=0)
    assert settled(unit, speed=-0.03) == pytest.approx(0.9 * 1.5 * ((1 / 1.5 + 0.2) * 0.97**2 - 0.2), abs=1e-3)


def test_ggov1_deadband_hides_speed_but_no_command():
    assert settled(bench("GGOV1", db=0.002, Flag=0), speed=-0.0019) == pytest.approx(POWER)
    assert settled(bench("GGOV1", db=0.002, Flag=0), 120, speed=-0.004) == pytest.approx(POWER + 0.9 * 0.05, abs=1e-4)
    assert settled(bench("GGOV1", db=0.002, Ka=0), reference=0.02) == pytest.approx(POWER + 0.02)


def test_wsieg1_deadband_is_narrower_once_it_is_left():
    unit = bench("WSIEG1", db1=0.002, err=0.0015, T5=0)
    changes = [settled(unit, 10, speed=speed) - POWER for speed in (-0.0015, -0.0025, -0.0015, -0.0004, -0.0015)]
    assert changes == pytest.approx([0, 24 * 0.002, 24 * 0.001, 0, 0], abs=1e-6)


def test_wsieg1_follows_a_command_round_its_curve_and_through_its_backlash():
    unit = bench("WSIEG1", db2=0.02)
    assert unit.run("torque", 0.1, reference=0.012) == pytest.approx(POWER, abs=1e-12)
    assert settled(unit, reference=0.25) == pytest.approx(POWER + 0.25, abs=1e-4)


@pytest.mark.parametrize(("block", "down", "up"), [(1, 0, 0.1), (2, -0.1, 0), (3, 0, 0)])
def test_wsieg1_is_blocked_at_its_start(block, down, up):
    unit = bench("WSIEG1", IBLOCK=block, PMIN=0, PMAX=1 if block == 1 else 0, T5=0)
    assert [settled(unit, 10, reference=one) - POWER for one in (-0.1, 0.1)] == pytest.approx([down, up], abs=1e-6)
    assert not unit.model.breaches


def test_an_isochronous_governor_integrates_exactly():
    linear = linear_governor(build(record("GGOV1", Rselect=0, Flag=0)), POWER, BASE, (H, D))
    assert linear.denominator[-1] == 0
    assert linear.droop == pytest.approx(0.9 * 1.5 * (10 - 2 * (0.5 + 0.1)))


def test_rounding_adds_no_zeros():
    linear = linear_governor(build(record("GAST", Dturb=0)), POWER, BASE, (H, D))
    assert not np.roots(linear.from_frequency).size


@pytest.mark.parametrize(
    ("model", "changed", "said"),
    [
        ("IEEEG1", {"K1": 0.5}, "scaled to sum to 1"),
        ("IEESGO", {"T1": 0, "T3": 0}, "lead T2 is ignored"),
        ("GGOV1", {"Kdgov": 1, "Tdgov": 0}, "Kdgov is ignored"),
        ("GGOV1", {"Tact": 0}, "Tact is 0"),
        ("GGOV1", {"Rup": 0.1}, "Rup and Rdown are ignored"),
        ("GGOV1", {"Vmax": 1.1}, "Vmax is taken as 1"),
        ("WSIEG1", {"db1": 0.036}, "not as Hz"),
    ],
    ids=str,
)
def test_it_says_what_it_assumes(model, changed, said):
    assert not bench(model).model.assumptions
    assert said in bench(model, **changed).model.assumptions[0]


@pytest.mark.parametrize(
    ("model", "changed", "said"),
    [
        ("WSIEG1", {"GV2": 0.2}, "must rise"),
        ("GGOV1", {"Rclose": 0.1}, "Rclose must not be positive"),
        ("GGOV1", {"Rselect": 2}, "must be one of"),
        ("HYGOV", {"r": 0}, "must be positive"),
        ("GAST", {"KT": -1}, "must not be negative"),
    ],
    ids=str,
)
def test_impossible_figures_are_named(model, changed, said):
    assert said in MODELS[model](**figures(model, **changed)).problems()[0]


@pytest.fixture
def governed(plant_scenario, tmp_path):
    """The sample case, with this governor at bus 10."""

    def governed(name, changed, *events, **plant):
        path, text = tmp_path / "small.dyr", record(name, **changed).replace(name, f"10 '{name}' 1")
        (tmp_path / "own.dyr").write_text(re.sub(r"10 'IEEEG1'[^/]*", text, path.read_text()))
        return plant_scenario(*events, dynamics="own.dyr", **plant)

    return governed


@each_variant
def test_all_plants_come_to_the_same_frequency_and_follow_a_command(model, changed, governed, trace):
    def final(plant, command, duration):
        step = {"kind": "load_step", "buses": [10], "power": 0.02}
        loads = {"loads": {"active": [0, 0, 1]}} if plant == "ac" else {}
        scenario = governed(model, changed, step, model=plant, duration=duration, step=0.25, **loads)
        return trace(scenario, generation={10: command}).machine_frequency[-40:].mean()

    lasting = final("linear", 0.0, 250.0)
    assert final("ac", 0.0, 250.0) == pytest.approx(lasting, rel=0.02, abs=1e-5)
    # A command of the step's size, at its bus, leaves the frequency only the armature's losses: 0.4% of the step.
    assert final("ac", 0.02, 250.0) == pytest.approx(0, abs=1e-5 + 0.005 * abs(lasting))
    assert final("linear", 0.02, 250.0) == pytest.approx(0, abs=1e-5)
    # `sine` is slow to run, and is compared on the way.
    assert final("sine", 0.01, 15.0) == pytest.approx(final("linear", 0.01, 15.0), abs=2e-6)


def test_a_hydro_unit_shuts_its_gate_at_the_longest_step(governed, trace):
    scenario = governed("HYGOV", {"TW": 0.3, "VELM": 0.5}, model="ac", duration=40.0)
    generation = trace(scenario, generation={10: -9.0, 30: 3.5}).generation[:, scenario.case.index[10]]
    lost = power_flow(scenario.case).power[0].real + 5 * 1.1 * 0.1  # all that it gave, and the flow at no load
    assert generation[-1] == pytest.approx(-lost, abs=0.02)
