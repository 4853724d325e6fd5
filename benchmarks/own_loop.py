"""A law played from a loop against the same law as an agent, and the cost of a Gymnasium episode."""

import gc
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from timeit import Timer
from typing import Any

import numpy as np

import gridloop
from benchmarks.measure import Figure, Plan, main
from gridloop.gym import GridEnv

FOUR_BUSES = [3, 4, 7, 8]


def law(tick: gridloop.Tick) -> None:
    tick.send(tick.frequency)
    tick.set_load(5 * (tick.frequency + sum(tick.inbox.values())) / (1 + len(tick.inbox)))


class Law(gridloop.Agent):
    def step(self, tick: gridloop.Tick) -> None:
        law(tick)


def scenario(duration: float, buses: Any) -> dict[str, Any]:
    impaired = {"delay": 0.03, "loss": 0.05}
    return {
        "duration": duration,
        "plant": {"case": "ieee39", "model": "ac", "damping": 0.1},
        "events": [{"kind": "load_step", "time": 1.0, "buses": [16], "power": 1.0}],
        "agents": {"mine": {"buses": buses, "period": 0.02, "graph": "ring"}},
        "links": {"measurement": impaired, "command": impaired, "peer": impaired},
        "noise": {"frequency": 1e-3},
    }


def _as_agent(data: dict[str, Any], out: str) -> gridloop.Run:
    return gridloop.run(data, mode="inprocess", set={"agents.mine.kind": Law}, out=out)


def _from_loop(data: dict[str, Any], out: str) -> gridloop.Run:
    for ticks in (loop := gridloop.drive(data, "mine", out=out)):
        for tick in ticks.values():
            law(tick)
    return loop.run


def _summary(play: Callable[[dict[str, Any], str], gridloop.Run], data: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        return play(data, out).summary


def drive(plan: Plan) -> Iterator[Figure]:
    """A law played from `gridloop.drive` against the same law as an agent."""
    for name, buses in (("4 buses", FOUR_BUSES), ("39 buses", "all")):
        data = scenario(2.0 if plan.quick else 40.0, buses)
        results = plan.alternate({play: partial(_summary, play, data) for play in (_as_agent, _from_loop)})
        if len({summary["digest"] for turns in results.values() for summary in turns}) > 1:
            raise RuntimeError("the loop and the agent gave different results")
        agent, loop = ([summary["timing"]["ticks_per_second"] for summary in turns] for turns in results.values())
        yield Figure.of_ratios(f"a loop's speed against an agent's, at {name}", loop, agent)


def gym(plan: Plan) -> Iterator[Figure]:
    """A Gymnasium reset and step on IEEE 39. Each turn gives the mean of many."""
    env, action = GridEnv(scenario(40.0, FOUR_BUSES), "mine"), np.zeros(len(FOUR_BUSES), np.float32)
    env.reset()
    calls = {"a reset": (env.reset, 20), "a step of two ticks": (partial(env.step, action), 200)}
    timers = {name: partial(Timer(call, setup=gc.enable).timeit, count) for name, (call, count) in calls.items()}
    seconds = plan.alternate(timers)
    for name, (_, count) in calls.items():
        yield Figure.of_turns(name, [1e3 * total / count for total in seconds[name]], "ms")


if __name__ == "__main__":
    main(drive, gym)
