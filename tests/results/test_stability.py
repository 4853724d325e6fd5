import numpy as np
import pytest
from scipy.signal import lfilter

from gridloop.results.signal import Signal
from gridloop.results.stability import judge_frequency

TIME = np.arange(0, 120, 0.05)
RECOVERY = -0.1 * np.exp(-TIME / 60)


def stable(frequency, last_event=0.0, **options):
    signal = Signal(["1"], len(TIME), lambda: iter([(TIME, frequency[:, None])]))
    return judge_frequency(signal, last_event, **options).stable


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
        pytest.param(np.zeros_like(TIME), None, id="no disturbance"),
    ],
)
def test_criterion(frequency, expected):
    assert stable(frequency) is expected


def test_a_late_event_is_no_growth():
    frequency = np.where(TIME > 90, np.exp(90 - TIME) * np.sin(5 * TIME), 0)
    assert stable(frequency, last_event=90) is True
    assert stable(frequency, last_event=119) is None


def test_noise_seldom_passes_for_growth():
    """Through a lightly damped mode, whose swing wanders most."""
    pole = np.exp((-0.3 + 5j) * 0.05)
    noise = lfilter([1e-5], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(1).normal(size=(300, 2400)))
    assert sum(not stable(row) for row in noise) <= 3
