"""A host as a child of the launcher, and the host starter, which on Linux prepares once and forks all hosts."""

import asyncio
import json
import os
import select
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from typing import IO

import numpy as np

from gridloop.common.errors import InputError, RunFailed
from gridloop.common.platform import die_with_parent, rename_process
from gridloop.runtime.assignment import assign
from gridloop.runtime.briefing import Brief, Preview, SavedScenario, receive, receive_brief
from gridloop.runtime.children import HOST_STARTER
from gridloop.runtime.host_process import run_host
from gridloop.scenarios.designs import designing_once
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import part_hashes

POLL_SECONDS = 0.05


def be_host(pipe: IO[bytes], name: str) -> None:
    receive(pipe)  # the preview comes too late to help a host that is started by itself
    scenario = SavedScenario(**receive(pipe)).load()
    with designing_once(scenario):
        _serve(scenario, name, receive_brief(pipe), pipe)


def be_host_starter(pipe: IO[bytes], deaths: int) -> None:
    """A user's code is run only after the fork, so that no two hosts share its files, sockets or threads."""
    Preview(**receive(pipe)).read_case()
    saved = SavedScenario(**receive(pipe))
    with ExitStack() as stack:

        def load() -> Scenario:
            """Load the scenario, and work out what every host needs of it."""
            stack.enter_context(designing_once(scenario := saved.load()))
            with suppress(InputError):  # the plant meets it too, and is the one to name it
                roster(scenario)
            part_hashes(scenario)
            return scenario

        common = None if saved.has_users_code else load()
        brief = receive_brief(pipe)
        name, lifeline = _fork_hosts(pipe, deaths)
        _serve(common or load(), name, brief, lifeline)


def _fork_hosts(pipe: IO[bytes], deaths: int) -> tuple[str, IO[bytes]]:
    """Fork a host for each name that the launcher sends, and write each one's name and exit code to `deaths`.

    This returns only in a new host, with its name and a pipe that closes when the starter ends.
    """
    assert sys.platform != "win32"
    lifeline, starters_end = os.pipe()
    hosts: dict[int, str] = {}  # by process id
    while True:
        if select.select([pipe], [], [], POLL_SECONDS)[0]:
            if not (line := pipe.readline()):
                break
            if not (pid := os.fork()):
                pipe.close()
                os.close(deaths)
                os.close(starters_end)
                die_with_parent()
                rename_process(HOST_STARTER, name := json.loads(line))
                np.random.seed()  # or all hosts would draw the same numbers from numpy's global stream
                return name, os.fdopen(lifeline, "rb")
            hosts[pid] = json.loads(line)
        while hosts and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            pid, status = ended
            os.write(deaths, json.dumps([hosts.pop(pid), os.waitstatus_to_exitcode(status)]).encode() + b"\n")
    for pid in hosts:
        os.kill(pid, signal.SIGKILL)
    for pid in hosts:
        os.waitpid(pid, 0)
    os._exit(0)


def _serve(scenario: Scenario, name: str, brief: Brief, lifeline: IO[bytes]) -> None:
    def end_with_parent() -> None:
        lifeline.read()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(RunFailed, InputError):  # the plant has heard of it, and is the one to name it
        agents = [seat.index for seat in assign(roster(scenario), brief.processes).get(name, ())]
        # The selector loop is the only one with add_reader on every system.
        loop = asyncio.SelectorEventLoop()
        loop.run_until_complete(run_host(scenario, name, agents, brief.broker, brief.run, supervised=True))
    threading.Event().wait()  # the launcher takes an exit for a crash
