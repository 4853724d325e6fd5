"""The plant's side, with hosts and devices in memory."""

import cmath
import json
import math
import random

import msgpack
import numpy as np
import pytest
from joined_parts import JoinedRun, growth

from gridloop.broker.frames import Commands, Post, Refusal, Sample
from gridloop.common.errors import InputError
from gridloop.core.host import Host
from gridloop.runtime.replay import replay
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster
from gridloop.scenarios.store import FILE

IMPAIRED = {
    "links.peer": {"delay": 0.02, "jitter": 0.03, "loss": 0.1},
    "links.command": {"jitter": 0.03, "loss": 0.1},
    "links.measurement": {"jitter": 0.02, "loss": 0.1},
    "noise.frequency": 0.001,
}


def droop(sample):
    return {"load": 10.0 * sample["frequency"] + 0.1 * sum(sample["inbox"].values()), "send": sample["frequency"]}


def test_real_time_with_nothing_late_gives_the_signals_of_the_other_modes(small_scenario, simulate):
    run = JoinedRun(small_scenario, IMPAIRED).finish()
    assert run.summary["timing"]["missed_deadlines"] == 0
    assert run.digest == simulate(small_scenario, IMPAIRED).digest


@pytest.mark.parametrize("external", [[2], [1, 2]])
def test_a_device_meets_the_same_links_and_events_as_the_agent_that_it_replaces(small_scenario, simulate, external):
    events = [
        {"kind": "load_step", "time": 0.1, "buses": [16], "power": 1.0},
        {"kind": "agent_stop", "time": 0.5, "group": "droop", "buses": [2]},
        {"kind": "agent_restart", "time": 0.9, "group": "droop", "buses": [2]},
    ]
    settings, samples = IMPAIRED | {"events": events}, []
    played = settings | {"agents.droop.external": external}
    run = JoinedRun(
        small_scenario, played, False, device=lambda sample: samples.append(sample) or droop(sample)
    ).finish()
    alone = simulate(small_scenario, settings)
    assert (run.digest, run.summary["links"]) == (alone.digest, alone.summary["links"])
    assert {sample["tick"] for sample in samples if "start" in sample} == {0, 90}
    assert {sample["tick"] for sample in samples if "setup" in sample} == {-1, 0, 90}


@pytest.mark.parametrize("seed", range(3))
def test_late_and_lost_frames_a_crash_and_a_live_event_replay_bit_for_bit(small_scenario, simulate, seed):
    draw = random.Random(seed)
    settings = IMPAIRED | {
        "record_every": 0.07,
        "realtime.stale_after": 1e-4,
        "realtime.speed": 2000.0,
        "agents.droop.on_silence": {"after": 0.1, "load": 0.25},
    }
    joined = JoinedRun(small_scenario, settings, lag=lambda sender, frame: draw.choice([0, 0, 0, 1, 3, 5, None]))
    joined.run_to(30)
    del joined.hosts["b"]
    for event in ({"kind": "load_step", "buses": [3], "power": 0.5}, {"kind": "agent_stop", "group": "droop"}):
        joined.orders.put({"order": "event", "id": 1, "event": event | {"buses": [3]}})
    joined.run_to(80)
    # From the scenario as it was, or from the saved one that has gained the events.
    lag, joined.lag, joined.newest = joined.lag, lambda sender, frame: 0, {}
    joined.start_host("b", load_scenario(joined.folder / FILE) if seed else joined.scenario)
    joined.lag = lag
    run = joined.finish()
    assert all(run.summary["timing"]["missed"][what] for what in ("answers", "messages"))
    assert [(one["who"], one["end"] > 0.8) for one in run.summary["outages"]] == [("b", True)]
    assert run["load"][3][-1] == 0.25  # the new host has heard that this agent is stopped
    assert run["load"][16][-1] < 0
    assert "did not keep real time" in " ".join(run.summary["verdict"])
    assert replay(run, None).digest == run.digest != simulate(joined.folder / FILE).digest


def test_a_late_command_takes_effect_when_it_comes(small_scenario, simulate):
    run = JoinedRun(small_scenario, lag=lambda sender, frame: 3 if isinstance(frame, Commands) else 0).finish()
    assert run.digest == simulate(small_scenario, {"links.command.delay": 0.03}).digest
    assert run.summary["timing"]["missed"]["answers"] == 2 * 100


def test_a_late_message_is_delivered_unless_a_newer_one_has_its_link(small_scenario):
    host = JoinedRun(small_scenario).hosts["a"]
    inbox = lambda: host.mailboxes[0].inbox  # noqa: E731
    sample = lambda tick: host.handle(Sample(tick, bytes(8 * 9), bytes(8), 0))  # noqa: E731
    post = lambda tick, value: host.take(Post(tick, [(1, None, msgpack.packb(value))]))  # noqa: E731
    sample(4), post(2, 0.2), sample(6)
    assert inbox() == {2: 0.2}
    post(4, 0.4), post(6, 0.6), sample(8)
    assert inbox() == {2: 0.6}
    assert host.transport["late"] == 2


def test_a_host_that_has_fallen_far_behind_skips_to_the_newest_sample(small_scenario):
    host = JoinedRun(small_scenario).hosts["a"]
    for last, expected in ((10, [2, 4, 6, 8, 10]), (100, [100])):
        for tick in range(2 if last == 10 else 12, last + 1, 2):
            host.take(Sample(tick, bytes(8 * 9), bytes(8), 0))
        assert [frame.tick for _, frame in host.work() if isinstance(frame, Commands)] == expected


@pytest.mark.parametrize(("policy", "expected"), [({}, "held"), ({"after": 0.2, "load": 0.05}, 0.05)])
def test_a_silent_agent_is_held_or_made_safe_until_it_is_back(small_scenario, policy, expected):
    settings = {"agents.droop.external": [16]} | ({"agents.droop.on_silence": policy} if policy else {})
    run = JoinedRun(
        small_scenario, settings, device=lambda s: None if 50 < s["tick"] < 100 else {"load": s["time"]}
    ).finish()
    load = run["load"][16]  # a row shows the step before it
    assert set(load[51:71]) == {0.5}
    assert set(load[71:101]) == {0.5 if expected == "held" else expected}
    assert load[101] == 1.0
    assert run.summary["commands"]["safe"] == bool(policy)


def test_commands_are_clamped_to_the_groups_limits(small_scenario, simulate):
    run = simulate(small_scenario, {"agents.droop.command_limits.load": [-0.01, 0.5]})
    assert run["load"].values.min() == -0.01
    assert run.summary["commands"]["clamped"] > 0


def test_a_device_is_held_to_the_limits_and_the_payload_of_its_law():
    settings = {"duration": 0.5, "agents.alc.external": [16]}
    run = JoinedRun(
        "alc-step", settings, device=lambda s: {"load": 5.0, "send": "hi" if s["tick"] == 5 else {}}
    ).finish()
    assert run.status == "completed"
    assert run["load"][16].max() == 0.4
    assert run.summary["transport"]["malformed"] == 1


def test_a_group_is_not_judged_without_the_reports_that_its_judge_needs():
    run = JoinedRun("primary-onoff", {"duration": 0.1, "agents.shed.external": [1]}, device=lambda sample: {}).finish()
    assert "shed: not judged, since there is no final report from shed/1" in run.summary["verdict"]


def test_only_the_owner_of_a_bus_may_command_it(small_scenario):
    joined = JoinedRun(
        small_scenario, {"agents.droop.external": [16]}, device=lambda sample: {} if sample["tick"] < 0 else None
    )

    def forge(sender, agent, load=9.0):
        values = np.array([load, 0, 0]).tobytes()
        joined.side.handle(sender, Commands(2, np.array([agent]).tobytes(), values, [], [], 1))

    joined.lag = lambda sender, frame: None
    joined.run_to(2)
    forge("a", 1), forge("a", 3), forge("a", 99), forge("stranger", 0), forge("a", 0, math.nan)
    joined.answer("droop-1", {"tick": 2, "load": 9.0})
    joined.answer("droop-16", {"tick": 2, "load": 9.0, "send_to": {"1": 1.0}})
    joined.answer("droop-16", {"tick": 4, "load": 9.0})
    joined.answer("droop-16", {"tick": 2, "load": 0.5})
    joined.answer("droop-16", {"tick": 2, "load": 9.0})
    joined.answer("droop-16", {"tick": 0, "load": 9.0})
    run = joined.finish()
    assert set(run["load"].values.ravel()) == {0.0, 0.5}
    assert "Frames dropped: 1 not finite, 6 foreign, 2 replayed, 1 stale" in run.summary["verdict"]


def test_a_flood_does_not_grow_the_plant(small_scenario, capsys):
    side = JoinedRun(small_scenario, {"agents.droop.external": [2]}, device=droop).side

    def send(number):
        side.handle_device(f"name-{number}", b"{}")
        side.handle_device("droop-2", b"%d" % number)
        side.handle_device("droop-2", json.dumps({"version": 1, "tick": number, "send": [0.5] * 9}).encode())

    assert growth(send) < 8000
    assert side.bridge.counts == {"foreign": 2000, "malformed": 2000, "stale": 2000}
    assert capsys.readouterr().err.count("Dropped") == 3


@pytest.mark.parametrize(
    ("name", "agents", "settings", "reason"),
    [
        ("c", [0], {"seed": 5, "agents.droop.gain": 1.0}, "differs from the plant's in agents, seed"),
        ("c", [0, 1], {}, "a already runs droop/1"),
        ("a", [1], {}, "its name is taken"),
        ("a", [0], {"timeouts.join": 5.0}, "in lockstep a host cannot be replaced"),
    ],
)
def test_a_host_that_does_not_fit_is_told_why(small_scenario, name, agents, settings, reason):
    other = load_scenario(small_scenario, settings)
    [(_, refusal)] = JoinedRun(small_scenario, realtime=False).side.handle(
        name, Host(name, other, roster(other), agents).hello()
    )
    assert isinstance(refusal, Refusal)
    assert reason in refusal.reason


def test_a_second_host_of_one_name_waits_while_the_first_is_well(small_scenario):
    joined = JoinedRun(small_scenario)
    assert joined.side.handle("a", Host("a", joined.scenario, joined.side.seats, [0]).hello()) == []


def test_a_changed_record_shows_in_the_replay(small_scenario, cli):
    run = JoinedRun(small_scenario).finish()
    record = run.folder / "commands.record"
    whole = record.read_bytes()
    record.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=r"commands\.record: is damaged"):
        replay(run, None)
    (run.folder / "checksums.json").unlink()
    result = cli("replay", run.folder, "--out", "again")
    assert (result.returncode, "differs from" in result.stderr) == (1, True)
    assert result.stderr.startswith(f"Warning: {run.folder}: has lost its checksums.json")
    record.write_bytes(whole[:20] + b"\xff" * 99)
    with pytest.raises(InputError, match="is damaged"):
        replay(run, None)
    record.unlink()
    with pytest.raises(InputError, match="has lost its commands"):
        replay(run, None)


def test_a_run_without_a_record_is_replayed_by_running_it(small_scenario, simulate):
    run = simulate(small_scenario, IMPAIRED)
    assert replay(run, None).digest == run.digest


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"agents.droop.external": [5]}, "external: the group has no agent at bus 5"),
        ({"agents.droop.external": True}, "inprocess has no broker"),
        ({"agents.droop.on_silence.after": 0.01}, "at least 0.02 s"),
        ({"agents.droop.command_limits.load": [1, 0]}, r"\[lowest, highest\]"),
        ({"realtime.speed": 0}, "realtime.speed"),
    ],
)
def test_settings_that_cannot_work_are_refused(small_scenario, simulate, settings, problem):
    with pytest.raises(InputError, match=problem):
        simulate(small_scenario, settings)


def test_a_wholly_external_group_needs_no_kind_and_its_devices_learn_the_initial_state(small_scenario):
    samples, meters = [], {"external": True, "buses": "15-31", "period": 0.1}
    run = JoinedRun(
        small_scenario, {"agents.meters": meters}, device=lambda sample: samples.append(sample) or {}
    ).finish()
    assert run.status == "completed"
    setups = {sample["setup"]["bus"]: sample["setup"] for sample in samples if sample["tick"] < 0}
    assert (setups[16]["nominal_frequency"], setups[16]["base_kv"]) == (60, 345)
    phasors = {bus: cmath.rect(setup["initial_voltage"], setup["initial_angle"]) for bus, setup in setups.items()}
    assert phasors[31] == pytest.approx(0.982)  # the slack
    here, lines = (
        phasors[16],
        [line for line in load_scenario(small_scenario).case.lines if 16 in (line.start, line.end)],
    )
    inflow = sum(
        (phasors[one.start + one.end - 16] - here) / (one.r + 1j * one.x) - 0.5j * one.b * here for one in lines
    )
    assert here * inflow.conjugate() == pytest.approx(3.29 + 0.323j)  # the bus's load
    with pytest.raises(InputError, match="needs a kind, since no device plays bus 15,17-31"):
        load_scenario(small_scenario, {"agents.meters": meters | {"external": [16]}})


@pytest.mark.parametrize("size", [1, 1500, 5000], ids=["relayed", "overflowing", "direct"])
def test_mail_of_any_size_reaches_a_host_that_steps_seldom(own, simulate, size):
    body = """
        def step(self, tick):
            tick.send(tick.frequency, to="coordinator")
            tick.set_load(sum(tick.inbox.get("coordinator", ())) / 5000)
    """
    centre = f"""
        class Centre(Agent):
            def step(self, tick): tick.send([sum(tick.inbox.values(), 0.0)] * {size})
    """
    scenario = own(body, 'coordinator = { kind = "own.py:Centre", period = 0.01 }', centre)
    slow = {"agents.own.period": 0.05}
    senders = set()
    joined = JoinedRun(
        scenario, slow, realtime=False, lag=lambda who, frame: (isinstance(frame, Post) and senders.add(who)) or 0
    )
    run, alone = joined.finish(), simulate(scenario, slow)
    assert run["load"].last().any()
    assert (run.digest, run.summary["link_counts"]) == (alone.digest, alone.summary["link_counts"])
    assert senders == {1: set(), 1500: {"plant"}, 5000: {"b"}}[size]
