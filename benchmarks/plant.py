"""The speed of the AC plant: beside ANDES and TOPS, on a large public case, and as the buses grow."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w
from tops import dynamic, solvers
from tops.ps_models import ieee39

from benchmarks.andes_peer import run_andes, shipped
from benchmarks.measure import Figure, main, run_gridloop
from gridloop.grid.case import Case
from gridloop.plant.plant import Plant
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec
from gridloop.scenarios.loader import load_scenario

STEP = 0.01


def measure(quick: bool) -> Iterator[Figure]:
    duration, turns = (2.0, range(1)) if quick else (20.0, range(5))

    def seconds(*settings: str) -> float:
        """Of a whole run that records every signal at every tick, without its start-up."""
        options = [word for setting in (f"duration={duration}", *settings) for word in ("--set", setting)]
        return float(run_gridloop("npcc-ac", *options).summary["timing"]["wall"])

    npcc = load_scenario("npcc-ac", {"duration": duration})
    files = shipped("npcc/npcc.raw"), shipped("npcc/npcc_full.dyr")
    pairs = [(seconds(), run_andes(npcc, *files, STEP).seconds) for _ in turns]
    yield Figure.of_turns("npcc-ac, against real time", [duration / ours for ours, _ in pairs], "x")
    ratios = [theirs / ours for ours, theirs in pairs]
    yield Figure.of_turns("npcc-ac, against ANDES at the same step and its default tolerance", ratios, "x")
    small = "plant.case=ieee39", "events.0.buses=[3]", "events.0.power=1.0"
    ratios = [_tops(duration) / seconds(*small) for _ in turns]
    yield Figure.of_turns("IEEE 39, against TOPS at the same step, recording nothing", ratios, "x")
    yield from _large_case(duration, turns)
    for copies in (1, 4) if quick else (1, 4, 16, 64):
        case = _tiled(npcc.case, copies)
        yield Figure(f"a tick on {len(case.buses):,} buses, for each bus", _tick(case, duration / 4) * 1e9, "ns")


def _tops(duration: float) -> float:
    model = dynamic.PowerSystemModel(model=ieee39.load())
    model.init_dyn_sim()
    solver = solvers.ModifiedEulerDAE(model.state_derivatives, model.solve_algebraic, 0, model.x0, max_step=STEP)
    started = time.perf_counter()
    for _ in range(round(duration / STEP)):  # its steps cost the same with or without an event
        solver.step()
    return time.perf_counter() - started


def _large_case(duration: float, turns: range) -> Iterator[Figure]:
    """The 2,224-bus model of Great Britain's grid, which ships with ANDES."""
    plant = {"case": str(shipped("GBnetwork/GBnetwork.m")), "dynamics": "typical", "frequency": 50.0, "model": "ac"}
    step = {"kind": "load_step", "time": 1.0, "buses": "1-10", "power": 0.5}
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary) / "large.toml"
        path.write_text(tomli_w.dumps({"duration": duration, "plant": plant, "events": [step]}))
        runs = [run_gridloop(path) for _ in turns]
    speeds = [duration / run.summary["timing"]["wall"] for run in runs]
    yield Figure.of_turns("2,224 buses, against real time", speeds, "x")
    yield Figure.of_turns("2,224 buses, peak memory of all processes", [run.total_megabytes for run in runs], "MB")


def _tiled(case: Case, copies: int) -> Case:
    """A chain of copies, each tied to the one before by a line."""
    buses, lines, machines = [], [], []
    for offset in range(0, 1000 * copies, 1000):
        buses += [
            replace(bus, number=bus.number + offset, kind="pv" if offset and bus.kind == "slack" else bus.kind)
            for bus in case.buses
        ]
        lines += [replace(line, start=line.start + offset, end=line.end + offset) for line in case.lines]
        lines += [replace(case.lines[0], start=offset - 999, end=offset + 1)] if offset else []
        machines += [
            replace(machine, bus=machine.bus + offset, power=power)
            for machine, power in zip(case.machines, power_flow(case).power.real, strict=True)
        ]
    return Case(case.name, case.frequency, tuple(buses), tuple(lines), tuple(machines))


def _tick(case: Case, duration: float) -> float:
    """Seconds for each bus, after a load step in every copy."""
    plant = Plant(case, PlantSpec(case="npcc140", model="ac"))
    plant.inputs.demand[np.array(list(case.index)) % 1000 == 2] = 2.0
    started = time.process_time()
    while plant.tick < duration / STEP:
        plant.advance()
        plant.observe()
    return (time.process_time() - started) / plant.tick / len(case.buses)


if __name__ == "__main__":
    main(measure)
