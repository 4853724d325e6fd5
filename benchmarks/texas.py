"""The 2,000-bus Texas grid (ACTIVSg2000) with an ALC agent at every bus, on `ac` at a 10 ms step and a 50 ms period."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.command import SideBySide, alternate_runs, by_hosts, run_gridloop
from benchmarks.large_cases import alc_everywhere
from benchmarks.measure import Figure, Plan, main

STEPPED_BUSES = [1001, 3001, 5003, 7001]  # each takes 1 pu more
SPARSE = {"record_every": 0.1}


def _scenario(plan: Plan, duration: float, own_dynamics: bool = False) -> dict[str, Any]:
    if not plan.case:
        sys.exit("Give the RAW file of ACTIVSg2000 with --case. For its own dynamics, put its DYR file beside it.")
    dynamics = str(plan.case.with_suffix(".dyr")) if own_dynamics else "typical"
    return alc_everywhere(plan.case, dynamics, STEPPED_BUSES, power=1.0, duration=1.5 if plan.quick else duration)


def _typical(plan: Plan, recording: dict[str, float]) -> Iterator[Figure]:
    runs = SideBySide.measure(plan, partial(run_gridloop, _scenario(plan, 30.0) | recording))
    yield from runs.figures("speed", "ticks_per_second", "ticks/s")
    yield from runs.figures("time outside the ticks", "seconds_outside_ticks", "s")


def every_tick(plan: Plan) -> Iterator[Figure]:
    """30 s with typical dynamics, in lockstep with 2 hosts, recording every tick."""
    yield from _typical(plan, {})


def sparse(plan: Plan) -> Iterator[Figure]:
    """The same, recording every 0.1 s."""
    yield from _typical(plan, SPARSE)


def own(plan: Plan) -> Iterator[Figure]:
    """10 s with the case's own dynamics, recording every 0.1 s: in lockstep, in real time, and without agents."""
    scenario = _scenario(plan, 10.0, own_dynamics=True) | SPARSE
    runs = {
        "lockstep": partial(run_gridloop, scenario),
        "realtime": partial(run_gridloop, scenario, "--mode", "realtime"),
        "alone": partial(run_gridloop, scenario | {"agents": {}}),
    }
    results = alternate_runs(plan, runs)
    yield Figure.of_turns("with ALC, in lockstep", [run.speed for run in results["lockstep"]], "times real time")
    yield Figure.of_turns("with ALC, deadlines missed", [run.percent_missed for run in results["realtime"]], "%")
    drifts = [1e3 * run.summary["timing"]["drift"] for run in results["realtime"]]
    yield Figure.of_turns("with ALC, behind the wall clock at the end", drifts, "ms")
    yield Figure.of_turns("without agents", [run.speed for run in results["alone"]], "times real time")


def cost(plan: Plan) -> Iterator[Figure]:
    """When ALC's cost comes within 1% of the optimum, with typical dynamics. This is the same on any machine."""
    summary = run_gridloop(_scenario(plan, 60.0) | SPARSE).summary
    alc = summary["groups"]["alc"]
    if alc["cost_settling_time"] is None:
        print(f"  The cost is not within 1% by {summary['time']:g} s.")
    else:
        yield Figure("the cost stays within 1% from", alc["cost_settling_time"], "s (the load step is at 1 s)")
    yield Figure(f"cost above the optimum at {summary['time']:g} s", 100 * alc["cost_gap"], "%")


def hosts(plan: Plan) -> Iterator[Figure]:
    """10 s with typical dynamics in 1, 2, 4 and 8 hosts, recording every 0.1 s."""
    yield from by_hosts(plan, partial(run_gridloop, _scenario(plan, 10.0) | SPARSE))


if __name__ == "__main__":
    main(every_tick, sparse, own, cost, hosts, turns=3, beside=True, case="the RAW file of ACTIVSg2000")
