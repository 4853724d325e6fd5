import pytest

AGENT = """\
import os
import time
from pathlib import Path

from gridloop import Agent, Tick
from shaping import shape


class Droop(Agent):
    gain: float = 1.0
    offsets: Path
    fault: str = ""

    def start(self):
        self.offset = float(self.offsets.read_text())
        if meeting := os.environ.get("MEETING"):  # no run goes on until two processes have each begun one
            Path(meeting, str(os.getpid())).touch()
            while len(os.listdir(meeting)) < 2:
                time.sleep(0.02)

    def step(self, tick: Tick) -> None:
        if tick.time >= 0.2:
            if self.fault == "raises":
                raise ValueError("no good")
            if self.fault == "exits" or "DOOMED" in os.environ:
                os.kill(os.getpid(), 9)
            while self.fault == "hangs":
                pass
        tick.set_load(shape(self.gain, tick.frequency) + self.offset)
"""

SCENARIO = """\
duration = 3.0
seed = 5

[plant]
case = "machine.m"
dynamics = "machine.dyr"
step = 0.05
damping = 1.0

[[events]]
kind = "load_step"
time = 0.1
buses = [1]
power = 0.1

[agents.own]
kind = "agent.py:Droop"
buses = [1]
period = 0.05
offsets = "offset.txt"

[links.measurement]
loss = 0.3
"""

MACHINE = """\
function mpc = machine
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 50 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 50 0 99 -99 1 100 1 100 0];
mpc.branch = [];
"""


@pytest.fixture
def small(write):
    """One machine with H = 6 s, and an agent that needs a module and a data file of the user's."""
    write("machine.m", MACHINE)
    write("machine.dyr", "1 'GENCLS' 1 6.0 0.0 /\n")
    write("agent.py", AGENT)
    write("shaping.py", "def shape(gain, frequency):\n    return gain * frequency\n")
    write("offset.txt", "0.01")
    return write("small.toml", SCENARIO)
