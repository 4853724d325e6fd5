"""The price search from ten thousand devices to a million, beside scipy's MILP solver."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gridloop
from benchmarks.measure import Figure, main, run_gridloop
from gridloop.agents.payloads import pack
from gridloop.laws.price_search.aggregator import Aggregator
from gridloop.laws.price_search.coordinator import Coordinator
from gridloop.results.judge import judges
from gridloop.scenarios.loader import load_scenario

BUSES = 20
PER_BUS = "agents.market.devices.per_bus"
SEARCH_SECONDS = 10.0  # simulated: long enough for one search


def measure(quick: bool) -> Iterator[Figure]:
    sizes = (1_000, 10_000) if quick else (10_000, 100_000, 1_000_000)
    searches = {size: _search(size) for size in sizes}
    for size, (summary, seconds, traffic) in searches.items():
        yield Figure(f"{size:,} devices: rounds", summary["rounds"], "")
        yield Figure(f"{size:,} devices: payload of a round, all 140 buses", traffic, "bytes")
        yield Figure(f"{size:,} devices: CPU time of all agents, sorting and search", seconds * 1e3, "ms")
        yield Figure(f"{size:,} devices: gap, of that guaranteed", summary["gap"] / summary["guaranteed_gap"], "")
    yield from _milp(sizes[0], *searches[sizes[0]][:2])
    yield from _real_time(sizes[-1], SEARCH_SECONDS if quick else 20.0)


def _search(size: int) -> tuple[dict[str, Any], float, float]:
    """The group's summary, its agents' CPU seconds up to the decision, and the bytes that they send in a round."""
    sent: Counter[float] = Counter()
    spent: Counter[float] = Counter()
    send = gridloop.Tick.send

    def counted(tick: gridloop.Tick, payload: Any, to: Any = None) -> None:
        sent[tick.time] += len(pack(payload))
        send(tick, payload, to)

    def timed(agent: type, name: str) -> Any:
        method = getattr(agent, name)

        def call(self: gridloop.Agent, *tick: gridloop.Tick) -> None:
            with patch.object(gridloop.Tick, "send", counted):  # only here, as other groups send too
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
    return summary, sum(seconds for when, seconds in spent.items() if when <= decided), traffic


def _milp(size: int, summary: dict[str, Any], ours: float) -> Iterator[Figure]:
    import scipy.optimize  # noqa: F401  # its import is no part of the solver's time

    problem = judges(load_scenario("price-search", {PER_BUS: size // BUSES}))["market"].problem()
    for prune, what in ((False, "all devices"), (True, "pruned after sorting")):
        started = time.process_time()
        optimum = problem.exact(summary["demand"], prune=prune)
        seconds = time.process_time() - started
        yield Figure(f"{size:,} devices: CPU time of scipy's MILP, {what}", seconds * 1e3, "ms")
        yield Figure(f"{size:,} devices: that over the agents' time", seconds / ours, "x")
    yield Figure(f"{size:,} devices: cost above the MILP's", (summary["cost"] / optimum.cost - 1) * 1e6, "ppm")


def _real_time(size: int, duration: float) -> Iterator[Figure]:
    run = run_gridloop(
        "price-search", "--mode", "realtime", "--set", f"{PER_BUS}={size // BUSES}", "--set", f"duration={duration}"
    )
    market, label = run.summary["groups"]["market"], f"{size:,} devices in real time over MQTT"
    yield Figure(f"{label}: rounds", market["rounds"], "")
    yield Figure(f"{label}: from the step to the decision", market["decision_time"] - 1.0, "s")
    timing = run.summary["timing"]
    yield Figure(f"{label}: deadlines missed", 100 * timing["missed_deadlines"] / timing["deadlines"], "%")
    yield Figure(f"{label}: peak memory, all processes", run.total_megabytes, "MB")


if __name__ == "__main__":
    main(measure)
