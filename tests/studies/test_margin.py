import math

import pytest

from gridloop import InputError, RunFailed
from gridloop.studies import margin
from gridloop.studies.margin import Margin, Search, Trial

INERTIA = 2 * 6.0 / 60  # pu s/Hz
DELAY = "links.measurement.delay"


def settings(step, **keys):
    lossless = {"links.measurement.loss": 0, "duration": 30, "plant.damping": 0.1, "agents.own.gain": 0.5}
    return lossless | {"plant.step": step, "agents.own.period": step} | keys


@pytest.fixture
def no_scan(monkeypatch):
    """Bisect at once. A range with a single edge gives the same answer, in far fewer runs."""
    monkeypatch.setattr(margin, "SCAN", (0, 1))


def closed_form(gain, damping):
    """Where M s + D + K exp(-s delay) has a root on the imaginary axis."""
    return INERTIA * math.acos(-damping / gain) / math.sqrt(gain**2 - damping**2)


@pytest.mark.parametrize(("gain", "damping", "power"), [(0.5, 0.1, 0.1), (1.0, 0.0, 1e-5)])
def test_agrees_with_the_closed_form_however_small_the_swing(small, write, no_scan, gain, damping, power):
    write("offset.txt", "0")
    keys = {"agents.own.gain": gain, "plant.damping": damping, "events.0.power": power}
    ((low, high),) = Search(small, [DELAY], settings(0.01, **keys)).find(0.25, 0.8).edges
    assert (low.stable, high.stable) == (True, False)
    assert low.value < closed_form(gain, damping) - 0.005 < high.value  # holding a command adds half a period
    assert high.value - low.value == pytest.approx(0.01)


def test_finds_an_edge_that_is_unstable_below_and_no_multiple_of_anything(small, write, no_scan):
    write("offset.txt", "0")
    keys = settings(0.05, **{"agents.own.gain": -0.3, "events.0.power": 0.01})
    del keys["plant.damping"]
    ((low, high),) = Search(small, ["plant.damping"], keys).find(0.29, 0.32).edges
    assert (low.stable, high.stable) == (False, True)
    assert high.value == pytest.approx(0.3, rel=0.01)


def test_keeps_a_period_to_whole_ticks(small, no_scan):
    """Without damping, holding a command for longer than 2 M / K overshoots by more than the error."""
    keys = settings(0.05, **{"plant.damping": 0, "agents.own.gain": 0.95})
    del keys["agents.own.period"]
    ((low, high),) = Search(small, ["agents.own.period"], keys).find(0.05, 0.7).edges
    assert (low.value, high.value) == (0.4, 0.45)


def test_says_when_both_ends_agree(small, cli):
    done = cli("margin", small, "--vary", DELAY, "--between", 0, 0.1, "--set=duration=10", "--set=agents.own.gain=0.5")
    assert done.returncode == 0
    assert "A run is unstable if" in done.stdout and "both ends are stable" in done.stdout


def test_gives_the_first_edge_and_says_where_stability_returns(small, monkeypatch):
    """The search alone, with a known band of instability in place of runs."""
    monkeypatch.setattr(Search, "_try", lambda search, value: Trial(value, not 0.3 < value < 0.6, ""))
    found = Search(small, ["agents.own.gain"], {}).find(0, 2)
    (low, high), (before, after) = found.edges
    assert low.value <= 0.3 < high.value < 0.303 and before.value < 0.6 <= after.value
    assert "Stability returns further on, between 0.5 and 0.75" in found.describe()


def test_lengthens_a_run_that_is_too_short_for_its_delay(small, write):
    write("offset.txt", "0")
    found = Search(small, [DELAY], settings(0.05, duration=8)).find(0, 5)
    low, high = found.edges[0]
    assert low.value < closed_form(0.5, 0.1) - 0.025 < high.value == pytest.approx(low.value + 0.05)
    assert (found.trials[-1].stable, len(found.edges)) == (False, 1)


def test_cannot_tell_where_no_length_helps(small):
    found = Search(small, [DELAY], {"links.measurement.loss": 1.0}).find(0, 0.1)
    assert found.describe().startswith("Cannot tell: no edge was found. At 0, 0.05, 0.1: no measurement ever")


def test_doubt_before_the_edge_is_said():
    trials = [Trial(0, True, ""), Trial(1, None, "too slow"), Trial(2, False, "")]
    assert Margin(["k"], trials).describe() == "Margin: k = 0 is stable, and 2 is not.\nCannot tell at 1: too slow."


@pytest.mark.parametrize(
    ("key", "between", "keys", "error", "problem"),
    [
        ("links.peer.dealy", (0, 1), {}, InputError, "did you mean 'delay'"),
        (DELAY, (1, 1), {}, InputError, "the range is empty"),
        ("links.peer.loss", (0, 2), {}, InputError, "less than or equal to 1"),
        (DELAY, (0, 1), {"agents.own.fault": "raises"}, RunFailed, "says nothing of stability"),
    ],
)
def test_refuses_what_it_cannot_judge(small, key, between, keys, error, problem):
    with pytest.raises(error, match=problem):
        Search(small, [key], keys).find(*between)


def test_a_controller_that_never_acts_is_named_first():
    found = Search("droop", [DELAY], {"agents.droop.gain": 0.0, "duration": 15}).find(0, 0.02)
    assert found.describe().startswith("Untested: droop never acted")
