"""The price search from ten thousand devices to a million, beside scipy's MILP solver."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import gridloop
from benchmarks.command import alternate_runs, run_gridloop
from benchmarks.measure import Figure, Plan, main
from gridloop.agents.payloads import pack
from gridloop.laws.price_search.aggregator import Aggregator
from gridloop.laws.price_search.coordinator import Coordinator
from gridloop.results.judge import judges
from gridloop.scenarios.loader import load_scenario

BUSES = 20
PER_BUS = "agents.market.devices.per_bus"
SEARCH_SECONDS = 10.0  # simulated: long enough for one search


class Search(NamedTuple):
    summary: dict[str, Any]  # of the group
    cpu_seconds: float  # of all its agents, up to the decision
    bytes_a_round: float


class Solved(NamedTuple):
    cpu_seconds: float
    cost: float


def _search(size: int) -> Search:
    """Run one search in this process, with a stopwatch on its agents and a counter on what they send."""
    sent: Counter[float] = Counter()
    spent: Counter[float] = Counter()
    send = gridloop.Tick.send

    def counted(tick: gridloop.Tick, payload: Any, to: Any = None) -> None:
        sent[tick.time] += len(pack(payload))
        send(tick, payload, to)

    def timed(agent: type, name: str) -> Any:
        method = getattr(agent, name)

        def call(self: gridloop.Agent, *tick: gridloop.Tick) -> None:
            with patch.object(gridloop.Tick, "send", counted):  # only during this call, since other groups send too
                started = time.thread_time()
                method(self, *tick)
                spent[tick[0].time if tick else 0.0] += time.thread_time() - started

        return patch.object(agent, name, call)

    with (
        tempfile.TemporaryDirectory() as folder,
        timed(Aggregator, "start"),
        timed(Aggregator, "step"),
        timed(Coordinator, "step"),
    ):
        settings = {PER_BUS: size // BUSES, "duration": SEARCH_SECONDS}
        run = gridloop.run("price-search", mode="inprocess", set=settings, out=Path(folder) / "run")
        began = run.trace("market", "demand")["coordinator"][0][0]
    summary = run.summary["groups"]["market"]
    decided = summary["decision_time"]
    traffic = sum(size for when, size in sent.items() if began <= when < decided) / summary["rounds"]
    return Search(summary, sum(seconds for when, seconds in spent.items() if when <= decided), traffic)


def sizes(plan: Plan) -> Iterator[Figure]:
    """The search for ten thousand devices, a hundred thousand and a million."""
    counts = (1_000, 10_000) if plan.quick else (10_000, 100_000, 1_000_000)
    for size, turns in plan.alternate({size: partial(_search, size) for size in counts}).items():
        summary, label = turns[0].summary, f"{size:,} devices"
        yield Figure(f"{label}: rounds", summary["rounds"], "")
        yield Figure(f"{label}: payload of a round, all 140 buses", turns[0].bytes_a_round, "bytes")
        yield Figure.of_turns(f"{label}: CPU time of all agents", [1e3 * one.cpu_seconds for one in turns], "ms")
        yield Figure(f"{label}: gap, as a share of that guaranteed", summary["gap"] / summary["guaranteed_gap"], "")


def milp(plan: Plan) -> Iterator[Figure]:
    """The search for ten thousand devices beside scipy's MILP solver."""
    size = 1_000 if plan.quick else 10_000
    problem = judges(load_scenario("price-search", {PER_BUS: size // BUSES}))["market"].problem()
    summary = _search(size).summary

    def solve(prune: bool) -> Solved:
        started = time.process_time()
        optimum = problem.exact(summary["demand"], prune=prune)
        return Solved(time.process_time() - started, optimum.cost)

    whole, pruned = "MILP on all devices", "MILP after sorting and pruning"
    contenders = {"agents": partial(_search, size), whole: partial(solve, False), pruned: partial(solve, True)}
    results = plan.alternate(contenders, warm_up=[contenders[pruned]])
    milliseconds = {name: [1e3 * one.cpu_seconds for one in turns] for name, turns in results.items()}
    yield from (Figure.of_turns(f"CPU time, {name}", turns, "ms") for name, turns in milliseconds.items())
    for name in (whole, pruned):
        yield Figure.of_ratios(f"{name} / agents", milliseconds[name], milliseconds["agents"])
    yield Figure("the agents' cost above the MILP's", 1e6 * (summary["cost"] / results[whole][0].cost - 1), "ppm")


def realtime(plan: Plan) -> Iterator[Figure]:
    """A million devices for 20 s in real time over MQTT."""
    size, duration = (10_000, SEARCH_SECONDS) if plan.quick else (1_000_000, 20.0)
    settings = {PER_BUS: size // BUSES, "duration": duration}
    run = partial(run_gridloop, "price-search", "--mode", "realtime", settings=settings, watch_memory=True)
    runs = alternate_runs(plan, {"only": run})["only"]
    decisions = [run.summary["groups"]["market"]["decision_time"] - 1.0 for run in runs]
    yield Figure.of_turns("from the load step to the decision", decisions, "s")
    yield Figure.of_turns("deadlines missed", [run.percent_missed for run in runs], "%")
    yield Figure.of_turns("peak memory of all processes", [run.memory.total for run in runs], "MB")


if __name__ == "__main__":
    main(sizes, milp, realtime, turns=3)
