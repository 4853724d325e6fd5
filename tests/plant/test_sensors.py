import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gridloop.common.quantities import MEASUREMENTS
from gridloop.plant.model import Observation
from gridloop.plant.sensors import Noise, SensorEvent, Sensors, SensorSpec
from gridloop.scenarios.loader import load_scenario

STEP = 0.01
CASE = load_scenario("alc-step").case


def readings(truth, specs=(), events=(), noise=None, seed=1, used_every=1):
    """By tick, every sensor's reading, when all true values are those of `truth`. Skips what a run would."""
    specs = [SensorSpec(**{"quantity": "frequency", **spec}) for spec in specs]
    events = [SensorEvent(kind="set_sensors", quantity="frequency", **event) for event in events]
    sensors, rows = Sensors(CASE, Noise(**noise or {}), specs, events, seed, STEP), []
    sizes = {"flow": len(CASE.lines), "machine_frequency": len(CASE.machines)}
    for tick, value in enumerate(truth):
        if not tick % used_every or not sensors.may_skip(tick):
            true = Observation(**{name: np.full(sizes.get(name, 39), float(value)) for name in Observation._fields})
            rows += [sensors.read(true, tick)][: not tick % used_every]
    return np.array(rows)


@settings(max_examples=5)
@given(st.integers(0, 2**63 - 1), st.floats(1e-4, 1), st.floats(-1, 1))
def test_noise_is_gaussian_around_the_bias_and_independent(seed, noise, bias):
    read = readings([2] * 100, [{"bias": bias}], noise={"frequency": noise}, seed=seed)
    errors = (read[:, :39] - 2 - bias) / noise
    assert stats.kstest(errors.ravel(), stats.truncnorm(-3, 3).cdf).pvalue > 1e-5
    assert stats.pearsonr(errors[1:].ravel(), errors[:-1].ravel()).pvalue > 1e-5
    assert stats.pearsonr(errors[:, 1:].ravel(), errors[:, :-1].ravel()).pvalue > 1e-5
    assert (read[:, 39:195] == 2).all()


@pytest.mark.parametrize(
    "change", [{"noise": 0.0}, {"bias": 1.0}, {"filter": 0.1}, {"stuck": 3.0}, {"resolution": 1.0}]
)
def test_changing_one_sensor_leaves_the_others_alone(change):
    noise = {"frequency": 0.1, "flow": 0.1}
    differs = readings(range(9), noise=noise) != readings(range(9), [{"buses": 5, **change}], noise=noise)
    assert np.flatnonzero(differs.any(axis=0)).tolist() == [CASE.index[5]]


def test_a_line_has_a_sensor_at_each_end():
    sensors = Sensors(CASE, Noise(), [], [], 1, STEP)
    place = {
        (bus, to): at
        for bus in (16, 17)
        for to, at in zip(CASE.neighbours[bus], sensors.positions(bus)[len(MEASUREMENTS) :], strict=True)
    }
    spec = {"quantity": "flow", "line": "16-17", "bias": 1.0}
    assert np.flatnonzero(readings([0], [spec])).tolist() == [place[16, 17], place[17, 16]]
    assert np.flatnonzero(readings([0], [spec | {"buses": 17}])).tolist() == [place[17, 16]]


def test_the_filter_has_its_step_response_however_seldom_it_is_read():
    read = readings([0] + [1] * 50, [{"filter": 0.1}], used_every=5)[:, 0]
    assert read == pytest.approx(1 - np.exp(-np.arange(11) * 0.05 / 0.1))


def test_a_filter_that_is_switched_on_starts_from_the_present_value():
    assert readings([2] * 9, events=[{"time": 0.03, "filter": 1.0}], used_every=4)[:, 0].tolist() == [2, 2, 2]


def test_rounding_and_reporting_rate():
    assert readings([0.12, 0.13, -0.4], [{"resolution": 0.25}])[:, 0].tolist() == [0, 0.25, -0.5]
    assert readings(range(11), [{"report_every": 0.03}], used_every=2)[:, 0].tolist() == [0, 0, 3, 6, 6, 9]


def test_a_sensor_sticks_at_the_reading_of_its_event_or_at_a_number():
    events = [{"time": 0.03, "stuck": True}, {"time": 0.11, "stuck": 0.0}, {"time": 0.16, "stuck": False}]
    assert readings(range(21), events=events, used_every=5)[:, 0].tolist() == [0, 3, 3, 0, 20]
