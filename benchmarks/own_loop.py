"""A law played from a loop against the same law as an agent, and the cost of a Gymnasium episode."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gridloop
from benchmarks.measure import Figure, main
from gridloop.gym import GridEnv


def law(tick: gridloop.Tick) -> None:
    tick.send(tick.frequency)
    tick.set_load(5 * (tick.frequency + sum(tick.inbox.values())) / (1 + len(tick.inbox)))


class Law(gridloop.Agent):
    def step(self, tick: gridloop.Tick) -> None:
        law(tick)


def scenario(duration: float, buses: Any) -> dict[str, Any]:
    spoilt = {"delay": 0.03, "loss": 0.05}
    return {
        "duration": duration,
        "plant": {"case": "ieee39", "model": "ac", "damping": 0.1},
        "events": [{"kind": "load_step", "time": 1.0, "buses": [16], "power": 1.0}],
        "agents": {"mine": {"buses": buses, "period": 0.02, "graph": "ring"}},
        "links": {"measurement": spoilt, "command": spoilt, "peer": spoilt},
        "noise": {"frequency": 1e-3},
    }


def _as_agent(data: dict[str, Any], out: Path) -> gridloop.Run:
    return gridloop.run(data, mode="inprocess", set={"agents.mine.kind": Law}, out=out)


def _from_loop(data: dict[str, Any], out: Path) -> gridloop.Run:
    for ticks in (loop := gridloop.drive(data, "mine", out=out)):
        for tick in ticks.values():
            law(tick)
    assert loop.run
    return loop.run


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def measure(quick: bool) -> Iterator[Figure]:
    duration, turns = (4.0, 1) if quick else (40.0, 5)
    for name, buses in (("4 buses", [3, 4, 7, 8]), ("39 buses", "all")):
        ratios = []
        for _ in range(turns):
            with tempfile.TemporaryDirectory() as folder:
                agent, loop = (
                    way(scenario(duration, buses), Path(folder, way.__name__)) for way in (_as_agent, _from_loop)
                )
                assert agent.digest == loop.digest
                ratios.append(100 * agent.summary["timing"]["wall"] / loop.summary["timing"]["wall"])
        yield Figure.of_turns(f"a loop's speed against an agent's, {name}", ratios, "%")
    env = GridEnv(scenario(duration, [3, 4, 7, 8]), "mine")
    env.reset()
    yield Figure.of_turns("a Gymnasium reset on IEEE 39", [1e3 * _seconds(env.reset) for _ in range(20 * turns)], "ms")
    steps = [1e6 * _seconds(lambda: env.step(np.zeros(4, np.float32))) for _ in range(100)]
    yield Figure.of_turns("a Gymnasium step of two ticks", steps, "us")


if __name__ == "__main__":
    main(measure)
