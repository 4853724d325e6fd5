"""10,000 buses with an ALC agent at each, on `ac` with typical dynamics. The grid is tied copies of a smaller one."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.command import alternate_runs, run_gridloop
from benchmarks.large_cases import alc_everywhere, tied_copies, write_matpower
from benchmarks.measure import Figure, Plan, main
from gridloop.grid.spec import CaseSpec

BUSES = 10_000
STEPPED_BUSES = 4  # the largest loads of the first copy, each of which takes 1 pu more


def lockstep(plan: Plan) -> Iterator[Figure]:
    """10 s in lockstep with 2 hosts, recording every 0.1 s."""
    spec = CaseSpec(case=plan.case, dynamics="typical") if plan.case else CaseSpec(case="npcc140")
    original = spec.load_case()
    case = tied_copies(original, 2 if plan.quick else math.ceil(BUSES / len(original.buses)))
    stepped = [bus.number for bus in sorted(original.buses, key=lambda bus: -bus.load.real)[:STEPPED_BUSES]]
    with tempfile.TemporaryDirectory() as temporary:
        write_matpower(case, file := Path(temporary, "copies.m"))
        scenario = alc_everywhere(file, "typical", stepped, power=1.0, duration=1.5 if plan.quick else 10.0)
        scenario["plant"]["reactive_limits"] = False  # the file holds a solved power flow, which must stay as it is
        run = partial(run_gridloop, scenario | {"record_every": 0.1}, watch_memory=True)
        runs = alternate_runs(plan, {"only": run})["only"]
    yield Figure(f"buses, in copies of {original.name}", len(case.buses), "")
    yield Figure.of_turns("wall time for a simulated second", [1 / run.speed for run in runs], "s")
    yield Figure.of_turns("time outside the ticks", [run.seconds_outside_ticks for run in runs], "s")
    yield Figure.of_turns("peak memory of all processes", [run.memory.total for run in runs], "MB")
    yield Figure("largest dip in frequency", 1e3 * runs[0].summary["frequency"]["dip"], "mHz")


if __name__ == "__main__":
    main(lockstep, turns=3, case="the RAW or MATPOWER file to copy; by default the built-in NPCC grid")
