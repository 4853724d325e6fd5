"""Devices that publish when they like."""

import json
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from joined_parts import JoinedRun, growth
from paho.mqtt.client import CallbackAPIVersion, Client

from gridloop.broker.bare_values import read_value, write_value
from gridloop.broker.device_frames import Dropped
from gridloop.common.errors import InputError
from gridloop.core.plant_side import PlantSide
from gridloop.runtime.replay import replay
from gridloop.runtime.surroundings import NoRecord
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster
from gridloop.studies.trial import try_out

SWITCH = {"switch": {"below": -0.03, "above": -0.02}, "at_end": "ON"}


def scenario(group=None, **top):
    plugs = {"external": True, "free_running": True, "buses": [16, 18], "period": 0.1} | (group or {})
    step = {"kind": "load_step", "time": 0.1, "buses": [16], "power": 2.0}
    return {"duration": 1.0, "plant": {"case": "ieee39"}, "events": [step], "agents": {"plugs": plugs}} | top


def load_after(joined, data, topic=None, bus=16):
    joined.side.handle_mapped(topic, data) if topic else joined.side.handle_device(f"plugs-{bus}", data)
    joined.run_to(joined.side.tick + 1)
    return joined.side.plant.inputs.load[joined.scenario.case.index[bus]]


def sent(joined, topic, device=None):
    return {tick: data for tick, name, where, data in joined.published if (name, where) == (device, topic)}


def test_a_bare_number_is_the_load_however_it_is_written():
    joined = JoinedRun(scenario())
    forms = [
        b"-0.5",
        b" -.5\r\n",
        b"-5E-1",
        b"\xef\xbb\xbf-0.50\0",
        b'"-0.5"',
        b'{"load":-0.5}',
        b'{"tick":3,"load":-0.5}',
    ]
    for data in forms:
        assert (load_after(joined, b"0"), load_after(joined, data)) == (0.0, -0.5)
    for data in (b"", b"ON", b"0,25", b"1_0", b"0x1", b"1 kW", b"nan", b"2e6", b"[1]", b'{"power":1}', b"1" * 9000):
        assert load_after(joined, data) == -0.5
    assert "Frames dropped: 8 malformed, 1 oversized, 2 not finite" in joined.finish().summary["verdict"]


def test_each_measurement_comes_as_a_bare_number_and_in_a_sample_with_its_setup():
    joined = JoinedRun(scenario({"buses": [18]}))
    run = joined.finish()
    names = {topic for _, _, topic, _ in joined.published}
    measured = ["time", "frequency", "voltage", "generation", "demand", "load", "rocof", "angle", "age"]
    assert names == {"sample/json", *(f"value/{name}" for name in [*measured, "flow-3", "flow-17"])}
    frequencies = sent(joined, "value/frequency", "plugs/18")
    assert list(frequencies) == list(range(0, 100, 10))
    assert list(map(float, frequencies.values())) == pytest.approx(run["frequency"][18][:-1:10], abs=1e-18)
    assert float(sent(joined, "value/flow-17", "plugs/18")[90]) == pytest.approx(-run["flow"]["17-18"][90])
    samples = list(map(json.loads, sent(joined, "sample/json", "plugs/18").values()))
    assert [("setup" in sample, "start" in sample) for sample in samples] == [(True, True)] + [(True, False)] * 9


def test_links_limits_silence_and_events_apply_and_the_run_replays():
    group = {"command_limits": {"load": [-0.3, 0.0]}, "on_silence": {"after": 0.05, "load": -0.1}}
    stop = {"kind": "agent_stop", "time": 0.5, "group": "plugs", "buses": [16]}
    events = [stop, stop | {"kind": "agent_restart", "time": 0.8}]
    joined = JoinedRun(scenario(group, links={"command": {"delay": 0.02}}, events=events))
    for tick, data in ((13, b"-9"), (60, b"-0.2"), (85, b"-0.25")):
        joined.run_to(tick)
        joined.side.handle_device("plugs-16", data)
    run = joined.finish()
    assert list(run["load"][16][1:]) == [0] * 5 + [-0.1] * 10 + [-0.3] * 5 + [-0.1] * 67 + [-0.25] * 5 + [-0.1] * 8
    assert list(sent(joined, "value/time", "plugs/16")) == [0, 10, 20, 30, 40, 80, 90]
    assert (run.summary["timing"]["missed_deadlines"], run.summary["outages"]) == (0, [])
    assert replay(run, None).digest == run.digest


@pytest.mark.parametrize("group", [{}, {"from_device": []}])
def test_a_device_that_never_spoke_is_named_unless_it_is_said_to_listen(group):
    joined = JoinedRun(scenario(group | {"bare_values": []}))
    assert load_after(joined, b"-0.1") == (0.0 if group else -0.1)
    verdict = " ".join(joined.finish().summary["verdict"])
    assert ("no command ever came from the free-running plugs/18;" in verdict) != bool(group)
    assert "Untested" not in verdict
    assert {topic for _, _, topic, _ in joined.published} == {"sample/json"}


def test_commands_are_mapped_for_each_device():
    entries = [
        {"topic": "tele/p{bus}/SENSOR", "path": "ENERGY.Power", "scale": 1e-4, "offset": -0.2},
        {"topic": "tele/p{bus}/SENSOR", "path": "$.ENERGY.var[1]", "command": "reactive"},
        {"topic": "stat/{device}/POWER", "words": {"ON": 0.0, "Off": -0.2}, "buses": [16]},
        {"topic": "z/plug", "path": "on", "scale": 0.5, "buses": [18]},
    ]
    joined = JoinedRun(scenario({"from_device": entries}))
    assert set(joined.side.bridge.mapped) == {"tele/p16/SENSOR", "tele/p18/SENSOR", "stat/plugs-16/POWER", "z/plug"}
    assert load_after(joined, b'{"ENERGY":{"Power":500}}', "tele/p16/SENSOR") == pytest.approx(-0.15)
    assert load_after(joined, b'{"ENERGY":{"Power":null,"var":[1,"0.5"]}}', "tele/p16/SENSOR") == pytest.approx(-0.15)
    assert joined.side.actuators.held.tolist() == [[pytest.approx(-0.15), 0.5, 0.0], [0.0] * 3]
    assert load_after(joined, b"OFF", "stat/plugs-16/POWER") == -0.2
    assert load_after(joined, b'{"on": true}', "z/plug", 18) == 0.5
    for data in (b'{"Time":1}', b"500", b"{", b'{"ENERGY":{"Power":[1,2]}}', b'{"ENERGY":{"Power":1,"var":[1,"x"]}}'):
        assert load_after(joined, data, "tele/p16/SENSOR") == -0.2
    assert load_after(joined, b"0.1") == -0.2
    assert "Frames dropped: 5 malformed, 1 foreign" in joined.finish().summary["verdict"]


def test_measurements_are_mapped_and_a_switch_has_hysteresis_repeats_and_a_last_word():
    entries = [
        {"offset": 60.0, "decimals": 2},
        {"topic": "dim/{bus}", "value": "time", "path": "a.level", "scale": 100.0, "decimals": 0, "at_end": 0},
        {"topic": "z/set", "path": "state", "buses": [16]} | SWITCH | {"switch": {"below": -0.1, "above": -0.02}},
    ]
    swing = [
        {"kind": "load_step", "time": time, "buses": [16], "power": power} for time, power in ((0.1, 3.0), (3.0, -3.0))
    ]
    joined = JoinedRun(scenario({"to_device": entries}, events=swing, duration=8.0))
    bridge = joined.side.bridge
    last_words = bridge.farewells(0, 0.01)
    assert last_words == bridge.farewells(0, 0.01)
    assert {(None, "z/set", b'{"state":"ON"}'), (None, "dim/18", b'{"a":{"level":0}}')} < set(last_words)
    assert ("plugs/18", "value/end", b"1") in last_words
    frequency = joined.finish()["frequency"][16]
    assert sent(joined, "dim/16")[30] == b'{"a":{"level":30}}'
    assert sent(joined, "value/frequency", "plugs/16")[90] == b"%.2f" % (60 + frequency[90])
    words = {tick: json.loads(data)["state"] for tick, data in sent(joined, "z/set").items()}
    off = next(tick for tick in range(0, 800, 10) if frequency[tick] < -0.1)
    on = next(tick for tick in range(off, 800, 10) if frequency[tick] >= -0.02)
    assert frequency[on - 10] > -0.1
    assert {tick: word for tick, word in words.items() if off <= tick <= on} == dict.fromkeys(
        range(off, on, 100), "OFF"
    ) | {on: "ON"}


def test_a_free_running_device_can_talk_with_its_neighbours(small_scenario):
    joined = JoinedRun(small_scenario, {"agents.droop.external": [2], "agents.droop.free_running": True})
    joined.side.handle_device("droop-2", b'{"send_to": {"1": 5.0}}')
    joined.run_to(3)
    assert joined.side.plant.inputs.load[:3].tolist() == [0.5, 0.0, 0.0]
    assert json.loads(sent(joined, "sample/json", "droop/2")[2])["inbox"].keys() == {"1", "3"}


@pytest.mark.parametrize(
    ("group", "message"),
    [
        *(({"from_device": [{"topic": topic}]}, "wildcard") for topic in ("a/+/b", "#", "a/>")),
        *(({"to_device": [{"topic": topic}]}, "printable") for topic in ("", "a\0", "a\n", "é" * 101)),
        ({"to_device": [{"topic": "gridloop/main/status"}]}, "to_device.0.topic: .* gridloop's own"),
        ({"from_device": [{"topic": "$share/a/b"}]}, "belongs to the broker"),
        ({"from_device": [{"topic": "my plug"}]}, "has a space"),
        ({"from_device": [{"topic": "{bus.real}"}]}, "unknown braces"),
        ({"from_device": [{"topic": "p16"}], "to_device": [{"topic": "p{bus}"}]}, "would command itself"),
        ({"to_device": [{"topic": "p"}]}, "several devices would share 'p'"),
        ({"to_device": [{"topic": "p{bus}"}, {"topic": "p18", "buses": 16}]}, "same place"),
        ({"from_device": [{}, {"buses": [16]}]}, "from_device.1: from_device.0 already takes `load`"),
        ({"from_device": [{"buses": [3]}]}, "no device at bus 3"),
        ({"from_device": [{"path": "a..b"}]}, "dots between"),
        ({"from_device": [{"words": {"on": 1.0, "ON": 0.0}}]}, "letter case"),
        ({"to_device": [{"value": "frequncy"}]}, "no value 'frequncy'.*frequency"),
        ({"to_device": [{"value": "flow-3"}]}, "no value 'flow-3' at bus 16"),
        ({"bare_values": ["hertz"]}, "no value 'hertz'"),
        ({"to_device": [{"switch": {"below": 0.0}}]}, "needs `at_end`"),
        ({"to_device": [{"switch": {"below": 0.0, "above": -1.0}, "at_end": 0}]}, "swap"),
        ({"kind": "external", "external": False}, "set external = true"),
        ({"free_running": None, "from_device": []}, "set free_running = true"),
    ],
)
def test_a_map_that_cannot_work_is_refused_with_the_fix(group, message):
    with pytest.raises(InputError, match=message):
        roster(load_scenario(scenario(group)))


def test_only_real_time_takes_free_running_devices():
    loaded = load_scenario(scenario())
    with pytest.raises(InputError, match=r"agents\.plugs\.free_running: .* --mode realtime"):
        PlantSide(loaded, roster(loaded), NoRecord())


def test_an_agents_own_attribute_wins_over_the_new_keys(write, simulate):
    code = "class A(Agent):\n free_running: bool = False\n to_device: float = 0.0\n def step(self, tick):\n"
    file = write("own.py", f"from gridloop import Agent\n{code}  tick.set_load(self.free_running * self.to_device)")
    group = {"kind": f"{file}:A", "to_device": 0.25}
    assert simulate(scenario(group | {"external": False}))["load"][16][-1] == 0.25
    assert not any(seat.free_running for seat in roster(load_scenario(scenario(group))))


def test_a_flood_does_not_grow_the_plant(capsys):
    side = JoinedRun(scenario({"from_device": [{"topic": "t", "path": "p", "buses": [18]}]})).side

    def send(number):
        side.handle_device("plugs-16", b"%d" % number)
        side.handle_mapped("t", b'{"p": "word-%d"}' % number)

    assert growth(send) < 8000
    assert capsys.readouterr().err.count("Dropped") == 1


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["a", "0", "load", "send", "send_to"]), inner),
    max_leaves=5,
)
NEARLY_NUMBERS = st.text('0123456789+-.,eE "naif٣', max_size=8)


@pytest.fixture(scope="module")
def fuzzed_side():
    loaded = load_scenario(scenario({"from_device": [{"topic": "t", "path": "a.0", "scale": 1e300, "buses": [18]}]}))
    return PlantSide(loaded, roster(loaded), NoRecord(), realtime=True)


@given(st.lists(st.binary() | (JSON.map(json.dumps) | NEARLY_NUMBERS).map(str.encode), min_size=8, max_size=8))
def test_any_payload_is_counted_and_leaves_the_commands_in_range(fuzzed_side, payloads):
    for data in [*payloads, b'{"a":' * 1500, b'{"a":[1e999]}', b'{"a":[%b]}' % (b"9" * 5000)]:
        before = fuzzed_side.bridge.counts.total()
        fuzzed_side.handle_device("plugs-16", data)
        fuzzed_side.handle_mapped("t", data)
        assert fuzzed_side.bridge.counts.total() == before + 2
        assert all(abs(value) <= 1e6 for device in fuzzed_side.bridge.devices.values() for value in device.command)


@given(st.floats(-1e12, 1e12), st.lists(st.text(min_size=1), max_size=3))
def test_a_number_is_written_briefly_without_an_exponent_and_read_back(number, path):
    assert re.fullmatch(rb"-?\d+(\.\d+)?", bare := write_value(number)) and len(bare) <= 24
    assert math.isclose(read_value(write_value(number, path), path), number, rel_tol=0, abs_tol=1e-20)


@pytest.mark.parametrize(("data", "fix"), [(b"0,5", "decimal point"), (b"ON", "`words`"), (b'{"a":1}', "`path`")])
def test_a_dropped_value_comes_with_its_fix(data, fix):
    with pytest.raises(Dropped, match=fix):
        read_value(data)


def test_a_smart_plug_needs_no_code(mosquitto, simulate, request):
    """The client here behaves as Tasmota does."""
    told, plug = [], Client(CallbackAPIVersion.VERSION2)
    plug.on_message = lambda _, __, message: (
        told.append(message.payload) or plug.publish("stat/p/POWER", message.payload)
    )
    plug.connect("127.0.0.1", mosquitto.port)
    plug.loop_start()
    request.addfinalizer(plug.loop_stop)
    plug.subscribe("cmnd/p/POWER")
    plug.publish("stat/p/POWER", "5", qos=1, retain=True).wait_for_publish()  # from some earlier day
    group = {
        "buses": [16],
        "from_device": [{"topic": "stat/p/POWER", "words": {"ON": 0.0, "OFF": -0.2}}],
        "to_device": [{"topic": "cmnd/p/POWER"} | SWITCH],
    }
    run = simulate(scenario(group, duration=2.5), mode="realtime", broker=mosquitto.url)
    assert (set(run["load"][16]), run["load"][16][-1]) == ({0.0, -0.2}, -0.2)
    assert (told[0], told[-2:]) == (b"ON", [b"OFF", b"ON"])


@pytest.mark.parametrize("mode", ["inprocess", "lockstep"])
def test_other_modes_refuse_before_anything_starts(mode, simulate):
    with pytest.raises(InputError, match="--mode realtime"):
        simulate(scenario(), mode=mode)


def test_own_code_beside_free_running_devices_can_be_tried_out(small_scenario):
    plugs = scenario({"from_device": []})["agents"]["plugs"]
    assert not any("plugs" in line for line in try_out(load_scenario(small_scenario, {"agents.plugs": plugs})))
