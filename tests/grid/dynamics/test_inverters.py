"""Each model against its diagram, written out as a transfer function, and at its limits."""

import math

import numpy as np
import pytest
from model_bench import ModelBench

S = 1j * np.array([0.05, 0.7, 6.0, 40.0])
REGCA1 = "REGCA1 1 0.02 2 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.03 0.7 3 -3 0"
REGFMA1 = "REGFMA1 {} 1 0.02 0.03 0.04 1.5 1.2 0 1 0 0.6 -0.6 0.04 0.05 0.01 0.1 3 20 0.2 6"
VOLTAGE = "0.85 1.15 0.03 -0.02 0.02 2 1.05 -1.05 0"
LOOPS = "0.05 0.5 -0.5 1.1 0.9 0.3 0.8 2 7"
POWER = "0.04 0.5 -0.5 1 0 1.1 0.06"
REECB1 = f"REECB1 0 {{}} {VOLTAGE} {LOOPS} {POWER}"
REECA1 = f"REECA1 0 {{}} {VOLTAGE} 0.15 {{}} {LOOPS} 0 {POWER} {'0 ' * 8} 0.2 0.3 0.8 1.1 0 0 0 0"
REPCA1 = "REPCA1 0 0 0 0 {} 0.05 4 2 0.1 0.3 0.7 0.02 0.1 0.04 0.1 -0.1 0 0 0.4 -0.4 0.5 0.8 0.2 {} 9 -9 1 0 0.1 25 10"
WTTQA1 = "WTTQA1 {} 3 0.6 0.05 30 1.2 0 0.2 0.58 0.4 0.72 0.6 0.86 0.8 1 0"
START = {"power": 0.7, "reactive": 0.2, "i_d": 0.7, "i_q": -0.2, "active_current": 0.7, "reactive_current": 0.2}
START |= dict.fromkeys(("plant_order", "power_order", "limited_order"), 0.7)


def bench(*records, **signals):
    made = ModelBench(*records, **START | signals)
    assert not any(model.breaches for model in made.models)
    return made


def lag(time):
    return 1 / (1 + S * time)


def pi(gain, integral):
    return gain + integral / S


def agrees(made, given, output, wanted):
    return made.response(given, output, S) == pytest.approx(wanted, rel=1e-5, abs=1e-7)


def test_regca1_lags_both_currents_and_limits_their_rise():
    made = bench(REGCA1)
    assert agrees(made, "active_current", "i_d", lag(0.02)) and agrees(made, "reactive_current", "i_q", -lag(0.02))
    assert made.run("i_d", 0.1, active_current=1.2, reactive_current=1.0)[-1] == pytest.approx(0.7 + 2 * 0.1)
    assert made["i_q"] == pytest.approx(-0.2 - 3 * 0.1)


def test_regca1_gives_less_at_a_low_voltage_and_absorbs_at_a_high_one():
    assert bench(REGCA1).run("i_d", 0.5, voltage=0.6)[-1] == pytest.approx(1.22 * 0.2 / 0.5 * 0.5, rel=1e-4)
    assert bench(REGCA1).run("i_q", 0.1, voltage=1.4)[-1] == pytest.approx(-0.2 + 0.7 * 0.2)


@pytest.mark.parametrize("record", [REECB1.format("{} {} {} 0"), REECA1.format("{} {} {} 0 0", "0 0")])
def test_each_reactive_mode_of_the_electrical_control(record):
    direct, by_factor, by_voltage, by_both = (bench(record.format(*flags)) for flags in ("000", "100", "001", "011"))
    assert agrees(direct, "power_order", "active_current", lag(0.06))
    assert agrees(direct, "reference", "active_current", lag(0.06))
    assert agrees(direct, "voltage", "active_current", -0.7 * lag(0.03))
    assert agrees(direct, "reactive_order", "reactive_current", lag(0.04))
    assert agrees(by_factor, "power", "reactive_current", 0.2 / 0.7 * lag(0.05) * lag(0.04))
    assert agrees(by_voltage, "reactive_order", "reactive_current", pi(2, 7))
    assert agrees(by_voltage, "regulated.voltage", "reactive_current", -pi(2, 7) * lag(0.03))
    assert agrees(by_both, "reactive", "reactive_current", -pi(0.3, 0.8) * pi(2, 7))


@pytest.mark.parametrize("active_first", [0, 1])
def test_in_a_dip_the_current_with_priority_takes_what_it_needs(active_first):
    made = bench(REECB1.format(f"0 0 0 {active_first}"))
    made.run("active_current", 0.5, voltage=0.7)
    frozen = made.model.reactive.value
    assert frozen == pytest.approx(0.2, abs=0.01)
    wanted = 0.7 / 0.7 if active_first else frozen + 2 * (0.3 - 0.02)
    currents = (made["active_current"], made["reactive_current"])[:: 1 if active_first else -1]
    assert currents == pytest.approx((wanted, math.sqrt(1.1**2 - wanted**2)), rel=1e-4)


def test_the_power_order_keeps_its_rate_and_its_limit():
    ramp = bench(REECB1.format("0 0 0 0")).run("limited_order", 2.0, reference=1.0)
    assert ramp[[199, -1]] == pytest.approx([0.8, 1.0])


def test_reeca1_holds_its_support_and_its_limit_after_a_dip():
    made = bench(REECA1.format("0 0 0 0 1", "0.2 0.4"))
    assert made.run("active_current", 0.5, voltage=0.35)[-1] == pytest.approx(0.5, rel=1e-4)  # a quarter up its curve
    before = made.model.reactive.value
    made.model.TRV = 0.0  # so that the dip ends at once
    made.run("active_current", 0.1, voltage=1.0)
    assert made["active_current"] == pytest.approx(0.5, rel=1e-4)
    assert made["reactive_current"] == pytest.approx(0.2 + 0.15, abs=0.1 * abs(before - 0.2) + 1e-6)
    assert made.run("reactive_current", 0.2)[-1] == pytest.approx(0.2, abs=1e-4) and made["active_current"] < 0.51
    assert made.run("active_current", 0.2)[-1] == pytest.approx(0.7)


def test_repca1_follows_its_diagram():
    path = -lag(0.05) * pi(4, 2) * (1 + 0.1 * S) * lag(0.3)
    assert agrees(bench(REPCA1.format("0 0 0", "0 0")), "measured.reactive", "reactive_order", path)
    assert agrees(bench(REPCA1.format("0 1 0", "0 0")), "measured.reactive", "reactive_order", 0.04 * path)
    assert agrees(bench(REPCA1.format("1 1 0", "0 0")), "measured.reactive_current", "reactive_order", -0.1 * path)
    assert agrees(bench(REPCA1.format("0 1 0", "0 0")), "measured.frequency", "power_order", 0 * S)
    assert agrees(
        bench(REPCA1.format("0 1 1", "0 0")), "measured.power", "power_order", -lag(0.2) * pi(0.5, 0.8) * lag(0.1)
    )


@pytest.mark.parametrize(("frequency", "error"), [(-0.003, 10 * 0.002), (0.0009, 0), (0.003, -25 * 0.002)])
def test_repca1_has_a_droop_for_each_side_of_its_deadband(frequency, error):
    order = bench(REPCA1.format("0 1 1", "-0.001 0.001")).run("power_order", 2.0, **{"measured.frequency": frequency})
    assert order[-1] - 0.7 == pytest.approx(error * (0.5 + 0.8 * 1.9), abs=1e-4)


@pytest.mark.parametrize("at_terminals", [0, 1])
def test_regfma1_follows_its_diagram(at_terminals):
    made = bench(REGFMA1.format(at_terminals), e_q=1.05)
    control = pi(0.2, 6) if at_terminals else 1
    assert agrees(made, "power", "speed", -0.04 * lag(0.02))
    assert agrees(made, "reactive", "e_q", -0.05 * lag(0.03) * control)
    assert agrees(made, "voltage", "e_q", -at_terminals * lag(0.04) * control)


def test_regfma1_backs_off_beyond_its_limits():
    made = bench(REGFMA1.format(0), e_q=1.05)
    made.model.power.value, made.model.reactive.value = 1.2, 0.61
    assert made.run("speed", 1.0, power=1.2, reactive=0.61)[-1] == pytest.approx(-0.04 * 0.5 - 0.2 * (0.01 + 0.1))
    assert made["acceleration"] == pytest.approx(-0.2 * 0.1)
    assert made["e_q"] == pytest.approx(1.05 - 0.05 * 0.41 - 0.01 * (3 + 20))


def test_wttqa1_controls_speed_only_with_a_drive_train():
    speed, slope = 0.93, 0.7
    by_speed = bench(WTTQA1.format(0), has_drive_train=1.0)
    assert by_speed["generator_speed"] == pytest.approx(speed)
    assert agrees(by_speed, "generator_speed", "power_order", pi(3, 0.6) * speed + 0.7 / speed)
    assert agrees(by_speed, "power", "power_order", -slope * lag(0.05) * lag(30) * pi(3, 0.6) * speed)
    for made in (bench(WTTQA1.format(1), has_drive_train=1.0), bench(WTTQA1.format(0))):
        assert agrees(made, "power", "power_order", -lag(0.05) * pi(3, 0.6))


def test_the_pitch_and_the_wind_follow_their_diagrams():
    made = bench("WTPTA1 25 150 30 3 0.4 0.3 27 -5 10 -10", "WTARA1 0.007 4")
    assert agrees(made, "turbine_speed", "wind_power", -0.007 * 4 * pi(150, 25) * lag(0.3))
    assert agrees(made, "limited_order", "pitch", (0.4 * pi(150, 25) + pi(3, 30)) * lag(0.3))
    assert made.run("pitch", 3.0, turbine_speed=1.3)[[999, -1]] == pytest.approx([14, 27])


def test_the_drive_train_rings_at_its_frequency():
    assert agrees(bench("WTDTA1 5 2 0 0 0", power=0.0), "power", "generator_speed", -1 / (10 * S + 2))
    ringing = S**2 + (2 * np.pi * 1.8) ** 2
    assert agrees(
        bench("WTDTA1 5 0 0.8 1.8 0", power=0.0), "power", "turbine_speed", -(ringing - S**2) / (10 * S * ringing)
    )
