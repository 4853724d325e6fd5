"""Starting, watching and always ending the processes of a run."""

import contextlib
import dataclasses
import json
import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Literal

import numpy as np

from gridloop.broker.address import BrokerAddress
from gridloop.broker.embedded import EmbeddedBroker
from gridloop.broker.frames import PLANT
from gridloop.common.errors import Interrupted, RunFailed
from gridloop.results.folder import read_summary, update_summary
from gridloop.runtime.console import Console, News
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE

POLL_SECONDS = 0.02
GRACE_SECONDS = 3.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def assign(seats: list[Seat], processes: int | Literal["each"]) -> dict[str, list[Seat]]:
    """Share the agents among hosts. Coordinators are kept apart from the buses whenever there are two or more."""
    if processes == "each" or processes >= len(seats):
        shares = [[seat] for seat in seats]
    elif processes == 1:
        shares = [seats]
    else:
        coordinators = [seat for seat in seats if seat.bus is None]
        others = sorted((seat for seat in seats if seat.bus is not None), key=lambda seat: seat.bus or 0)
        apart = min(len(coordinators), processes - 1)
        shares = _split(coordinators, apart) + _split(others, processes - apart)
    return {f"host-{number}": share for number, share in enumerate(filter(None, shares), 1)}


def _split(seats: list[Seat], parts: int) -> list[list[Seat]]:
    return [[seats[index] for index in part] for part in np.array_split(np.arange(len(seats)), parts)] if parts else []


class Child:
    def __init__(self, name: str, folder: Path) -> None:
        self._process = subprocess.Popen(
            # -P: a file in the user's folder must not stand in for a library.
            [sys.executable, "-P", "-u", "-m", "gridloop.runtime.child", name, str(folder.resolve() / FILE)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if name == PLANT else None,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C goes to the launcher alone, which ends the run in order
        )

    def write(self, item: dict[str, Any]) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            os.write(self._process.stdin.fileno(), json.dumps(item).encode() + b"\n")

    def read(self, deliver: Callable[[News | None], None]) -> None:
        """Pass on each line of news, then None."""
        assert self._process.stdout
        with self._process.stdout as lines:
            for text in lines:
                if text.endswith(b"\n"):
                    deliver(json.loads(text))
        deliver(None)

    def fate(self) -> str | None:
        """How it ended, or None while it runs."""
        if (code := self._process.poll()) is None:
            return None
        return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()


def run_processes(
    scenario: Scenario,
    folder: Path,
    console: Console,
    hosts: dict[str, list[Seat]],
    broker: BrokerAddress | None,
    realtime: bool,
) -> None:
    status, message = "failed", ""
    with contextlib.ExitStack() as stack:
        try:
            if broker is None:
                embedded = EmbeddedBroker()
                stack.callback(embedded.stop)
            children = {}
            for name in (PLANT, *hosts):
                children[name] = Child(name, folder)
                stack.callback(children[name].end)
            brief = {"broker": dataclasses.asdict(broker or embedded.address()), "run": secrets.token_hex(8)}
            for name, child in children.items():
                child.write(brief | {"realtime": realtime, "agents": [seat.index for seat in hosts.get(name, ())]})
            _supervise(scenario, children, hosts, console)
        except KeyboardInterrupt:
            status, message = Interrupted.status, "stopped by the user"
        except RunFailed as error:
            status, message = error.status, str(error)
    if read_summary(folder)["status"] == "running":  # the plant could not say
        update_summary(folder, status=status, message=message)


def _supervise(scenario: Scenario, children: dict[str, Child], hosts: dict[str, list[Seat]], console: Console) -> None:
    """Relay orders and news until the plant ends. Raises what went wrong, for when the plant could not record it."""
    plant = children[PLANT]
    news: SimpleQueue[News | None] = SimpleQueue()
    threading.Thread(target=plant.read, args=(news.put,), daemon=True).start()
    trouble: RunFailed | None = None
    setting, deadline = "join", time.monotonic() + scenario.timeouts.join
    while time.monotonic() < deadline:
        found: RunFailed | None = None
        try:
            while not console.orders.empty():
                plant.write(console.orders.get())
            with contextlib.suppress(Empty):
                if (item := news.get(timeout=POLL_SECONDS)) is None:
                    plant.end()
                    raise trouble or RunFailed(f"the plant {plant.fate()}")
                console.tell(item)
                if not trouble:
                    setting, deadline = "tick", time.monotonic() + scenario.timeouts.tick + GRACE_SECONDS
            for name, seats in hosts.items():
                if fate := children[name].fate():
                    found = RunFailed(f"{name} (agents {describe_agents(seats)}) {fate}")
        except KeyboardInterrupt:
            found = Interrupted("stopped by the user")
        if found and not trouble:
            trouble, deadline = found, time.monotonic() + GRACE_SECONDS
            plant.write({"order": "abort", "status": found.status, "message": str(found)})
    raise trouble or RunFailed(f"the plant stopped answering; if it needs that long, raise timeouts.{setting}")
