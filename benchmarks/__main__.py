"""python -m benchmarks [NAME...]: the timing benchmarks, or the named ones, each in a process of its own."""

import argparse
import subprocess
import sys

from benchmarks.machine import THIS_CHECKOUT
from benchmarks.measure import add_effort_options

# `texas` is not here, since it needs a case file.
USUAL = "lockstep overhead plant many_buses own_loop devices onoff flood tables growth sweep live".split()  # noqa: SIM905
NAMES = [*USUAL, "realtime"]

parser = argparse.ArgumentParser(
    "python -m benchmarks",
    description="Run these on a machine that does nothing else. For the parts and the further options of one "
    "benchmark, see python -m benchmarks.NAME --help.",
)
parser.add_argument("chosen", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)}; by default all but realtime")
add_effort_options(parser)
given = parser.parse_intermixed_args()
if unknown := [name for name in given.chosen if name not in NAMES]:
    parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")

options = ["--quick"] * given.quick + (["--turns", str(given.turns)] if given.turns else [])
failed = []
for name in given.chosen or USUAL:
    print(f"\n== {name} ==", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *options], cwd=THIS_CHECKOUT).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
