"""Each stabiliser against its diagram, linearised by hand, and at its limits."""

import numpy as np
import pytest
from model_bench import ModelBench, build
from typical_records import Typical

from gridloop.grid.dynamics import MODELS, stabilisers

s = 1j * np.logspace(-2, 2, 17)
REST = {"power": 0.8, "torque": 0.81, "electrical_torque": 0.81, "voltage": 1.03}

DUAL = "1 0 3 0 5 1 10 8 0.02 9 0 7 1.2 0.9 0.5 0.1 6 0.16 0.02 0.2 0.03"
TYPICAL = Typical(
    {
        "STAB1": "20 5 2.5 0.04 1.5 0.1 0.05",
        "STAB2A": "0.9 4.5 0.87 2 0.3 1.1 0.01 0.05",
        "IEEEST": "1 0 0.06 0.002 0.04 0.001 0.02 0.0005 0.3 0.04 0.15 0.05 4 5 15 0.05 -0.05 0 0",
        "ST2CUT": "1 0 3 0 10 -0.3 0.03 0.5 8 10 0.4 0.04 0.3 0.05 0.2 0.1 0.05 -0.05 0 0",
        "PSS2A": f"{DUAL} 0.05 -0.05",
        "PSS2B": f"{DUAL} 0.3 0.04 0.08 -0.08 1.25 -1.25 0.05 -0.05",
    }
)
figures, record = TYPICAL.figures, TYPICAL.record


def bench(model, **changed):
    return ModelBench(record(model, **changed), **REST)


def lead_lag(lead, lag):
    return (1 + s * lead) / (1 + s * lag)


def washout(time):
    return s * time / (1 + s * time) if time else 1


# Each diagram gives the responses to speed and to electrical power.
def stab1(m):
    return m.KT * washout(m.T) * lead_lag(m.T1T3 * m.T3, m.T3) * lead_lag(m.T2T4 * m.T4, m.T4), 0 * s


def stab2a(m):
    return 0 * s, -((m.K2 * washout(m.T2)) ** 3) * (m.K3 / (1 + s * m.T3) + m.K4) * (m.K5 / (1 + s * m.T5)) ** 2


def ieeest(m):
    notch = (1 + m.A5 * s + m.A6 * s**2) / (1 + m.A1 * s + m.A2 * s**2) / (1 + m.A3 * s + m.A4 * s**2)
    washed = (s * m.T5 if m.T5 else 1) / (1 + s * m.T6)
    return notch * lead_lag(m.T1, m.T2) * lead_lag(m.T3, m.T4) * m.KS * washed, 0 * s


def st2cut(m):
    leads = lead_lag(m.T5, m.T6) * lead_lag(m.T7, m.T8) * lead_lag(m.T9, m.T10)
    common = (s * m.T3 if m.T3 else 1) / (1 + s * m.T4) * leads
    return m.K1 / (1 + s * m.T1) * common, m.K2 / (1 + s * m.T2) * common


def pss2a(m):
    ramp = ((1 + s * m.T8) / (1 + s * m.T9) ** m.M) ** m.N
    speed = washout(m.Tw1) * washout(m.Tw2) / (1 + s * m.T6)
    power = washout(m.Tw3) * washout(m.Tw4) * m.Ks2 / (1 + s * m.T7)
    output = m.Ks1 * lead_lag(m.T1, m.T2) * lead_lag(m.T3, m.T4)
    return speed * ramp * output, power * (m.Ks3 * ramp - 1) * output


def pss2b(m):
    return [one * lead_lag(m.T10, m.T11) for one in pss2a(m)]


DIAGRAMS = {one.__name__.upper(): one for one in (stab1, stab2a, ieeest, st2cut, pss2a, pss2b)}
VARIANTS = [
    *((model.__name__, {}) for model in stabilisers.MODELS),
    *(
        ("IEEEST", dict.fromkeys(zeros.split(), 0))
        for zeros in ("A3 A4", "A1 A2", "A2 A4", "A2", "A4", "A2 A3 A4 A6", "A1 A2 A4 A6", "A1 A2 A3 A4 A5 A6", "T5")
    ),
    ("ST2CUT", {"T1": 0, "T3": 0, "T9": 0, "T10": 0}),
    ("PSS2A", {"M": 2, "N": 4, "T8": 0.2, "Tw4": 5}),
    ("PSS2A", {"M": 0, "N": 0, "Tw1": 0, "Tw2": 0, "T6": 0}),
]


@pytest.mark.parametrize(("model", "changed"), VARIANTS, ids=str)
def test_it_starts_at_rest_and_is_its_diagram(model, changed):
    unit = bench(model, **changed)
    assert not unit.rates().any()
    assert unit["stabiliser"] == 0
    for input, expected in zip(("speed", "power"), DIAGRAMS[model](build(record(model, **changed))), strict=True):
        assert unit.response(input, "stabiliser", s) == pytest.approx(expected, rel=1e-4, abs=1e-6), input


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (0, {}),
        (1, {"speed": 1}),
        (2, {"bus.frequency": 1}),
        (3, {"power": 1}),
        (4, {"torque": 1, "electrical_torque": -1}),
        (5, {"bus.voltage": 1}),
        (6, {"bus.voltage": s / (1 + 0.01 * s)}),
    ],
)
def test_each_code_picks_its_input(code, expected):
    unit = bench("IEEEST", ICS=code)
    assert unit["stabiliser"] == 0
    for input in ("speed", "bus.frequency", "bus.voltage", *REST):
        response = expected.get(input, 0) * ieeest(unit.model)[0]
        assert unit.response(input, "stabiliser", s) == pytest.approx(response, rel=1e-3, abs=1e-6), input


@pytest.mark.parametrize("model", TYPICAL)
@pytest.mark.parametrize("sign", [-1, 1])
def test_its_output_is_limited(model, sign):
    output = bench(model).run("stabiliser", 0.3, speed=0.05 * sign, power=0.8 - 0.4 * sign)
    assert (sign * output).max() == 0.05


def test_pss2b_limits_its_inputs():
    def output(**inputs):
        return bench("PSS2B", VSTMAX=99, VSTMIN=-99).run("stabiliser", 0.3, **inputs)[-1]

    assert output(speed=0.2) == output(speed=0.08) != output(speed=0.07)
    assert output(power=2.0) == output(power=1.25) != output(power=1.2)
    assert "above VS2MAX" in bench("PSS2B", VS2MAX=0.5).model.breaches[0]


@pytest.mark.parametrize(
    ("model", "changed", "acting"),
    [
        ("IEEEST", {"VCU": 1.1, "VCL": 0.9}, [0.91, 1.09]),
        ("IEEEST", {"VCL": 0.9}, [0.91, 1.09, 1.12, 1.14]),
        ("ST2CUT", {"VCU": 0.1, "VCL": -0.1}, [1.09, 1.12]),
        ("ST2CUT", {"VCU": 0.1}, [0.89, 0.91, 1.09, 1.12]),
    ],
    ids=str,
)
def test_terminal_voltage_cuts_it_off(model, changed, acting):
    unit = bench(model, **changed)
    voltages = (0.89, 0.91, 1.09, 1.12, 1.14)
    assert [one for one in voltages if unit.run("stabiliser", 0.01, speed=0.001, voltage=one)[-1]] == acting


@pytest.mark.parametrize(
    ("model", "changed", "said"),
    [
        ("IEEEST", {"T2": 0}, "lead T1 is ignored"),
        ("IEEEST", {"A1": 0, "A2": 0, "A3": 0, "A4": 0}, "A5 and A6 are ignored"),
        ("IEEEST", {"ICS": 0}, "does nothing"),
        ("ST2CUT", {"VCU": 1.2, "VCL": 0.8}, "starts cut off"),
        ("PSS2A", {"M": 0}, "lead T8 is ignored"),
    ],
    ids=str,
)
def test_it_says_what_it_assumes(model, changed, said):
    assert not bench(model).model.assumptions
    assert said in bench(model, **changed).model.assumptions[0]


def test_what_cannot_be_simulated_is_refused():
    assert "more zeros" in MODELS["IEEEST"](**figures("IEEEST", A2=0, A3=0, A4=0)).problems()[0]
    assert "T4 must be positive" in MODELS["ST2CUT"](**figures("ST2CUT", T4=0)).problems()[0]
    assert MODELS["PSS2A"](**figures("PSS2A", N=2)).unsupported()


@pytest.mark.parametrize("model", [model for model in TYPICAL if model != "STAB1"])
def test_the_compiled_plant_runs_the_same_equations(model, plant_scenario, edit, trace):
    """Cut down to the sample's STAB1, or to what a simpler model can also do, each must give the same run."""
    ramp_off = "1 0 0 0 0 0 5 0 0 5 0 0 0 0 0 0 20 0.1 0.04 0.15 0.1"
    sample = "'STAB1' 1 20 5 2.5 0.04 1.5 0.1 0.015"
    twins = {
        "IEEEST": (sample, "'IEEEST' 1 1 0 0.14 0.004 0 0 0.25 0.015 0 0 0 0 5 5 20 0.015 -0.015 0 0"),
        "ST2CUT": (sample, "'ST2CUT' 1 0 0 1 0 0 20 0 0 5 5 0.1 0.04 0 0 0.15 0.1 0.015 -0.015 0 0"),
        "PSS2A": (sample, "'PSS2A' 1 1 0 0 0 1 2 5 0 0 5 0 0 0 0 0.3 0.3 20 0.1 0.04 0.15 0.1 0.015 -0.015"),
        "PSS2B": (sample, f"'PSS2B' 1 {ramp_off} 0 0 1 -1 1 -1 0.015 -0.015"),
        "STAB2A": (
            "'STAB2A' 1 1 2 0 0 0.5 1 0.05 0.015",
            # Its third washout is 1 - 1 / (1 + 2 s), which the ramp-tracking filter and its bypass make.
            "'PSS2A' 1 0 0 3 0 1 1 2 0 0 2 2 0 0.5 1 0 2 1 0 0.05 0 0.05 0.015 -0.015",
        ),
    }
    runs, present = [], sample
    for one in (*twins[model], "'STAB1' 1 0 5 2.5 0.04 1.5 0.1 0.015"):
        edit("small.dyr", present, present := one)
        step = {"kind": "load_step", "buses": [10], "power": 0.3}
        runs.append(trace(plant_scenario(step, model="ac", duration=3.0)).machine_frequency)
    assert np.abs(runs[0] - runs[1]).max() < 1e-4 * np.abs(runs[0] - runs[2]).max()
