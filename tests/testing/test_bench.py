import asyncio
import re
import runpy
import subprocess
import sys
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import gridloop
from gridloop import Agent, InputError
from gridloop.common.quantities import MEASUREMENTS
from gridloop.testing import Bench

ROOT = Path(__file__).parents[2]


class Droop(Agent):
    gain: float = 10.0
    mode: Literal["on", "off"] = "on"
    unannotated = 1.0

    def step(self, tick):
        if abs(tick.frequency) > 0.01:
            tick.set_load(self.gain * tick.frequency, reactive=0.5)
            tick.record("error", tick.frequency)


class Doing(Agent):
    def step(self, tick):
        self.seen = self.do(tick)


def doing(do, **keys):
    bench = Bench(Doing, **{"bus": 16, "period": 0.02} | keys)
    bench.agent.do = do
    return bench


class Everything(Agent):
    """Its commands depend on all that a host gives it."""

    weights: np.ndarray
    share: float

    @classmethod
    def design_group(cls, agents, setting):
        total = sum(setting.load[bus] for bus in agents)
        return {bus: {"share": setting.load[bus] / total} for bus in agents}

    async def start(self):
        self.state, self.log = self.random.normal(), []

    def step(self, tick):
        measured = {name: getattr(tick, name) for name in (*MEASUREMENTS, "flows", "age", "open_lines")}
        heard = sum(rank * payload[0] for rank, payload in enumerate(tick.inbox.values(), 1)) + sum(tick.ages.values())
        self.state = 0.5 * self.state + 0.01 * (heard + self.random.normal() + tick.time + len(self.neighbours))
        own = self.weights @ [tick.frequency, sum(tick.flows.values()), tick.age, len(tick.open_lines)]
        tick.set_load(load := self.share * own + 0.1 * self.state)
        tick.send((self.state, self.period))
        self.log.append([measured, dict(tick.inbox), tick.ages, load])

    def report(self):
        return {"log": self.log}


def test_gives_the_commands_of_a_run_that_measured_the_same():
    keys = {"buses": "15-17", "period": 0.03, "weights": np.array([5.0, 0.01, 0.1, 0.2])}
    links = {name: {"delay": 0.05, "loss": 0.4} for name in ("measurement", "peer")}
    events = [{"kind": "line_trip", "time": 0.5, "line": "16-17"}]
    scenario = {"duration": 1.5, "seed": 7, "plant": {"case": "ieee39"}, "links": links, "events": events}
    run = gridloop.run(scenario | {"agents": {"mine": {"kind": Everything, **keys}}})
    log = run.reports("mine")[16]["log"]
    bench = Bench(Everything, bus=16, case="ieee39", seed=7, group="mine", **keys)
    loads = [bench.step(inbox=inbox, ages=ages, **measured).load for measured, inbox, ages, _ in log]
    assert loads == [load for *_, load in log] and len(set(loads)) == 50
    assert loads[-1] == run["load"][16][-1]
    assert bench.report() == {"log": log}


def test_commands_and_measurements_hold_while_time_goes_on():
    bench = Bench(Droop, bus=16, period=0.02, gain=5)
    steps = [bench.step(frequency=-0.1), bench.step(), bench.step(frequency=0.0)]
    assert [(done.time, done.load, done.reactive) for done in steps] == [(t, -0.5, 0.5) for t in (0, 0.02, 0.04)]
    assert [done.traces for done in steps] == [{"error": -0.1}, {"error": -0.1}, {}]
    assert (steps[0].generation, steps[0].sent) == (0.0, {})


def test_the_inbox_persists_in_the_order_of_its_senders_and_ages():
    bench = doing(lambda tick: (list(tick.inbox.items()), tick.ages, tick.age, tick.flows), neighbours=[17, 15])
    bench.step(inbox={17: (1, np.array([2.0]))}, flows={17: 0.3})
    bench.step(inbox={15: "a"}, ages={15: 0.005})
    inbox, ages, age, flows = bench.agent.seen
    assert inbox == [(15, "a"), (17, [1, [2.0]])] and ages == pytest.approx({15: 0.005, 17: 0.04})
    assert (age, flows) == (0.02, {15: 0.0, 17: 0.3})


def test_messages_leave_as_they_would_arrive():
    def talk(tick):
        tick.send(payload := [np.arange(2), (3,)])
        payload.clear()
        tick.send("only", to=17)
        tick.send(1.0, to="coordinator")

    sent = doing(talk, neighbours=[15, 17], coordinator=True).step().sent
    assert sent == {15: [[0, 1], [3]], 17: "only", "coordinator": 1.0}
    with pytest.raises(ValueError, match="not among its neighbours"):
        doing(talk, neighbours=[15, 17]).step()
    with pytest.warns(UserWarning, match="sent to nobody"):
        doing(lambda tick: tick.send(1)).step()


def test_a_coordinator_is_designed_with_its_members():
    law = runpy.run_path(ROOT / "examples/gather_broadcast.py")
    keys = {"bus": "coordinator", "period": 0.2, "neighbours": [30, 31]}
    bench = Bench(law["Centre"], case="ieee39", members={"kind": law["Unit"], "cost": 4.0}, **keys)
    price = 0.2 * 0.15 * sum(bench.agent.setting.droop.values()) / (2 / 4.0) * 0.2
    assert bench.step(inbox={30: -0.1, 31: -0.3}).sent == pytest.approx({30: price, 31: price})
    with pytest.raises(InputError, match="a coordinator measures nothing"):
        bench.step(frequency=0.1)
    with pytest.raises(InputError, match="needs a case"):
        Bench(law["Centre"], **keys)
    with pytest.warns(UserWarning, match="its commands do nothing"):
        assert doing(lambda tick: tick.set_load(1.0), **keys).step().load == 0


def test_async_methods_work_also_inside_an_event_loop():
    class Slow(Agent):
        async def step(self, tick):
            tick.set_generation(await asyncio.sleep(0, 2.0))

    async def notebook():
        return Bench(Slow, bus=1000, period=0.003).step().generation

    assert asyncio.run(notebook()) == 2.0


def test_an_own_parameter_wins_over_a_keyword_of_the_bench():
    class Own(Droop):
        seed: str
        graph: int = 0

    agent = Bench(Own, bus=16, period=0.02, seed="mine", graph=3, neighbours=[15], case="ieee39").agent
    assert (agent.seed, agent.graph, agent.neighbours) == ("mine", 3, (15,))


@pytest.mark.parametrize("method", ["design_group", "start", "step", "report"])
def test_the_agents_own_exception_comes_through(method):
    def fail(*_):
        raise LookupError("mine")

    with pytest.raises(LookupError, match=r"^mine$"):
        bench = Bench(type("Faulty", (Droop,), {method: fail}), bus=16, period=0.02)
        bench.step()
        bench.report()


@pytest.mark.parametrize("read", [lambda s: s.inertia[16], lambda s: s.model == "ac", lambda s: 16 in s.droop])
def test_design_data_is_never_made_up(read):
    with pytest.raises(InputError, match="needs a case"):
        read(Bench(Droop, bus=16, period=0.02).agent.setting)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"gian": 1.0}, "did you mean 'gain'"),
        ({"neighbors": [1]}, "did you mean 'neighbours'"),
        ({"gain": "5"}, "gain: must be a number"),
        ({"mode": "of"}, "did you mean 'off'"),
        ({"unannotated": 2.0}, "needs an annotation"),
        ({"command_limits": {"load": [0, 1]}}, "has no effect on a bench"),
        ({"period": 0}, "period: must be greater than 0"),
        ({"bus": "16"}, "bus: must be a whole number"),
        ({"bus": 99, "case": "ieee39"}, "the case has no bus 99"),
        ({"buses": "15-17"}, "buses: needs a case"),
        ({"buses": "1-3", "case": "ieee39"}, "16 is not in `buses`"),
        ({"buses": "15-17", "graph": "ring", "neighbours": [15], "case": "ieee39"}, "the group gives it"),
    ],
)
def test_bad_arguments(keys, problem):
    with pytest.raises(InputError, match=problem):
        Bench(Droop, **{"bus": 16, "period": 0.02} | keys)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"frequncy": 0.1}, "did you mean 'frequency'"),
        ({"voltage": "1"}, "voltage: must be a finite number"),
        ({"flows": {3: 1.0}}, "no line leads to bus 3"),
        ({"inbox": {3: 1.0}}, "3 is not among its neighbours"),
        ({"inbox": {15: object()}}, "could not have sent that"),
        ({"ages": {15: 1.0}}, "no message from 15"),
        ({"age": -1}, "age: must be 0 or more"),
    ],
)
def test_a_bad_step_changes_nothing(keys, problem):
    bench = Bench(Droop, bus=16, period=0.02, neighbours=[15])
    with pytest.raises(InputError, match=problem):
        bench.step(frequency=1.0, **keys)
    assert ((done := bench.step()).time, done.load) == (0, 0)


def test_the_manual_holds_and_loads_no_heavy_library():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/testing.md").read_text(encoding="utf-8"), re.DOTALL)
    check = "import sys; assert not {'numba', 'scipy', 'pyarrow'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", "\n".join([*blocks, check])], check=True, cwd=ROOT / "examples")
