"""100,000 on-off devices, spread over every bus of NPCC 140, which decide every 10 ms."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.command import alternate_runs, run_gridloop
from benchmarks.measure import Figure, Plan, main

RULES = "switching", "hysteresis", "adapted", "optimal"


def _scenario(rule: str, duration: float) -> dict[str, Any]:
    devices = {"buses": "all", "per_bus": 715, "power": {"uniform": [5e-5, 15e-5]}}
    devices |= {"cost": {"uniform": [1e-6, 5e-6]}} if rule == "optimal" else {"trigger": {"uniform": [0.02, 0.07]}}
    return {
        "duration": duration,
        "record_every": 0.1,
        "plant": {"case": "npcc140", "damping": 0.05},
        "events": [{"kind": "load_step", "time": 1.0, "buses": [2, 8, 9, 16, 17], "power": 3.0}],
        "agents": {"shed": {"kind": "onoff", "rule": rule, "period": 0.01, "release_ratio": 0.5, "devices": devices}},
    }


def rules(plan: Plan) -> Iterator[Figure]:
    """The speed of each rule, in `inprocess` and in lockstep."""
    runs = {
        f"{rule} in {mode}": partial(run_gridloop, _scenario(rule, 2.0 if plan.quick else 20.0), "--mode", mode)
        for rule in (["hysteresis"] if plan.quick else RULES)
        for mode in ("inprocess", "lockstep")
    }
    for name, results in alternate_runs(plan, runs).items():
        devices = results[0].summary["groups"]["shed"]["devices"]
        yield Figure.of_turns(f"{devices:,} devices, {name}", [run.speed for run in results], "times real time")


if __name__ == "__main__":
    main(rules, turns=3)
