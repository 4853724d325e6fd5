"""Delivered delays and losses against the declared distributions, with scipy's as the truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import stats
from scipy.linalg import expm

from gridloop.common.ticks import ticks
from gridloop.links.spec import Link, LinksSpec
from gridloop.links.transit import Links
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import AnyEvent

STEP = 0.01
CASE = load_scenario("alc-step").case
SEEDS = st.integers(0, 2**63 - 1)
FEW = settings(max_examples=8)
BUSY = {
    "delay": 0.02,
    "jitter": 0.05,
    "loss": 0.1,
    "tail": {"distribution": "pareto", "mean": 0.02},
    "burst": {"length": 0.05, "gap": 0.3},
    "duplication": 0.2,
    "reordering": {"chance": 0.1, "delay": 0.1},
    "bandwidth": 7000.0,
    "queue": 0.03,
}


def make(rule, senders=range(200), seed=1, overrides=(), events=(), link_class="peer"):
    spec = LinksSpec.model_validate({link_class: rule, "overrides": list(overrides)})
    links = [Link(link_class, "group", sender, 1000) for sender in senders]
    return Links(links, spec, map(TypeAdapter(AnyEvent).validate_python, events), CASE, seed, STEP)


def lags_of(links, messages, every=10**6):
    """By message and link, the ticks until it came, or NaN. By default no message can overtake another."""
    everyone, lags = np.arange(len(links.links)), np.full((messages, len(links.links)), np.nan)
    for message in range(messages):
        links.send(message * every, everyone, message, lambda: [10] * len(everyone))
    while links._in_flight:
        now = links._in_flight[0][0]
        for sent, arrived, positions, message in links.receive(now):
            assert np.array_equal(arrived, positions)
            assert np.isnan(lags[message, arrived]).all()
            lags[message, arrived] = now - sent
    return lags


def assert_share(happened, chance):
    assert stats.binomtest(int(happened.sum()), happened.size, chance).pvalue > 1e-5


def assert_follows(lags, cdf):
    """Kolmogorov's bound holds for rounded values too."""
    values = np.unique(lags)
    seen = np.searchsorted(np.sort(lags, axis=None), values, side="right") / lags.size
    assert np.abs(seen - cdf(values * STEP)).max() < stats.kstwo.isf(1e-5, lags.size)


@pytest.mark.parametrize(
    ("link_class", "delay", "lag"),
    [("peer", 0.0, 1), ("command", 0.0, 0), ("peer", 0.07, 7), ("measurement", 0.071, 8), ("peer", 1e300, 10**11)],
)
def test_a_delay_is_rounded_up_to_ticks(link_class, delay, lag):
    assert (lags_of(make({"delay": delay}, range(3), link_class=link_class), 2) == lag).all()


@FEW
@given(SEEDS, st.floats(0, 0.3), st.floats(0.03, 0.5), st.floats(0.01, 0.7))
def test_jitter_is_uniform_and_loss_independent(seed, delay, jitter, loss):
    links = make({"delay": delay, "jitter": jitter, "loss": loss}, seed=seed)
    lags = lags_of(links, 30)
    lost = np.isnan(lags)
    assert_share(lost, loss)
    assert_share(lost[1::2] & lost[::2], loss**2)
    assert_share(lost[:, 1::2] & lost[:, ::2], loss**2)
    assert_follows(lags[~lost], stats.uniform(delay, jitter).cdf)
    counted = {f"delay/{lag:.0f}": n for lag, n in zip(*np.unique(lags[~lost], return_counts=True), strict=True)}
    assert links.counts() == {"sent": lags.size, "lost": lost.sum(), **counted}


@pytest.mark.parametrize("distribution", ["exponential", "lognormal", "pareto"])
@settings(max_examples=4)
@given(SEEDS, st.floats(0.02, 0.1), st.floats(1.2, 2.0))
def test_tails(distribution, seed, mean, shape):
    truth = {
        "exponential": stats.expon(scale=mean),
        "lognormal": stats.lognorm(shape, scale=mean / np.exp(shape**2 / 2)),
        "pareto": stats.lomax(shape, scale=mean * (shape - 1)),
    }[distribution]
    assert truth.mean() == pytest.approx(mean)
    rule = {"tail": {"distribution": distribution, "mean": mean, "shape": shape}}
    lags = lags_of(make(rule, range(1000), seed), 8)
    assert_follows(lags, truth.cdf)
    far = np.ceil(truth.isf(0.005) / STEP)
    assert_share(lags > far, truth.sf(far * STEP))
    assert LinksSpec.model_validate({"peer": rule}).declared("peer")[0] == pytest.approx(truth.isf(0.01), rel=1e-3)


@FEW
@given(SEEDS, st.floats(0.05, 0.3), st.floats(0.2, 1), st.integers(1, 10))
def test_bursts_have_their_lengths_at_any_rate_of_sending(seed, length, gap, every):
    lost = np.isnan(lags_of(make({"burst": {"length": length, "gap": gap}}, range(1000), seed), 20, every))
    chain = expm(every * STEP * np.array([[-1 / gap, 1 / gap], [1 / length, -1 / length]]))
    assert_share(lost[0], length / (length + gap))
    assert_share(lost[1:][lost[:-1]], chain[1, 1])
    assert_share(lost[1:][~lost[:-1]], chain[0, 1])


def test_each_state_of_a_burst_has_its_own_loss():
    rule = {"loss": 0.1, "burst": {"length": 1.0, "gap": 3.0, "loss": 0.5}}
    assert_share(np.isnan(lags_of(make(rule), 50)), 0.2)
    assert LinksSpec.model_validate({"peer": rule}).declared("peer") == pytest.approx((0, 0.2))


def test_a_duplicate_is_delivered_once_and_the_sooner_copy_counts():
    links = make({"jitter": 0.3, "duplication": 0.5})
    assert_follows(lags_of(links, 30), lambda delay: delay / 0.3 / 2 + (1 - (1 - delay / 0.3) ** 2) / 2)
    assert links.counts()["duplicated"] == links.counts()["superseded"] == pytest.approx(3000, rel=0.06)


def test_a_message_that_is_held_back_is_overtaken():
    rule = {"reordering": {"chance": 0.3, "delay": 0.05}}
    apart = lags_of(make(rule), 30)
    assert set(apart.flat) == {1, 5}
    assert_share(apart == 5, 0.3)
    links = make(rule)
    overtaken = np.isnan(lags_of(links, 30, every=3))
    assert_share(overtaken[:-1], 0.3 * 0.7)
    assert links.counts()["superseded"] == overtaken.sum()


def test_a_link_over_its_bandwidth_queues_and_then_drops():
    # Each message takes 4 ticks to send, and one comes every 2.
    links = make({"bandwidth": 2000.0, "queue": 0.06}, [1])
    np.testing.assert_array_equal(lags_of(links, 8, every=2)[:, 0], [4, 6, 8, 10, np.nan, 10, np.nan, 10])
    assert links.counts()["overflowed"] == links.counts()["lost"] == 2


def test_a_trace_is_replayed_by_message_or_by_time(write):
    by_message = write("a.csv", "delay_ms\n30\nlost\n15\n")
    np.testing.assert_array_equal(
        lags_of(make({"trace": by_message, "delay": 0.1}, [1]), 4)[:, 0], [13, np.nan, 12, 13]
    )
    by_time = write("b.csv", "time,delay\n1700000000.1,0.02\n1700000000.4,0.03\n1700000000.5,timeout\n")
    lags = lags_of(make({"trace": by_time}, [1, 2], overrides=[{"sender": 2, "trace": False}]), 7, every=10)
    np.testing.assert_array_equal(lags.T, [[2, 2, 2, 3, np.nan, 2, 2], [1] * 7])


@FEW
@given(SEEDS, st.integers(0, 5), st.sets(st.sampled_from(sorted(BUSY)), min_size=1), st.booleans())
def test_changing_one_link_leaves_the_others_alone(seed, changed, keys, timed):
    base = {key: value for key, value in BUSY.items() if key not in keys} | {"jitter": 0.03}
    change = {"sender": changed, **{key: BUSY[key] for key in keys}, "delay": 0.5}
    how = {"events": [{"kind": "set_links", "time": 0.1, **change}]} if timed else {"overrides": [change]}
    before, after = (lags_of(make(base, range(6), seed, **more), 60, every=1) for more in ({}, how))
    others = np.arange(6) != changed
    np.testing.assert_array_equal(before[:, others], after[:, others])
    assert not np.array_equal(before[:, changed], after[:, changed], equal_nan=True)


@FEW
@given(SEEDS, st.lists(st.integers(0, 5), unique=True, min_size=1))
def test_a_link_is_the_same_in_any_company_and_differs_by_seed(seed, some):
    together = lags_of(make(BUSY, range(6), seed), 50, every=1)
    np.testing.assert_array_equal(lags_of(make(BUSY, some, seed), 50, every=1), together[:, some])
    assert not np.array_equal(lags_of(make(BUSY, range(6), seed ^ 1), 50, every=1), together, equal_nan=True)


@given(st.lists(st.integers(0, 12), min_size=1, max_size=15))
def test_just_the_messages_that_are_overtaken_are_dropped(delays):
    events = [{"kind": "set_links", "time": sent * STEP, "delay": lag * STEP} for sent, lag in enumerate(delays)]
    lags = lags_of(make({}, [1], events=events, link_class="command"), len(delays), every=1)[:, 0]
    arrivals = np.arange(len(delays)) + delays
    np.testing.assert_array_equal(
        lags, [np.nan if (arrivals[n:] < arrivals[n]).any() else d for n, d in enumerate(delays)]
    )


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 10)), max_size=4))
def test_outages_may_overlap(outages):
    events = [{"kind": "link_outage", "time": at * STEP, "duration": n * STEP, "sender": 1} for at, n in outages]
    links = make({}, [1, 2], events=events)
    lost = np.isnan(lags_of(links, 35, every=1))
    assert lost[:, 0].tolist() == [any(at <= tick < at + n for at, n in outages) for tick in range(35)]
    assert not lost[:, 1].any()
    assert links.counts().get("cut", 0) == links.counts().get("lost", 0) == lost.sum()


def distorted(links, tick, payload):
    links.send(tick, np.arange(len(links.links)), None, list)
    (delivery,) = links.receive(tick + 1)
    return links.distort(delivery, [payload] * len(links.links))


@FEW
@given(SEEDS, st.floats(0.001, 10))
def test_noise_is_gaussian_on_each_real_number_and_on_nothing_else(seed, noise):
    payload = [1.0, {7: [2.0, 3, "text", True, None]}]
    heard = distorted(make({"noise": noise}, range(1500), seed), 5, payload)
    assert all(list(one[1]) == [7] and one[1][7][1:] == [3, "text", True, None] for one in heard)
    errors = (np.array([(one[0], one[1][7][0]) for one in heard]) - [1, 2]) / noise
    assert stats.kstest(errors.ravel(), stats.truncnorm(-3, 3).cdf).pvalue > 1e-5
    assert stats.pearsonr(*errors.T).pvalue > 1e-5
    assert distorted(make({"noise": noise}, [9], seed), 5, payload) == [heard[9]]


def test_noise_is_that_of_the_time_of_sending():
    events = [{"kind": "set_links", "time": 0.02, "noise": 1.0}, {"kind": "set_links", "time": 0.04, "noise": 0.0}]
    links = make({"delay": 1.0}, [1], events=events)
    assert not links.distorts
    for tick in range(6):
        links.send(tick, np.array([0]), None, list)
    noisy = [links.distort(delivery, [5.0]) != [5.0] for delivery in links.receive(ticks(2, STEP))]
    assert noisy == [False, False, True, True, False, False]
