"""The launcher's handles on its child processes. `child` is the program that they run, and lists what they are sent.

This module imports nothing slow, so that the children can start their own imports before the launcher starts its.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Self

from gridloop.common.platform import apart, forks_safely

PLANT_PROCESS, HOST_STARTER = "plant", "host-starter"
END_SECONDS = 3.0  # for the host starter to end its hosts
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Child:
    """One child process, which is sent lines of JSON."""

    def __init__(self, name: str, descriptors: Sequence[int] = ()) -> None:
        """The child inherits `descriptors`, and gets their numbers as its further arguments."""
        self._process = subprocess.Popen(
            # -P: a file in the user's folder must not stand in for a library.
            [sys.executable, "-P", "-u", "-m", "gridloop.runtime.child", name, *map(str, descriptors)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if name == PLANT_PROCESS else None,
            pass_fds=descriptors,
            env=os.environ | _ONE_THREAD,
            **apart(),
        )
        self._being_read = False

    def write(self, item: Any) -> None:
        assert self._process.stdin
        if self._process.stdin.closed:
            return
        with suppress(OSError):  # it has died, which `fate` will tell
            self._process.stdin.write(json.dumps(item).encode() + b"\n")
            self._process.stdin.flush()

    def read(self, deliver: Callable[[Any], None]) -> None:
        """Pass on each item that the plant writes, and None once it has ended."""
        assert self._process.stdout
        self._being_read = True
        with suppress(ValueError), self._process.stdout as lines:  # `end` may have closed it already
            for text in lines:
                if text.endswith(b"\n"):
                    deliver(json.loads(text))
        deliver(None)

    def fate(self) -> str | None:
        """How it ended, or None while it runs."""
        return None if (code := self._process.poll()) is None else _in_words(code)

    def end(self, patience: float = 0.0) -> None:
        """Close its pipe, and kill it unless it ends by itself within `patience` seconds."""
        assert self._process.stdin
        try:
            if patience:
                with suppress(OSError, subprocess.TimeoutExpired):
                    self._process.stdin.close()
                    self._process.wait(patience)
        finally:
            self._process.kill()
            self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        if self._process.stdout and not self._being_read:
            self._process.stdout.close()


def _in_words(exit_code: int) -> str:
    if exit_code >= 0:
        return f"ended with status {exit_code}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by {names.get(-exit_code, f'signal {-exit_code}')}"


class SeparateHosts:
    """Hosts that each start as a new Python, and import, read and design for themselves."""

    def __init__(self) -> None:
        self._briefing: list[Any] = []
        self._children: dict[str, Child] = {}

    def write(self, item: Any) -> None:
        """Add a line to what every host is sent as it starts."""
        self._briefing.append(item)

    def start(self, name: str) -> None:
        if dead := self._children.get(name):
            dead.end()
        self._children[name] = child = Child(name)
        for item in self._briefing:
            child.write(item)

    def fates(self) -> dict[str, str]:
        """How each host ended that no longer runs."""
        return {name: fate for name, child in self._children.items() if (fate := child.fate())}

    def end(self) -> None:
        with ExitStack() as stack:
            for child in self._children.values():
                stack.callback(child.end)


class ForkedHosts:
    """As `SeparateHosts`, but all are forked from one host starter, and so share its work and most of its memory."""

    def __init__(self) -> None:
        self._briefing: list[Any] = []
        self._fates: dict[str, str | None] = {}
        self._open_starter()

    def _open_starter(self) -> None:
        reading, writing = os.pipe()
        os.set_blocking(reading, False)
        self._deaths = os.fdopen(reading, "rb", buffering=0)
        try:
            self._starter = Child(HOST_STARTER, [writing])
        finally:
            os.close(writing)
        for item in self._briefing:
            self._starter.write(item)

    def write(self, item: Any) -> None:
        self._briefing.append(item)
        self._starter.write(item)

    def start(self, name: str) -> None:
        if self._fates.get(name) and self._starter.fate():
            self.fates()  # the other hosts have died with it
            self.end()
            self._open_starter()
        self._fates[name] = None
        self._starter.write(name)

    def fates(self) -> dict[str, str]:
        for line in (self._deaths.readall() or b"").splitlines():  # so short a line is written whole
            name, exit_code = json.loads(line)
            self._fates[name] = _in_words(exit_code)
        of_starter = self._starter.fate()
        self._fates = {name: fate or of_starter for name, fate in self._fates.items()}
        return {name: fate for name, fate in self._fates.items() if fate}

    def end(self) -> None:
        self._starter.end(END_SECONDS if self._fates else 0.0)
        self._deaths.close()


class Children:
    """The plant and the hosts of one run. They start at once and wait to be briefed. Leaving `with` ends them."""

    def __init__(self, hosts: bool = True) -> None:
        """`hosts` is False where it is known that no host will be needed."""
        with ExitStack() as stack:
            self.plant = Child(PLANT_PROCESS)
            stack.callback(self.plant.end)
            self.hosts = ForkedHosts() if hosts and forks_safely() else SeparateHosts()
            stack.callback(self.hosts.end)
            self._stack = stack.pop_all()

    def write(self, item: Any) -> None:
        """Send the plant and every host the same line."""
        self.plant.write(item)
        self.hosts.write(item)

    def end(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()
