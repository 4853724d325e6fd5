import numpy as np
import pytest
from scipy.signal import lfilter

from gridloop.results.signal import Signal
from gridloop.results.swings import judge_swings

TIME = np.arange(0, 120, 0.05)
RECOVERY = -0.1 * np.exp(-TIME / 60)


def judged(frequency, last_event=0.0, **options):
    signal = Signal(["1"], len(TIME), lambda: iter([(TIME, frequency[:, None])]))
    return judge_swings(signal, last_event, **options)


def stable(frequency, last_event=0.0, **options):
    return judged(frequency, last_event, **options).stable


def wave(size, rate):
    return size * np.exp(rate * TIME) * np.sin(5 * TIME)


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        pytest.param(wave(0.1, -0.003), True, id="slow decay"),
        pytest.param(RECOVERY, True, id="slow recovery"),
        pytest.param(np.full_like(TIME, -0.2), True, id="rest off nominal"),
        pytest.param(wave(1e-4, 0), True, id="ripple under the tolerance"),
        pytest.param(wave(0.01, 0), False, id="limit cycle"),
        pytest.param(wave(1e-6, 0.003), False, id="slow growth of a microhertz"),
        pytest.param(RECOVERY + wave(1e-9, 0.1), False, id="growth beneath a recovery"),
        pytest.param(-1e-6 * np.exp(TIME / 50), False, id="growth without oscillation"),
        pytest.param(-0.001 * TIME, False, id="drift"),
        pytest.param(wave(0.1, -0.0005), None, id="decay too slow to tell from a limit cycle"),
        pytest.param(wave(0.01, 0) + wave(0.05, -0.04), None, id="on the way down to a limit cycle"),
        pytest.param(-np.exp(-TIME / 3000), None, id="recovery far slower than the run"),
        pytest.param(np.where(TIME > 100, 0.02, 0.01), None, id="a late jump"),
        pytest.param(np.where(TIME > 112, wave(0.02, 0), 0), None, id="a burst at the end"),
        pytest.param(0.01 * np.sin(TIME / 12), None, id="too few cycles"),
    ],
)
def test_criterion(frequency, expected):
    assert stable(frequency) is expected


def test_a_growing_swing_is_named_with_its_frequency():
    found = judged(RECOVERY + wave(1e-4, 0.03))
    assert found.frequency == pytest.approx(5 / (2 * np.pi), rel=0.01)
    assert found.reason.endswith("at 0.8 Hz grows")


def test_what_noise_might_cause_is_no_limit_cycle():
    assert [stable(wave(0.01, 0), noise=size) for size in (0.001, 0.05)] == [False, None]


def test_a_late_event_is_no_growth():
    frequency = np.where(TIME > 90, np.exp(90 - TIME) * np.sin(5 * TIME), 0)
    assert stable(frequency, last_event=90) is True
    assert stable(frequency, last_event=119) is None


def test_noise_seldom_passes_for_growth():
    """Through a lightly damped mode, whose swing wanders most."""
    pole = np.exp((-0.3 + 5j) * 0.05)
    noise = lfilter([1e-5], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(1).normal(size=(300, 2400)))
    assert sum(stable(row) is False for row in noise) <= 3
