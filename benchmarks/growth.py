"""Ten times the events or the duration must cost at most twelve times the time and the memory.

Each figure covers loading, checking, running, judging and the report. Events come at a steady rate, so the run grows
with them: that also shows work which is done for every event at every tick. Starting Python is left out, since a
fixed cost would flatter the ratios. Memory is the peak of what Python and numpy allocate.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gridloop
from benchmarks.measure import Figure, Plan, allocated_megabytes, main
from gridloop.scenarios.schema import EVENTS

LIMIT = 12
STEP, SPACING = 0.01, 0.04  # s
EVENT_COUNT, DURATION = 300, 30.0  # of the smaller run
SCENARIOS = ("droop", "agc", "alc-step", "primary-onoff", "price-search")

Keys = dict[str, Any]


class Pair(NamedTuple):
    """An event and the one that undoes it, so that any number of them can follow each other."""

    scenario: str
    keys: Keys
    undoing: Keys  # what the second event has otherwise than the first


PAIRS = {
    "load_step": Pair("alc-step", {"buses": [3], "power": 0.1}, {"power": -0.1}),
    "load_ramp": Pair("alc-step", {"buses": [3], "power": 0.1, "duration": STEP}, {"power": -0.1}),
    "load_profile": Pair("droop", {"buses": [3], "file": "PROFILE"}, {"scale": -1.0}),
    "load_noise": Pair("droop", {"buses": [3], "deviation": 0.01, "correlation_time": 1.0, "duration": STEP}, {}),
    "frequency_profile": Pair("droop", {"file": "PROFILE"}, {}),
    "line_trip": Pair("alc-step", {"line": "16-17"}, {"kind": "line_close"}),
    "bus_fault": Pair("droop", {"bus": 3, "duration": STEP, "x": 10.0}, {}),
    "set_sensors": Pair("droop", {"quantity": "frequency", "bias": 0.001}, {"bias": 0.0}),
    "set_noise": Pair("droop", {"quantity": "frequency", "noise": 0.001}, {"noise": 0.0}),
    "set_links": Pair("alc-step", {"links": "peer", "loss": 0.1}, {"loss": 0.0}),
    "link_outage": Pair("alc-step", {"links": "peer", "duration": STEP}, {}),
    "partition": Pair("alc-step", {"buses": "1-9", "duration": STEP}, {}),
    "false_data": Pair(
        "droop", {"links": "measurement", "quantity": "frequency", "offset": 0.01, "duration": STEP}, {}
    ),
    "agent_stop": Pair("droop", {"group": "droop", "buses": [30]}, {"kind": "agent_restart"}),
    "devices_leave": Pair("price-search", {"group": "market", "share": 0.1}, {"kind": "devices_join"}),
}
BOUNDED = {"generator_trip"}  # a machine trips only once


def _lasting(source: str, seconds: float, size: int) -> tuple[str, Keys]:
    return source, {"duration": size * seconds}


def _with_events(kind: str, folder: Path, count: int, size: int) -> tuple[str, Keys]:
    count *= size
    source, first, second = PAIRS[kind]
    if "file" in first:
        column = "power" if kind == "load_profile" else "frequency"
        (profile := folder / f"{column}.csv").write_text(f"time,{column}\n0,0\n{STEP},0.1\n", encoding="utf-8")
        first = first | {"file": profile}
    pair = [{"kind": kind} | first, {"kind": kind} | first | second]
    events = [pair[number % 2] | {"time": round((number + 1) * SPACING, 6)} for number in range(count)]
    keys = {"events": events, "duration": round((count + 2) * SPACING, 6), "plant.step": STEP}
    return source, keys | {"plant.model": "ac" if kind == "bus_fault" else "linear"}


def _cpu_seconds(source: str, keys: Keys) -> float:
    started = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        if (done := gridloop.run(source, set=keys, mode="inprocess", out=out)).status != "completed":
            raise RuntimeError(f"{source} did not complete: {done.summary['message']}")
    return time.process_time() - started


def _growth(plan: Plan, scenario_of: dict[str, Callable[[int], tuple[str, Keys]]]) -> Iterator[Figure]:
    """`scenario_of` gives, for each thing that grows, its scenario at a size of 1 or 10."""
    runs = {(name, size): partial(_cpu_seconds, *scenario_of[name](size)) for name in scenario_of for size in (1, 10)}
    seconds, over = plan.alternate(runs, warm_up=[runs[name, 1] for name in scenario_of]), []
    for name in scenario_of:
        memory = allocated_megabytes(runs[name, 10]) / allocated_megabytes(runs[name, 1])
        figures = [
            Figure.of_ratios(f"CPU time for ten times {name}", seconds[name, 10], seconds[name, 1]),
            Figure(f"memory for ten times {name}", memory, "times"),
        ]
        yield from figures
        over += [figure.name for figure in figures if figure.value > LIMIT]
    if over and not plan.quick:
        raise RuntimeError(f"over {LIMIT} times: {'; '.join(over)}")


def events(plan: Plan) -> Iterator[Figure]:
    """3,000 events against 300, for each kind of event."""
    covered = {*PAIRS, *(pair.undoing.get("kind") for pair in PAIRS.values()), *BOUNDED}
    if missing := EVENTS.keys() - covered:
        raise RuntimeError(f"add {', '.join(sorted(missing))} to PAIRS")
    count, kinds = (2, ["line_trip"]) if plan.quick else (EVENT_COUNT, PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        yield from _growth(
            plan, {f"the {kind} events": partial(_with_events, kind, Path(folder), count) for kind in kinds}
        )


def duration(plan: Plan) -> Iterator[Figure]:
    """300 s against 30 s, for each of five built-in scenarios."""
    seconds, names = (0.2, SCENARIOS[:1]) if plan.quick else (DURATION, SCENARIOS)
    yield from _growth(plan, {f"the duration of {name}": partial(_lasting, name, seconds) for name in names})


if __name__ == "__main__":
    main(events, duration, turns=3)
