"""Fixtures for tests that start the parts of a run as programs."""

import itertools
import os
import subprocess

import pytest
from support import GRIDLOOP, recorded_rows, wait_until

DROOP = """
from gridloop import Agent

class Droop(Agent):
    gain: float = 10.0

    def step(self, tick):
        tick.set_load(self.gain * tick.frequency + 0.1 * sum(tick.inbox.values()))
        tick.send(tick.frequency)
"""


@pytest.fixture(autouse=True)
def no_login_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("GRIDLOOP_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def small_scenario(write):
    """Buses 1, 2 and 3 are a chain, and 30 hangs on 2. Bus 16 has no neighbour in the group."""
    write("droop.py", DROOP)
    return write(
        "small.toml",
        """
        duration = 2.0
        timeouts.tick = 60.0
        plant = { case = "ieee39", damping = 1.0 }
        events = [{ kind = "load_step", time = 0.1, buses = [16], power = 1.0 }]
        agents.droop = { kind = "droop.py:Droop", buses = [1, 2, 3, 16], period = 0.02 }
        """,
    )


class Part(subprocess.Popen):
    """A program in the background, with all its output in a file."""

    def __init__(self, command, log, environment):
        self.log = log
        with log.open("w") as file:
            super().__init__(list(map(str, command)), stdout=file, stderr=file, env=os.environ | environment)

    @property
    def output(self):
        return self.log.read_text()

    def await_output(self, text, times=1):
        wait_until(lambda: self.poll() is not None or self.output.count(text) >= times, repr(text))
        assert self.output.count(text) >= times, self.output

    def await_exit(self, status=0):
        assert self.wait(180) == status, self.output
        assert "Traceback" not in self.output


@pytest.fixture
def start(tmp_path):
    """Start a program; "gridloop" stands for the command. Keywords are its environment."""
    parts, numbers = [], itertools.count()

    def start(*command, **environment):
        command = [word for part in command for word in (GRIDLOOP if part == "gridloop" else [part])]
        parts.append(part := Part(command, tmp_path / f"log-{next(numbers)}", {"OMP_NUM_THREADS": "1"} | environment))
        return part

    yield start
    for part in parts:
        part.kill()
        part.wait()


@pytest.fixture
def await_more_signals():
    """Wait until the run in `out` has recorded some more rows."""

    def await_more_signals(more=20):
        wanted = recorded_rows() + more
        wait_until(lambda: recorded_rows() >= wanted, "the run to go on")

    return await_more_signals
