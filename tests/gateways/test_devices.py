"""The examples close the loop, over real brokers."""

import math
import re
import shlex
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from paho.mqtt.publish import multiple
from support import free_port, program, wait_until

import gridloop
from gridloop.runtime.replay import replay

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAYED = ("--set", "agents.droop.external=16", "--processes", 1, "--out", "out")


@pytest.fixture
def c_device(tmp_path):
    if not Path("/usr/include/mosquitto.h").exists():
        pytest.skip("needs libmosquitto-dev")
    subprocess.run([program("cc"), "-Wall", "-Werror", EXAMPLES / "droop.c", "-o", "droop", "-lmosquitto"], check=True)
    return tmp_path / "droop"


def test_the_c_device_acts_just_as_the_python_agent_amid_garbage(small_scenario, simulate, start, mosquitto, c_device):
    run = start("gridloop", "run", small_scenario, "--broker", mosquitto.url, *PLAYED)
    run.await_output("gridloop/main/device/droop-16/sample/json")
    topics = ("gridloop/main/device/droop-16/command", "gridloop/main/to/plant/host-1")
    multiple([(topic, junk) for topic in topics for junk in (b"\xc1", bytes(2_000_000))], "127.0.0.1", mosquitto.port)
    start(c_device, "droop-16", GRIDLOOP_BROKER=mosquitto.url).await_exit()
    run.await_exit()
    assert "Frames dropped: 2 malformed, 2 oversized" in run.output
    result = gridloop.load("out")
    assert result["load"][16].min() < -0.05
    assert result.digest == simulate(small_scenario).digest == replay(result, None).digest


def test_alc_reaches_the_optimum_with_one_bus_played_by_the_paho_device(start):
    played = ("--set", "agents.alc.external=16", "--set", "duration=60", "--set", "timeouts.tick=60")
    run = start("gridloop", "run", "alc-step", *played, "--processes", 1, "--out", "out")
    run.await_output("Waiting for the device alc/16")
    login = Path(shlex.split(re.search("source (.*)", run.output)[1])[0])
    environment = dict(word.split("=") for word in shlex.split(login.read_text()) if word != "export")
    start(sys.executable, EXAMPLES / "alc_device.py", "alc-16", **environment).await_exit()
    run.await_exit()
    result = gridloop.load("out")
    alc = result.summary["groups"]["alc"]
    assert alc["cost"] == pytest.approx(alc["optimal_cost"], rel=0.01)
    assert result.summary["frequency"]["final"] < 1e-3
    # Five cheap loads are at their limit of 0.4, and 24 equal ones share the rest of 4 pu.
    assert result["load"][16][-1] == pytest.approx(-2 / 24, rel=0.01)
    password = environment["GRIDLOOP_PASSWORD"].encode()
    assert not login.exists()
    assert not any(password in file.read_bytes() for file in (run.log, *Path("out").rglob("*.*")))


def test_a_modbus_client_closes_the_loop(small_scenario, simulate, start, mosquitto):
    client = pytest.importorskip("pymodbus.client")
    port = free_port()
    gateway = start("gridloop", "modbus", "droop/16", "--listen", f"127.0.0.1:{port}", "--broker", mosquitto.url)
    run = start("gridloop", "run", small_scenario, "--broker", mosquitto.url, *PLAYED)
    gateway.await_output("unit 1 is droop/16")
    with client.ModbusTcpClient("127.0.0.1", port=port) as plc:
        wait_until(lambda: plc.read_input_registers(1).registers == [1], "the invitation")
        words = plc.read_input_registers(18, count=22).registers
        assert (words[0], words[3::4]) == (5, [15, 17, 19, 21, 24])
        assert plc.write_registers(0, list(struct.unpack(">2H", struct.pack(">f", math.nan)))).exception_code == 3
        assert plc.write_register(0, 1).exception_code == 2
    start(sys.executable, EXAMPLES / "modbus_plc.py", port).await_exit()
    run.await_exit()
    played, alone = gridloop.load("out"), simulate(small_scenario)
    assert played["load"][16].min() < -0.05
    for signal in ("load", "frequency"):  # registers hold 32-bit floats
        assert played[signal].values == pytest.approx(alone[signal].values, abs=1e-6)


def test_a_device_that_never_comes_is_named(small_scenario, simulate, mosquitto):
    run = simulate(
        small_scenario, {"agents.droop.external": True, "timeouts.join": 0.3}, mode="lockstep", broker=mosquitto.url
    )
    assert run.status == "failed"
    assert "no device joined as droop/1-3,16 within 0.3 s" in run.summary["message"]
