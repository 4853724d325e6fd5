"""The speed of the AC plant with no agents, at a step of 10 ms: beside ANDES and TOPS, and as the buses grow."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.command import run_gridloop
from benchmarks.large_cases import copy_offsets, tied_copies
from benchmarks.measure import Figure, Plan, main
from gridloop.grid.case import Case
from gridloop.plant.plant import Plant
from gridloop.plant.spec import PlantSpec
from gridloop.scenarios.loader import load_scenario

STEP = 0.01  # s, as in npcc-ac
SAME_RESULT = 0.5  # mHz; two programs that differ by more have not done the same work


def _duration(plan: Plan) -> float:
    return 1.5 if plan.quick else 20.0


def _speed(settings: dict[str, object]) -> float:
    """The speed of npcc-ac against real time, while it records every signal at every tick."""
    return run_gridloop("npcc-ac", settings=settings).speed


def _compared(peer: str, ours: list[float], theirs: list[float]) -> Iterator[Figure]:
    yield Figure.of_turns("gridloop", ours, "times real time")
    yield Figure.of_turns(peer, theirs, "times real time")
    yield Figure.of_ratios(f"gridloop / {peer}", ours, theirs)


def andes(plan: Plan) -> Iterator[Figure]:
    """npcc-ac beside ANDES at the same step. Start-up is left out for both."""
    from benchmarks.andes_peer import run_andes, shipped  # the other parts need no ANDES installed
    from benchmarks.andes_trial import run_plant

    duration, files = _duration(plan), (shipped("npcc/npcc.raw"), shipped("npcc/npcc_full.dyr"))
    whole, start = (load_scenario("npcc-ac", {"duration": one}) for one in (duration, min(duration, 4.0)))
    ours = partial(_speed, {"duration": duration})
    results = plan.alternate(
        {"ours": ours, "theirs": partial(run_andes, whole, *files, STEP)},
        warm_up=[ours, partial(run_andes, start, *files, STEP)],
    )
    yield from _compared("ANDES", results["ours"], [duration / trace.seconds for trace in results["theirs"]])

    # The ratio is fair only if both got the same result, and if ANDES did not get it more accurately.
    trace, times = results["theirs"][0], STEP * np.arange(1, whole.last_tick + 1)
    names = [machine.name for machine in whole.case.machines]
    found = {
        "gridloop": run_plant(whole)[0][:, [names.index(name) for name in trace.frequency]],
        "ANDES": trace.millihertz_at(times),
    }
    if not (apart := np.abs(found["gridloop"] - found["ANDES"]).max()) <= SAME_RESULT:
        raise RuntimeError(f"gridloop and ANDES differ by {apart:.2f} mHz")
    exact = run_andes(start, *files, STEP / 5, tolerance=1e-8).millihertz_at(times[: start.last_tick])
    for name, frequencies in found.items():
        error = np.abs(frequencies[: start.last_tick] - exact).max()
        yield Figure(f"error of {name} up to {start.duration:g} s, against ANDES at a fifth of the step", error, "mHz")


def tops(plan: Plan) -> Iterator[Figure]:
    """IEEE 39 beside TOPS, which runs its own data for that grid, with no event, and records nothing."""
    duration = _duration(plan)
    settings = {"duration": duration, "plant.case": "ieee39", "events.0.buses": [3], "events.0.power": 1.0}
    speeds = plan.alternate({"ours": partial(_speed, settings), "theirs": partial(_speed_of_tops, duration)})
    yield from _compared("TOPS", speeds["ours"], speeds["theirs"])


def _speed_of_tops(duration: float) -> float:
    from tops import dynamic, solvers
    from tops.ps_models import ieee39

    model = dynamic.PowerSystemModel(model=ieee39.load())
    model.init_dyn_sim()
    solver = solvers.ModifiedEulerDAE(model.state_derivatives, model.solve_algebraic, 0, model.x0, max_step=STEP)
    started = time.perf_counter()
    for _ in range(round(duration / STEP)):  # its steps cost the same with or without an event
        solver.step()
    return duration / (time.perf_counter() - started)


def sizes(plan: Plan) -> Iterator[Figure]:
    """The CPU time of a tick for each bus, on tied copies of NPCC with a load step in every copy."""
    npcc, ticks = load_scenario("npcc-ac").case, 20 if plan.quick else 300
    contenders = {}
    for copies in (1, 4) if plan.quick else (1, 4, 16, 64):
        stepped = [offset + 2 for offset in copy_offsets(npcc, copies)]
        contenders[copies] = partial(_nanoseconds_for_each_bus, tied_copies(npcc, copies), stepped, ticks)
    for copies, costs in plan.alternate(contenders).items():
        yield Figure.of_turns(f"{copies * len(npcc.buses):,} buses", costs, "ns")


def _nanoseconds_for_each_bus(case: Case, stepped: list[int], ticks: int) -> float:
    plant = Plant(case, PlantSpec(case="npcc140", model="ac"))
    plant.inputs.demand[[case.index[bus] for bus in stepped]] = 2.0
    started = time.process_time()
    for _ in range(ticks):
        plant.advance()
        plant.observe()
    return 1e9 * (time.process_time() - started) / ticks / len(case.buses)


if __name__ == "__main__":
    main(andes, tops, sizes)
