"""Scenarios as dicts, and classes in place of their names."""

import copy
import math
import subprocess
import sys
import threading
import tomllib
from collections import deque
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
import tomli_w

import gridloop
from gridloop import Agent, InputError, models
from gridloop.scenarios.loader import find_scenario, load_scenario

LEAK = 0.9


def scenario(kind, **keys):
    return {
        "duration": 2.0,
        "plant": {"case": "ieee39", "damping": 1.0},
        "events": [{"kind": "load_step", "time": 0.1, "buses": [16], "power": 1.0}],
        "agents": {"mine": {"kind": kind, "buses": range(3, 5), "period": 0.02, **keys}},
    }


def squash(value, most=math.inf):
    return min(most, math.tanh(value))


def made_with(weights):
    class Base(Agent):
        gain: float = 1.0
        shape: Literal["soft", "hard"] = "soft"
        table: dict[int, float] | None = None
        seen = deque([0.0], maxlen=1)

        @staticmethod
        def blend(vector):
            return weights @ vector

    class Law(Base):
        """With text
        that is not indented."""

        def step(self, tick, leak=LEAK):
            value = super().blend(np.array([tick.frequency, self.seen[0] * leak]))
            self.seen.append(tick.frequency)
            tick.set_load(self.gain * squash(value))

    return Law


def test_a_dict_gives_the_run_of_its_file_and_is_left_unchanged():
    data = tomllib.loads(find_scenario("alc-step").read_text())
    before, keys = copy.deepcopy(data), {"duration": 2.0, "agents.alc.period": np.float64(0.1)}
    runs = [gridloop.run(source, mode="inprocess", set=keys) for source in (data, "alc-step")]
    assert runs[0].digest == runs[1].digest and data == before


@pytest.mark.parametrize(
    "change",
    [
        {"duration": "2"},
        {"plant": {"case": "ieee38", "dampng": 1}},
        {"events": [{"kind": "load_step", "buses": [99]}]},
        {"agents": {"a": 3}},
    ],
)
def test_a_dict_gets_the_errors_of_a_file(write, change):
    data, messages = {"duration": 1.0, "plant": {"case": "ieee39"}} | change, []
    for source in (data, write("bad.toml", tomli_w.dumps(data))):
        with pytest.raises(InputError) as refusal:
            load_scenario(source)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1].replace(str(Path("bad.toml").resolve()), "scenario")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([1], "a dict, a file or a built-in name, not a list"),
        (scenario(Agent()), "class itself, without"),
        (scenario(dict), "subclass of gridloop.Agent"),
    ],
)
def test_what_no_file_could_hold_is_named(source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)


def test_a_class_is_stored_as_it_is_now_and_runs_in_other_processes(cli):
    law = made_with(np.array([20.0, 1 / 3]))
    law.gain = 2.5
    data = scenario(law, table={3: 1.0}, by_bus={"gain": {4: 1.5}})
    here, hosted = gridloop.run(data), gridloop.run(data, mode="lockstep")
    assert (here.summary["mode"], here.summary["warnings"]) == ("inprocess", []) and here["load"][3].any()
    assert cli("run", here.folder / "scenario.toml", "--mode", "inprocess", "--out", "again").returncode == 0
    assert gridloop.load("again").digest == hosted.digest == here.digest
    assert "class Base(gridloop.Agent)" in (here.folder / "inputs" / "class_Law.py").read_text()


def test_a_class_that_cannot_be_stored_runs_here_and_its_folder_says_what_it_lacks(cli):
    lock, seen = threading.Lock(), []

    class Locked(Agent):
        def step(self, tick):
            with lock:
                seen.append(tick.time)

    run = gridloop.run(scenario(Locked))
    assert len(seen) == 200 and "cannot repeat it" in run.summary["warnings"][0]
    assert "`lock` holds a lock; define it in this file" in cli("run", run.folder / "scenario.toml").stderr
    assert cli("report", run.folder).returncode == 0
    with pytest.raises(InputError, match="other processes cannot run it; put it in a file"):
        gridloop.run(scenario(Locked), mode="lockstep")


def test_a_dynamic_model_may_be_a_class():
    class Still(models.Governor):
        R = models.parameter("droop")
        rest = models.derived()

        def start(self, signals):
            self.rest = signals.torque

        def equations(self, signals):
            signals.torque = self.rest + signals.reference

    plant = {"case": "ieee39", "models": [Still], "parameters": {"30_1": {"Still": {"R": 1}}}}
    run = gridloop.run({"duration": 0.1, "plant": plant})
    assert run.status == "completed" and "class Still could not be stored" in run.summary["warnings"][0]


NOTEBOOK = """
import linecache, sys, gridloop, helpers
def cell(number, text):  # as IPython runs one
    linecache.cache[f"<cell-{number}>"] = len(text), None, text.splitlines(True), f"<cell-{number}>"
    exec(compile(text, f"<cell-{number}>", "exec"), globals())
cell(1, '''class Droop(gridloop.Agent):
    def step(self, tick):
        tick.set_load(K * helpers.twice(tick.frequency))''')
cell(2, "K = 4.0\\nclass Same(Droop):\\n    pass")
data = %r
data["agents"]["mine"]["kind"] = Same
gridloop.run(data, out="first")
"""


def test_a_class_of_a_notebook_is_repeated_with_the_module_that_it_uses(write, cli):
    write("helpers.py", "def twice(x):\n    return 2 * x\n")
    subprocess.run([sys.executable, "-c", NOTEBOOK % scenario("", buses=[3])], check=True)
    Path("helpers.py").unlink()
    assert cli("run", "first/scenario.toml", "--out", "again").returncode == 0
    assert gridloop.load("again").digest == gridloop.load("first").digest and gridloop.load("again")["load"][3].any()


def test_a_class_from_a_module_is_its_file_only_while_it_is_unchanged(write, monkeypatch, tmp_path):
    law = "class Law(gridloop.Agent):\n    gain = 1.0\n    step = lambda self, tick: tick.set_load(self.gain)"
    write("own_law.py", f"import gridloop\n{law}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "own_law", raising=False)
    from own_law import Law

    as_filed = gridloop.run(scenario(Law), mode="inprocess")
    Law.gain = 0.5
    changed = gridloop.run(scenario(Law))
    assert (as_filed["load"][3][-1], changed["load"][3][-1]) == (1.0, 0.5)
    assert not as_filed.summary["warnings"] and "cannot repeat it" in changed.summary["warnings"][0]
