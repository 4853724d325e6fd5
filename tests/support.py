"""Small helpers that tests in several folders share."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

import gridloop

GRIDLOOP = [sys.executable, "-m", "gridloop"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=60):
    """The first true value of `condition`. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def alive(process):
    """Whether a psutil process still runs. A zombie does not."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def recorded_rows(folder="out"):
    """How many rows of signals a run has written so far."""
    with suppress(gridloop.InputError):
        return len(gridloop.load(folder)["frequency"])
    return 0


def program(name):
    """The path of a system program. Skips the test where it is not installed."""
    path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"]))
    return path or pytest.skip(f"needs {name}")


class Mosquitto:
    """A broker of the test's own, on loopback."""

    def __init__(self, folder, settings="allow_anonymous true", nodelay=True):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._configuration = folder / "mosquitto.conf"
        # As root it would otherwise change to a user that cannot read the test's files.
        self._configuration.write_text(
            f"user root\nset_tcp_nodelay {str(nodelay).lower()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._configuration], stderr=subprocess.DEVNULL)
        wait_until(lambda: listens(self.port), "Mosquitto")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()


class EchoDevice:
    """A device of protocol 1 that plays the small scenario's bus 16, and stops for good when it hears `end`."""

    def __init__(self, url, name, run="main", password=None):
        self.ends, self.statuses = [], []
        self._topic, self._status = f"gridloop/{run}/device/{name}", f"gridloop/{run}/status"
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_message = self._subscribe, self._answer
        if password:
            client.username_pw_set("gridloop", password)
        client.reconnect_delay_set(0.1, 0.5)
        client.connect_async("127.0.0.1", int(url.rpartition(":")[2]), keepalive=1)

    def _subscribe(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(f"{self._topic}/sample/json", 0), (self._status, 0)])

    def _answer(self, client, _, message):
        if message.topic == self._status:
            self.statuses.append(message.payload.decode())
        elif (sample := json.loads(message.payload)).get("end"):
            self.ends.append(sample)
        elif not self.ends:
            answer = {"version": 1, "tick": sample["tick"], "load": 10.0 * sample["frequency"]}
            client.publish(f"{self._topic}/command", json.dumps(answer))

    def __enter__(self):
        self._client.loop_start()
        return self

    def __exit__(self, *exception):
        self._client.disconnect()
        self._client.loop_stop()
