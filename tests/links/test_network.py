"""Links, sensors and their events as a scenario names them and an agent meets them."""

import numpy as np
import pytest

from gridloop.common.errors import InputError
from gridloop.links.spec import Link
from gridloop.scenarios.loader import load_scenario, parse_event
from gridloop.scenarios.roster import roster
from gridloop.scenarios.selections import idle_entries
from gridloop.scenarios.store import fingerprint, save_scenario

PROBE = """
from gridloop import Agent

class Probe(Agent):
    def start(self):
        self.steps = 0

    def step(self, tick):
        self.steps += 1
        tick.send(self.steps)
        tick.set_load(self.steps / 1000)
        tick.record("age", tick.age)
        tick.record("heard", len(tick.inbox))
        for sender, age in tick.ages.items():
            tick.record(f"age of {sender}", age)
"""
PROBES = """
duration = 1.0
plant = { case = "ieee39", model = "linear", step = 0.01, damping = 1.0 }
agents.probe = { kind = "probe.py:Probe", buses = "1-4", period = 0.1 }
"""
EVERYTHING = """
duration = 4.0
seed = 3
plant = { case = "ieee39", model = "linear", step = 0.01, damping = 1.0 }
noise = { frequency = 0.001, flow = 0.002 }
sensors = [
  { quantity = "frequency", buses = "1-9", filter = 0.05, report_every = 0.02, resolution = 0.001, bias = 0.002 },
  { quantity = "flow", line = "16-17", stuck = 0.1 },
]
events = [
  { kind = "load_step", time = 0.1, buses = [1, 16], power = 1.0 },
  { kind = "link_outage", time = 0.52, duration = 0.4, line = "2-3" },
  { kind = "link_outage", time = 0.6, duration = 0.3, links = "command", area = 2 },
  { kind = "partition", time = 1.03, duration = 1.0, area = 3 },
  { kind = "agent_stop", time = 1.21, group = "alc", buses = [4, 30] },
  { kind = "agent_restart", time = 2.02, group = "alc", buses = [4] },
  { kind = "agent_restart", time = 2.33, group = "agc", coordinator = true },
  { kind = "set_links", time = 2.51, buses = "10-20", noise = 0.01, trace = "delays.csv" },
  { kind = "set_sensors", time = 2.77, quantity = "frequency", buses = [16], stuck = true },
  { kind = "set_noise", time = 3.0, quantity = "flow", noise = 0.01 },
]
[agents.alc]
kind = "alc"
period = 0.05
line_limits = [{ line = "16-17", limit = 0.2 }]
loads = [{ buses = "1-29", cost = 1.0, limit = 0.4 }]
[agents.agc]
kind = "agc"
period = 0.13
areas = "case"
[links]
measurement = { delay = 0.02, jitter = 0.03, loss = 0.1, duplication = 0.1, bandwidth = 50000 }
command = { jitter = 0.08, loss = 0.1, reordering = { chance = 0.2, delay = 0.1 } }
coordinator = { trace = "delays.csv", noise = 0.001, burst = { length = 0.2, gap = 1 } }
overrides = [
  { sender = 1, receiver = 2, delay = 0.3, noise = 0.0 },
  { sender = "coordinator", receiver = "30-33", trace = false },
  { links = "peer", area = 1, tail = { distribution = "lognormal", mean = 0.05 }, bandwidth = 1000, queue = 0.1 },
]
[links.peer]
jitter = 0.04
loss = 0.05
tail = { distribution = "pareto", mean = 0.02 }
burst = { length = 0.2, gap = 2, loss = 0.9 }
duplication = 0.1
reordering = { chance = 0.05, delay = 0.12 }
noise = 0.0001
"""


@pytest.fixture
def probes(write):
    write("probe.py", PROBE)
    return write("probes.toml", PROBES)


@pytest.fixture
def everything(write):
    write("delays.csv", "delay\n0.02\n0.3\nlost\n0.011\n")
    return write("everything.toml", EVERYTHING)


def trace(run, bus, name):
    return np.round(run.trace("probe", name)[str(bus)][1], 9).tolist()


def test_everything_at_once_is_equal_in_every_mode(simulate, everything):
    alone = simulate(everything)
    assert alone.status == "completed"
    assert all(alone.summary["links"]["peer"][name] for name in ("cut", "overflowed", "duplicated", "superseded"))
    apart = simulate(everything, mode="lockstep", processes=3)
    assert (apart.digest, apart.summary["links"]) == (alone.digest, alone.summary["links"])
    assert simulate(everything, {"seed": 4}).digest != alone.digest


def test_a_saved_scenario_keeps_every_key_and_its_trace(everything, tmp_path):
    scenario = load_scenario(everything)
    assert idle_entries(scenario, roster(scenario)) == []
    expected = fingerprint(scenario)
    (tmp_path / "saved").mkdir()
    saved = save_scenario(scenario, tmp_path / "saved")
    (tmp_path / "delays.csv").unlink()
    assert fingerprint(load_scenario(saved)) == expected


LINKS = {
    "1>2": Link("peer", "alc", 1, 2),
    "2>1": Link("peer", "alc", 2, 1),
    "16>17": Link("peer", "alc", 16, 17),
    "m1": Link("measurement", "alc", 1, 1),
    "c16": Link("command", "agc", 16, 16),
    "up": Link("coordinator", "agc", 16, "coordinator"),
    "down": Link("coordinator", "agc", "coordinator", 1),
}


@pytest.mark.parametrize(
    ("keys", "selected"),
    [
        ({}, " ".join(LINKS)),
        ({"sender": 1, "receiver": 2}, "1>2"),
        ({"line": "1-2"}, "1>2 2>1"),
        ({"receiver": "all"}, "1>2 2>1 16>17 down"),
        ({"sender": "coordinator"}, "down"),
        ({"buses": 1}, "1>2 2>1 m1 down"),
        ({"buses": 1, "links": "measurement"}, "m1"),
        ({"area": 3}, "16>17 c16 up"),
        ({"area": 3, "group": "alc"}, "16>17"),
        ({"kind": "partition", "buses": "1-2,17"}, "16>17 down"),
        ({"kind": "partition", "area": 3}, "16>17 up"),
    ],
)
def test_selections(everything, keys, selected):
    scenario = load_scenario(everything)
    selects = parse_event(scenario, {"kind": "link_outage", "time": 0, **keys}).selector(scenario.case)
    assert [name for name, link in LINKS.items() if selects(link)] == selected.split()


def test_an_override_changes_one_direction_and_a_later_one_wins(simulate, probes):
    overrides = [{"buses": 1, "delay": 0.45}, {"sender": 2, "receiver": 1, "delay": 0.25}]
    run = simulate(probes, {"links.overrides": overrides})
    assert (trace(run, 1, "age of 2"), trace(run, 2, "age of 1")) == ([0.3] * 7, [0.5] * 5)
    assert trace(run, 2, "age of 3") == [0.1] * 9
    assert (trace(run, 1, "age")[-1], trace(run, 2, "age")[-1]) == (0.45, 0)


def test_a_partition_cuts_messages_across_it_and_heals(simulate, probes):
    run = simulate(probes, {"events": [{"kind": "partition", "time": 0.3, "duration": 0.3, "buses": [1, 2]}]})
    assert trace(run, 2, "age of 3") == trace(run, 3, "age of 2") == [0.1, 0.1, 0.1, 0.2, 0.3, 0.4, 0.1, 0.1, 0.1]
    assert (trace(run, 2, "age of 1"), trace(run, 2, "age")) == ([0.1] * 9, [0] * 10)


def test_a_measurement_is_held_from_the_last_tick_before_an_outage(simulate, probes):
    run = simulate(probes, {"events": [{"kind": "link_outage", "time": 0.35, "duration": 0.2, "links": "measurement"}]})
    assert trace(run, 1, "age") == [0, 0, 0, 0, 0.06, 0.16, 0, 0, 0, 0]


def test_a_stopped_agent_falls_silent_and_a_restarted_one_remembers_nothing(simulate, probes):
    aim = {"group": "probe", "buses": [2]}
    run = simulate(
        probes, {"events": [{"kind": "agent_stop", "time": 0.3, **aim}, {"kind": "agent_restart", "time": 0.65, **aim}]}
    )
    assert (run["load"][2][5::10] * 1000).round().tolist() == [1, 2, 3, 3, 3, 3, 3, 1, 2, 3]
    assert (run["load"][1][5::10] * 1000).round().tolist() == list(range(1, 11))
    assert trace(run, 1, "age of 2") == [0.1, 0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.1, 0.1]
    assert trace(run, 2, "heard") == [0, 2, 2, 0, 2, 2]


def test_controllers_are_told_the_worst_declared_link_that_still_works():
    overrides = [
        {"buses": 1, "links": "peer", "delay": 0.3},
        {"sender": 1, "jitter": 0.1, "loss": 0.2},
        {"line": "2-3", "loss": 1.0},
    ]
    links = load_scenario("alc-step", {"links.peer.delay": 0.05, "links.overrides": overrides}).links
    assert (links.declared("peer"), links.declared("measurement")) == ((0.4, 0.2), (0, 0))


def test_an_entry_that_selects_nothing_is_named():
    settings = {
        "links.overrides": [{"sender": 1, "receiver": 2, "loss": 0.1}, {"sender": 1, "receiver": 3, "loss": 0.1}],
        "sensors": [{"quantity": "flow", "line": "1-2", "buses": 3, "bias": 0.1}],
        "events": [{"kind": "partition", "time": 1, "buses": "all"}],
    }
    scenario = load_scenario("alc-step", settings)
    assert [text.split()[0] for text in idle_entries(scenario, roster(scenario))] == [
        "links.overrides.1",
        "sensors.0",
        "events.0",
    ]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("links.peer.tail", {"distribution": "paretto", "mean": 1}, "did you mean 'pareto'"),
        ("links.peer.tail", {"distribution": "pareto", "mean": 1, "shape": 1}, "needs a shape above 1"),
        ("links.peer.burst", {"length": 1}, "links.peer.burst.gap: is missing"),
        ("links.peer.trace", "absent.csv", "links.peer.trace: there is no file"),
        ("links.measurement.noise", 0.1, r"use \[noise\]"),
        ("links.overrides", [{"links": "command", "noise": 0.1}], "overrides.0: noise is for messages"),
        ("links.overrides", [{"sender": 40}], "overrides.0.sender: the case has no bus 40"),
        ("links.overrides", [{"sender": "cordinator"}], "did you mean 'coordinator'"),
        ("links.overrides", [{"area": 9}], "there is no area 9"),
        ("events", [{"kind": "partition", "time": 1}], "needs either `buses` or `area`"),
        ("sensors", [{"quantity": "voltage", "line": "1-2"}], "give `buses` in place of `line`"),
        ("sensors", [{"quantity": "voltage", "stuck": "yes"}], "stuck: must be true, false or a finite number"),
        ("sensors", [{"quantity": "voltage", "report_every": 0.033}], "no multiple of plant.step"),
    ],
)
def test_mistakes_are_named(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario("alc-step", {key: value})
