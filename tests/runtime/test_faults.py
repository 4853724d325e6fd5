"""However a lockstep run is cut short, it names the cause, leaves no process, and keeps its signals."""

import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from support import GRIDLOOP, alive, recorded_rows, wait_until

import gridloop

FRAGILE = """
from gridloop import Agent

class Fragile(Agent):
    fails_at: float = 1e9

    def step(self, tick):
        if self.bus == 31 and tick.time >= self.fails_at:
            raise KeyError("no such gain")
        tick.set_load(tick.frequency)
"""


@pytest.fixture
def scenario(write):
    write("fragile.py", FRAGILE)
    return write(
        "long.toml",
        """
        duration = 100000.0
        timeouts.tick = 3.0
        plant = { case = "ieee39", damping = 1.0 }
        events = [{ kind = "load_step", time = 0.0, buses = [16], power = 1.0 }]
        agents.loads = { kind = "fragile.py:Fragile", buses = [30, 31], period = 0.01 }
        """,
    )


class Running:
    def __init__(self, scenario):
        self.launcher = subprocess.Popen(
            [*GRIDLOOP, "run", scenario, "--out", "out"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        self.parts = []

    def await_signals(self):
        wait_until(lambda: recorded_rows() > 1 or self.launcher.poll() is not None, "the first signals")
        assert self.launcher.poll() is None, self.launcher.stderr.read()
        self.parts = psutil.Process(self.launcher.pid).children(recursive=True)

    def part(self, name):
        (found,) = (one for one in self.parts if name in one.cmdline() or one.name() == name)
        return found

    def outcome(self):
        """The exit status and the error output, once nothing of the run is left."""
        _, errors = self.launcher.communicate(timeout=60)
        wait_until(lambda: not any(map(alive, self.parts)), "the run's processes to end")
        assert gridloop.load("out")["frequency"].values.min() < 0
        return self.launcher.returncode, errors


@pytest.fixture
def running(scenario):
    running = Running(scenario)
    try:
        running.await_signals()
        yield running
    finally:
        running.launcher.kill()
        for part in filter(alive, running.parts):
            part.kill()


@pytest.mark.parametrize(
    ("part", "blow", "culprit"),
    [
        ("host-2", signal.SIGKILL, "host-2 (agents loads/31)"),
        ("host-2", signal.SIGSTOP, "host-2 (agents loads/31) did not answer at tick"),
        ("nats-server", signal.SIGSTOP, "the broker at"),
        ("plant", signal.SIGKILL, "the plant was killed"),
    ],
)
def test_a_dead_or_hung_part_is_named(running, part, blow, culprit):
    running.part(part).send_signal(blow)
    status, errors = running.outcome()
    assert status == 1
    assert culprit in errors
    assert "Traceback" not in errors
    assert gridloop.load("out").status == "failed"


def test_ctrl_c_ends_the_run_in_order(running):
    running.launcher.send_signal(signal.SIGINT)
    assert running.outcome()[0] == 130
    assert gridloop.load("out").status == "interrupted"
    assert Path("out/report.html").exists()


def test_nothing_outlives_a_killed_launcher(running):
    running.launcher.kill()
    assert running.outcome()[0] == -signal.SIGKILL
    assert gridloop.load("out").status == "interrupted"


@pytest.mark.parametrize("mode", ["inprocess", "lockstep"])
def test_an_exception_in_an_agent_shows_the_users_traceback(scenario, mode):
    with pytest.raises(gridloop.RunFailed) as failure:
        gridloop.run(scenario, mode=mode, set={"agents.loads.fails_at": 0.5})
    for expected in ("agent loads/31 failed at 0.5 s", 'fragile.py", line 9', "KeyError: 'no such gain'"):
        assert expected in str(failure.value)
    assert "host.py" not in str(failure.value)
    assert gridloop.load(failure.value.folder)["frequency"].time[-1] == 0.5
