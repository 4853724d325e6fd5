"""The launcher's children start before the scenario is checked, and hosts share one starter where they can."""

import os
import signal

import psutil
import pytest
from support import wait_until

import gridloop
from gridloop.runtime import children
from gridloop.runtime.console import Watcher
from gridloop.runtime.launcher import Options, launch
from gridloop.scenarios.loader import load_scenario

MARKED = """
import os
import numpy as np
from gridloop import Agent

LOADED_IN = os.getpid()

class Marked(Agent):
    def step(self, tick):
        tick.set_load(10 * tick.frequency)

    def report(self):
        return {"loaded_in": LOADED_IN, "pid": os.getpid(), "draw": np.random.random()}
"""


def family():
    return set(psutil.Process().children(recursive=True))


def test_forked_hosts_share_neither_the_users_module_nor_numpys_stream(small_scenario, write):
    write("marked.py", MARKED)
    before, settings = family(), {"agents.droop.kind": "marked.py:Marked", "duration": 0.1}
    reports = gridloop.run(small_scenario, processes="each", set=settings).reports("droop").values()
    assert all(report["loaded_in"] == report["pid"] for report in reports)
    assert len({report["pid"] for report in reports}) == len({report["draw"] for report in reports}) == 4
    assert not any(psutil.pid_exists(report["pid"]) for report in reports)
    assert family() <= before


def test_hosts_that_are_not_forked_give_the_same_run_and_every_status_names_their_agents(
    small_scenario, simulate, monkeypatch
):
    statuses = []

    class Listening(Watcher):
        def news(self, news):
            statuses.append(news["status"]["hosts"])

    monkeypatch.setattr(children, "forks_safely", lambda: False)
    run = launch(load_scenario(small_scenario), Options(processes=1, report=False), [Listening()])
    assert run.digest == simulate(small_scenario).digest
    assert statuses[-1]["host-1"]["agents"] == ["droop/1", "droop/2", "droop/3", "droop/16"]


def test_a_scenario_that_is_refused_leaves_no_child(small_scenario):
    before = family()
    with pytest.raises(gridloop.InputError, match="has no agent at bus 9"):
        gridloop.run(small_scenario, set={"agents.droop.external": [9]})
    assert family() <= before


@pytest.mark.skipif(not children.forks_safely(), reason="only Linux has a host starter")
def test_in_real_time_hosts_come_back_after_their_starter_is_killed(small_scenario, start, await_more_signals):
    run = start("gridloop", "run", small_scenario, "--mode", "realtime", "--set", "duration=1000", "--out", "out")
    await_more_signals()
    parts = psutil.Process(run.pid).children(recursive=True)
    (starter,) = (one for one in parts if children.HOST_STARTER in one.cmdline())
    hosts = starter.children()
    os.kill(starter.pid, signal.SIGKILL)
    for name in "host-1", "host-2":
        run.await_output(f"Outage over: {name}")
    wait_until(lambda: all(not one.is_running() or one.status() == "zombie" for one in hosts), "the old hosts to end")
    run.send_signal(signal.SIGINT)
    run.await_exit(130)
