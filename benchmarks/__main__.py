"""python -m benchmarks [NAME...] [--quick]: every benchmark, or the named ones, each in a process of its own."""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
ONLY_BY_NAME = {"realtime"}  # takes ten minutes

names = sorted(file.stem for file in FOLDER.glob("[a-z]*.py") if "main(measure)" in file.read_text(encoding="utf-8"))
parser = argparse.ArgumentParser("python -m benchmarks", description="Run these on a machine that does nothing else.")
parser.add_argument("chosen", nargs="*", metavar="NAME", help=", ".join(names))
parser.add_argument("--quick", action="store_true", help="short runs, which only show that the benchmarks work")
arguments = parser.parse_args()
if unknown := set(arguments.chosen) - set(names):
    parser.error(f"there is no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(names)}")

print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
failed = []
for name in arguments.chosen or [name for name in names if name not in ONLY_BY_NAME]:
    print(f"\n{name}", flush=True)
    command = [sys.executable, "-m", f"benchmarks.{name}", *["--quick"] * arguments.quick]
    if subprocess.run(command, cwd=FOLDER.parent).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
