import numpy as np
import pytest

from gridloop.results.metrics import frequency_metrics, frequency_verdict, link_metrics
from gridloop.results.signal import Signal
from gridloop.scenarios.loader import load_scenario

TIME = np.arange(3001) / 100


def metrics_of(*columns):
    values = np.column_stack(columns)
    blocks = [(TIME[part], values[part]) for part in (slice(0, 150), slice(150, None))]
    return frequency_metrics(Signal(["4", "7"], len(TIME), lambda: iter(blocks)))


def test_dip_and_settling_follow_the_closed_form():
    metrics = metrics_of(0 * TIME, -0.1 * TIME * np.exp(-TIME / 2))
    assert (metrics["dip"], metrics["dip_time"], metrics["dip_bus"]) == (pytest.approx(0.2 / np.e), 2.0, 7)
    assert metrics["settling_time"] == 14.57  # t exp(-t / 2) = 0.01 at 14.568


@pytest.mark.parametrize(
    ("frequency", "ending"),
    [(0.02 * np.expm1(-TIME), "rests at -20.0 mHz"), (0.02 * np.sin(TIME), "up to 20.0 mHz off in the last 5 s")],
)
def test_an_offset_is_told_from_a_swing(frequency, ending):
    assert frequency_verdict(metrics_of(frequency, frequency)).endswith(ending)


def test_a_slow_recovery_is_no_rest():
    assert metrics_of(*[-0.02 + 1e-4 * TIME] * 2)["offset"] is None


def test_rocof_is_the_worst_over_half_a_second():
    assert metrics_of(0 * TIME, 0.1 * np.sin(3 * TIME))["rocof"] == pytest.approx(0.4 * np.sin(0.75), rel=1e-4)


def test_rocof_and_the_integral_error_of_a_run_follow_their_definitions(simulate):
    trip = {"kind": "generator_trip", "time": 1.0, "machine": "30_1"}
    run = simulate("droop", {"events": [trip], "duration": 6, "record_every": 0.01})
    case, speeds, frequency = load_scenario("droop").case, run["machine_frequency"], run["frequency"].values
    weights = np.array([one.generator.values["H"] * one.base * (one.name != "30_1") for one in case.machines])
    figures = run.summary["frequency"]
    assert figures["iae"] == pytest.approx(np.trapezoid(abs(speeds.values @ weights), speeds.time) / weights.sum())
    assert figures["rocof"] == pytest.approx(abs(frequency[50:] - frequency[:-50]).max() / 0.5)
    assert simulate("droop", {"duration": 6, "record_every": 1.0}).summary["frequency"]["rocof"] is None


def test_link_delays_come_from_their_counts():
    delay = link_metrics({"sent": 200, "delay/10": 3, "delay/2": 196, "delay/50": 1}, 0.01)["delay"]
    assert delay == pytest.approx({"mean": 0.0236, "p50": 0.02, "p99": 0.1, "worst": 0.5})
