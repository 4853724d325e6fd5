"""False data, as agents and the plant meet it."""

import numpy as np
import pytest

from gridloop.common.errors import InputError
from gridloop.common.quantities import COMMANDS
from gridloop.links.false_data import CARRIED
from gridloop.plant.sensors import Noise
from gridloop.results.checks import check_scenario
from gridloop.scenarios.loader import load_scenario

PROBE = """
from gridloop import Agent

class Probe(Agent):
    def step(self, tick):
        tick.send({"count": round(10 * tick.time), "clock": [float(tick.time)], "name": "probe"})
        tick.set_load(tick.time)
        tick.set_generation(-tick.time)
        tick.record("frequency", tick.frequency)
        tick.record("demand", tick.demand)
        tick.record("age", tick.age)
        for bus, flow in tick.flows.items():
            tick.record(f"flow to {bus}", flow)
        for bus, message in tick.inbox.items():
            assert message["name"] == "probe"
            tick.record(f"count of {bus}", message["count"])
            tick.record(f"clock of {bus}", message["clock"][0])
"""
PROBES = """
duration = 1.0
plant = { case = "ieee39", model = "linear", step = 0.01, damping = 1.0 }
agents.probe = { kind = "probe.py:Probe", buses = "1-4", period = 0.1 }
"""
RAMP = {"kind": "load_ramp", "time": 0.0, "buses": "1-4", "power": 1.0, "duration": 1.0}
FALSE = {"kind": "false_data", "time": 0.5}
TIMES = np.arange(10) / 10


@pytest.fixture
def probes(write):
    write("probe.py", PROBE)
    return write("probes.toml", PROBES)


@pytest.fixture
def attack(simulate, probes):
    return lambda **keys: simulate(probes, {"events": [RAMP, FALSE | keys]})


def seen(run, bus, name):
    return run.trace("probe", name)[str(bus)][1]


def test_one_quantity_at_one_bus_is_false_for_its_duration(attack):
    run = attack(links="measurement", quantity="demand", buses=[2], factor=2.0, offset=0.25, duration=0.2)
    true = run["demand"][2][:-1:10]
    assert seen(run, 2, "demand") == pytest.approx(np.where((TIMES >= 0.5) & (TIMES < 0.7), 2 * true + 0.25, true))
    assert seen(run, 3, "demand") == pytest.approx(true)
    assert seen(run, 2, "frequency") == pytest.approx(run["frequency"][2][:-1:10])
    assert run.summary["links"]["measurement"]["falsified"] == 20
    assert "Messages with false data: 20 on the measurement links" in run.summary["verdict"]


def test_a_line_picks_its_flow_at_both_ends(attack):
    run = attack(links="measurement", quantity="flow", line="2-3", offset=1.0)
    flow = {name: run["flow"][name][:-1:10] for name in ("1-2", "2-3")}
    assert seen(run, 2, "flow to 3") - flow["2-3"] == pytest.approx(1.0 * (TIMES >= 0.5))
    assert seen(run, 3, "flow to 2") + flow["2-3"] == pytest.approx(1.0 * (TIMES >= 0.5))
    assert seen(run, 2, "flow to 1") == pytest.approx(-flow["1-2"])


def test_replayed_measurements_go_round_and_look_fresh(attack):
    run = attack(links="measurement", replay=0.25, duration=0.4)
    ticks = [0, 10, 20, 30, 40, 25, 35, 45, 30, 90]  # also those at which no agent stepped
    assert seen(run, 1, "frequency") == pytest.approx(run["frequency"][1][ticks])
    assert not seen(run, 1, "age").any()


def test_false_commands_reach_the_plant_within_their_limits(simulate, probes):
    events = [FALSE | {"links": "command", "quantity": "load", "buses": [1], "factor": -1.0}]
    events += [FALSE | {"links": "command", "buses": [2], "replay": 0.2}]
    run = simulate(probes, {"events": events, "agents.probe.command_limits": {"load": [-0.75, 1.0]}})
    assert run["load"][1][1::10] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, -0.5, -0.6, -0.7, -0.75, -0.75])
    assert run["generation"][1][1::10] == pytest.approx(-TIMES)
    assert run["load"][2][1::10] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.3, 0.4, 0.3, 0.4, 0.3])


def test_messages_change_only_in_their_real_numbers_and_in_one_direction(attack):
    run = attack(sender=[2], receiver=[3], offset=5.0)
    sent = TIMES[:-1]
    assert seen(run, 3, "clock of 2") == pytest.approx(sent + 5 * (sent >= 0.5))
    assert seen(run, 3, "count of 2") == pytest.approx(10 * sent)
    assert seen(run, 2, "clock of 3") == pytest.approx(sent)
    assert seen(attack(links="peer", replay=0.3), 3, "count of 2").tolist() == [0, 1, 2, 3, 4, 2, 3, 4, 2]


def test_every_mode_and_placement_forges_the_same(simulate):
    events = [
        {"kind": "load_step", "time": 0.0, "buses": [16], "power": 1.0},
        {"kind": "agent_stop", "time": 0.0, "group": "alc", "buses": [4, 30]},
        {"kind": "agent_restart", "time": 0.4, "group": "alc", "buses": [4]},
        FALSE | {"links": "peer", "area": 1, "replay": 0.33, "duration": 0.7},
        FALSE | {"line": "16-17", "factor": 1.1},
        FALSE | {"links": "coordinator", "sender": "coordinator", "replay": 0.3, "offset": 0.01},
        FALSE | {"links": "measurement", "quantity": "frequency", "group": "agc", "replay": 0.11},
        FALSE | {"links": "command", "quantity": "load", "buses": "1-9", "offset": -0.01},
    ]
    rough = {"jitter": 0.05, "loss": 0.1, "duplication": 0.1}
    settings = {"duration": 1.5, "events": events, "agents.agc": {"kind": "agc", "period": 0.13}}
    settings |= {"links": {"measurement": rough, "command": rough, "peer": rough | {"noise": 1e-4}}}
    alone, apart = simulate("alc-step", settings), simulate("alc-step", settings, mode="lockstep", processes=3)
    assert (apart.digest, apart.summary["links"]) == (alone.digest, alone.summary["links"])
    assert [bool(counts["falsified"]) for counts in alone.summary["links"].values()] == [True] * 4


def test_false_data_that_does_nothing_is_pointed_out(attack, probes):
    findings = check_scenario(load_scenario(probes, {"events": [FALSE | {"links": "coordinator", "offset": 1.0}]}))
    assert any(one.warning and "events.0 selects no link" in one.text for one in findings)
    verdict = attack(links="measurement", quantity="voltage", factor=2.0).summary["verdict"]  # which is always 0
    assert verdict[0].startswith("Untested: the false_data at 0.5 s changed no message")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": "peer"}, "needs an `offset`"),
        ({"offset": 1.0}, "needs `links`"),
        ({"links": "measurement", "offset": 1.0}, "give as `quantity` one of frequency"),
        ({"links": "command", "quantity": "frequency", "factor": 2.0}, "one of load, reactive, generation"),
        ({"links": "peer", "quantity": "load", "factor": 2.0}, "remove `quantity`"),
        ({"links": "peer", "replay": 0.6}, "lower `replay`"),
    ],
)
def test_an_unclear_event_is_refused(probes, keys, message):
    with pytest.raises(InputError, match=f"events.0.*{message}"):
        load_scenario(probes, {"events": [FALSE | keys]})


def test_all_that_links_carry_can_be_chosen():
    assert (set(CARRIED["measurement"]), CARRIED["command"]) == (set(Noise.model_fields), COMMANDS)
