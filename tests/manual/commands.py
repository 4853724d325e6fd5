"""Our command line in the test's own process, and checks of commands that are not run."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import tomllib
import warnings
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import cache
from unittest.mock import patch

from manual.pages import ROOT
from support import program

from gridloop.cli import main


def gridloop(*arguments):
    """Run the command without the cost of starting Python, and return all that it printed. It must succeed."""
    with tempfile.TemporaryFile("a+", buffering=1, encoding="utf-8") as output, ExitStack() as undo:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            undo.callback(signal.signal, number, signal.getsignal(number))
        undo.enter_context(patch.object(warnings, "formatwarning", warnings.formatwarning))
        undo.enter_context(patch.object(sys, "argv", ["gridloop", *arguments]))
        undo.enter_context(redirect_stdout(output))
        undo.enter_context(redirect_stderr(output))
        # Child processes write to the descriptor, and not to sys.stderr.
        undo.callback(os.close, usual := os.dup(2))
        undo.callback(os.dup2, usual, 2)
        os.dup2(output.fileno(), 2)
        try:
            status = main()
        except SystemExit as end:
            status = end.code
        output.seek(0)
        printed = output.read()
    assert not status, f"gridloop {' '.join(arguments)} exited with {status}:\n{printed}"
    return printed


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
