"""Our command line in the test's own process, and checks of commands that are not run."""

import io
import re
import signal
import subprocess
import sys
import tomllib
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from unittest.mock import patch

from manual.pages import ROOT
from support import program

from gridloop.cli import main


def gridloop(*arguments):
    """Run the command without the cost of starting Python, and return all that it printed. It must succeed."""
    printed, status = io.StringIO(), 0
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    with (
        patch.object(sys, "argv", ["gridloop", *arguments]),
        patch.object(warnings, "formatwarning", warnings.formatwarning),
        redirect_stdout(printed),
        redirect_stderr(printed),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
    assert not status, f"gridloop {' '.join(arguments)} exited with {status}:\n{printed.getvalue()}"
    return printed.getvalue()


@cache
def _help(command):
    return gridloop(*command.split(), "--help")


def check_without_running(command):
    """Check that the subcommands, options, extras, targets, benchmarks and files that a command names exist."""
    options = set(re.findall(r"(?<= )--[\w-]+", command))
    if ours := re.search(r"(?:^| )gridloop ([a-z]+(?: device| plant| broker)?)(.*)", command):
        assert set(re.findall(r"(?<= )--[\w-]+", ours[2])) <= set(re.findall(r"--[\w-]+", _help(ours[1]))), command
    elif extras := re.match(r"pip install .*\[(.*)\]", command):
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        assert set(extras[1].split(",")) <= project["optional-dependencies"].keys(), command
    elif command.startswith("make "):
        subprocess.run([program("make"), "--dry-run", *command.split()[1:]], cwd=ROOT, check=True, capture_output=True)
    elif benchmark := re.match(r"python -m benchmarks(?:\.(\w+)|((?: [a-z_]+)*))", command):
        sources = {file.stem: file.read_text(encoding="utf-8") for file in (ROOT / "benchmarks").glob("*.py")}
        assert set((benchmark[1] or benchmark[2]).split()) <= sources.keys(), command
        assert options <= set(re.findall(r"--[\w-]+", "".join(sources.values()))), command
    elif file := re.match(r"(?:pytest|python|sh|bash) (\w+/\S+)", command):
        assert (ROOT / file[1]).exists(), command
