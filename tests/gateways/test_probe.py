"""The probe names each fault that is planted in a device or a broker, and finds none in a sound one."""

import asyncio
import json
import socket
import struct
import subprocess
import threading
from contextlib import contextmanager
from unittest.mock import AsyncMock, Mock

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import CallbackAPIVersion, Client
from support import Mosquitto, free_port, program

from gridloop.broker.address import BrokerAddress
from gridloop.broker.embedded import EmbeddedBroker
from gridloop.gateways.probe import as_plant, interview
from gridloop.gateways.probe.answers import examine
from gridloop.gateways.probe.as_device import probe_plant
from gridloop.gateways.probe.broker import on_broker, probe_broker
from gridloop.gateways.probe.client import Heard
from gridloop.gateways.probe.findings import Findings
from gridloop.gateways.probe.script import Script
from gridloop.scenarios.loader import load_scenario

pytestmark = pytest.mark.asyncio


class Lines(Findings):
    def __init__(self):
        self.lines = []
        super().__init__(self.lines.append)

    @property
    def problems(self):
        return {kind for kind, level in self.levels.items() if level == "PROBLEM"}


@contextmanager
def device(port, fault):
    """An integrator with one fault, in a run that is named after that."""
    base, last, client = (
        f"gridloop/{fault}/device/g-16",
        {"tick": None, "load": 0.0},
        Client(CallbackAPIVersion.VERSION2),
    )
    leaves = {"packed": ["packed"], "free": ["value/frequency"], "both": ["sample/json", "sample/msgpack"]}

    def reply(data):
        if fault in ("free", "bare"):
            return "0.5"
        if fault == "packed":
            flags, tick = struct.unpack_from("<xBxxi", data)
            return None if flags & 2 else struct.pack("<Bxxxi3f", 1, tick, 0.5, 0, 0)
        sample = json.loads(data) if data[:1] == b"{" else msgpack.unpackb(data)
        repeated = sample["tick"] == last["tick"] != -1
        if (sample.get("end") and fault != "end") or (fault, repeated) == ("once", True):
            return None
        if (fault == "small" and len(data) + len(base) > 240) or (fault == "skips" and sample["tick"] == 10):
            return None
        if not repeated or fault == "steps":
            last.update(tick=sample["tick"], load=last["load"] + sample["frequency"])
        answer = {"version": 1, **last} | ({"tick": last["tick"] + 1} if fault == "ahead" else {})
        answer = {"Load": 1} if fault == "fields" else answer
        return msgpack.packb(answer) if fault == "mixed" else json.dumps(answer)

    def on_message(client, userdata, message):
        for _ in range((1 + (fault == "double")) if (answer := reply(message.payload)) else 0):
            client.publish(f"{base}/{'commands' if fault == 'topic' else 'command'}", answer, retain=fault == "retains")

    subscribed = threading.Event()
    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.set()
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, fault != "nagle")
    client.subscribe([(f"{base}/{leaf}", 0) for leaf in leaves.get(fault, ["sample/json"])])
    client.loop_start()
    assert subscribed.wait(60)
    try:
        yield
    finally:
        client.disconnect()
        client.loop_stop()


FAULTS = {
    "none": set(),
    "packed": set(),
    "free": set(),
    "topic": {"topic"},
    "mixed": {"encoding"},
    "fields": {"no version", "no tick", "unknown field"},
    "bare": {"malformed"},
    "ahead": {"wrong tick"},
    "retains": {"retained"},
    "skips": {"no answer"},
    "double": {"double"},
    "both": {"double"},
    "steps": {"steps again"},
    "once": {"no repeat"},
    "end": {"end"},
    "small": {"packet size"},
}


async def test_each_fault_of_a_device_is_named_and_no_other(mosquitto, monkeypatch):
    monkeypatch.setattr(interview, "SAMPLES", 8)
    address = BrokerAddress.parse(mosquitto.url)

    async def problems(script):
        with device(mosquitto.port, script.run):
            await as_plant.probe_device(address, script, 4.0, findings := Lines())
        return findings.problems

    scripts = [Script("g/16", fault, None, fault == "free") for fault in FAULTS]
    found = await asyncio.gather(*map(problems, scripts))  # side by side, they would spoil each other's timing
    assert {fault: kinds - {"nagle", "broker nagle"} for fault, kinds in zip(FAULTS, found, strict=True)} == FAULTS
    assert [await problems(Script("g/16", fault, None, False)) for fault in ("nagle", "none")] == [{"nagle"}, set()]


async def tried(address, client_id=None, run="main", device=None):
    findings = Lines()
    await on_broker(address, client_id, findings, lambda: probe_broker(address, run, device, findings))
    return findings


async def test_the_refusals_of_the_embedded_broker_are_named():
    broker = EmbeddedBroker(BrokerAddress("127.0.0.1", free_port()))
    try:
        address = broker.address()
        assert not (await tried(address, "board-1", device="g/16")).failed
        for client_id in ("board.1", "board 1"):
            assert "none with a dot, a space" in (await tried(address, client_id)).lines[0]
        named = BrokerAddress(address.host, address.port, "board")
        assert "Send no user name" in (await tried(named)).lines[0]
    finally:
        broker.stop()


async def test_a_broker_with_nagles_algorithm_and_one_that_is_not_there(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nset_tcp_nodelay false") as broker:
        assert (await tried(BrokerAddress.parse(broker.url))).problems == {"broker nagle"}
    assert (await tried(BrokerAddress.parse(broker.url))).problems == {"broker"}


async def test_permissions_that_mosquitto_applies_silently_are_named(tmp_path, write):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", "passwords", "g-16", "secret"], check=True)
    rules = write("rules", "pattern write gridloop/main/device/%u/command\npattern readwrite gridloop/+/to/%u/%u\n")
    with Mosquitto(tmp_path, f"password_file {tmp_path / 'passwords'}\nacl_file {rules}") as broker:
        address = BrokerAddress("127.0.0.1", broker.port, "g-16", "secret")
        assert (await tried(address, device="g/16")).problems == set()
        assert (await tried(address, device="g/17")).problems == {"permissions"}
        await as_plant.probe_device(address, Script("g/16", "main", None, False), 0.1, findings := Lines())
        assert findings.problems == {"permissions"}


async def test_against_a_real_plant(small_scenario, start, mosquitto):
    played = ("--set", "agents.droop.external=16", "--processes", 1, "--out", "out", "--broker", mosquitto.url)
    run = start("gridloop", "run", small_scenario, *played)
    run.await_output("Waiting for the device")
    await probe_plant(BrokerAddress.parse(mosquitto.url), "main", "droop/15", None, 2.0, findings := Lines())
    assert "some did on 'gridloop/main/device/droop-16/sample/json'" in findings.lines[-1]
    probe = start("gridloop", "probe", "plant", "droop/16", "--wait", 120, "--broker", mosquitto.url)
    probe.await_exit(0)
    run.await_exit()
    assert "100 samples came" in probe.output
    assert "needs gridloop/main/device/droop-16/packed" in probe.output


@pytest.fixture(scope="module")
def script():
    return Script("g/16", "main", None, False)


FIELDS = st.dictionaries(
    st.sampled_from(["version", "tick", "load", "send_to", "x"]), st.none() | st.floats() | st.just(1)
)


@given(data=st.binary() | FIELDS.map(msgpack.packb) | FIELDS.map(lambda fields: json.dumps(fields).encode()))
async def test_any_answer_is_either_sound_or_a_problem(script, data):
    reply = examine(Heard("", data, False, 0.0), script.device, findings := Lines())
    assert (reply.answer is None) == findings.failed


async def explained(monkeypatch, script, topics):
    """What is said of a silent device, and what it is sent meanwhile."""
    monkeypatch.setattr("gridloop.gateways.probe.permissions.Client", Mock(return_value=(client := Mock())))
    await as_plant._explain_silence(BrokerAddress("127.0.0.1", 0), AsyncMock(), script, topics, findings := Lines())
    return findings, client.publish.call_args.args


@pytest.mark.parametrize("free", [False, True])
async def test_the_right_to_send_samples_is_tried_with_an_invitation(monkeypatch, free):
    (script := Script("g/16", "main", None, free)).advance()
    _, (topic, data) = await explained(monkeypatch, script, [])
    sample = json.loads(data)
    assert topic == "gridloop/main/device/g-16/sample/json"
    assert (sample["version"], sample["tick"], sample["setup"]["bus"]) == (1, -1, 16)


OTHERS = ["status", "to/plant/a", *(f"device/g-16/{leaf}" for leaf in ("sample/json", "packed", "value/load"))]


@pytest.mark.parametrize(
    "stray", [None, "gridloop/mian/device/g-16/command", "gridloop/main/device/g16/command", "lab/to/g-16"]
)
async def test_other_runs_are_not_blamed_and_the_advice_is_always_given(monkeypatch, script, stray):
    traffic = [f"gridloop/{run}/{leaf}" for run in ("main", "other") for leaf in OTHERS]
    traffic += ["gridloop/other/device/h-3/command", *[stray] * bool(stray)]
    findings, _ = await explained(
        monkeypatch, script, [one for one in traffic if as_plant._explains_silence(script, one)]
    )
    (line,) = findings.lines
    assert findings.problems == {"topic" if stray else "silent"}
    assert "that the device subscribes to" in line
    assert not stray or f"did on {stray!r}. If" in line


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        ({"load": 2000}, "2000 pu is beyond its limits of -0.1 to 1"),
        ({"load": -0.2}, "-0.2 pu is beyond its limits"),
        ({"generation": -2000}, "-2000 pu is too much for a grid"),
        ({"load": -0.10000000149, "reactive": 5}, None),
    ],
)
async def test_an_absurd_command_is_warned_of(monkeypatch, free, commands, expected):
    group = {"external": True, "buses": [16], "period": 0.1, "free_running": free}
    group["command_limits"] = {"load": [-0.1, 1]}
    scenario = load_scenario({"duration": 1.0, "plant": {"case": "ieee39"}, "agents": {"g": group}})
    script, findings = Script("g/16", "main", scenario, False), Lines()

    async def during(seconds):
        yield Heard("", json.dumps({"version": 1, "tick": 0, **commands}).encode(), False, 0.0)

    probe = AsyncMock(during=during)
    if free:
        monkeypatch.setattr(as_plant, "SWING_SECONDS", 0.0)
        assert await as_plant._run_free(probe, script, script.device, 60, findings)
    else:
        assert await interview.Interview(probe, script, findings).invite(60)
    warnings = [line for line in findings.lines if not line.startswith("ok")]
    assert [line.startswith("warning") and expected in line for line in warnings] == ([True] if expected else [])
