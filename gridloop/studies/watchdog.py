"""Ends an `inprocess` run whose agent never returns, so that one run cannot hold up a study."""

import ctypes
import threading
from collections.abc import Callable
from pathlib import Path

from gridloop.common.errors import RunFailed
from gridloop.runtime.console import News, Order, Watcher
from gridloop.scenarios.schema import Scenario

POLL_SECONDS = 0.25


class Stuck(RunFailed):
    def __str__(self) -> str:
        return "a tick took longer than timeouts.tick (the first may take timeouts.join); raise it if the agent is slow"


class Watchdog(Watcher):
    """Raises Stuck in the run's thread when no tick has finished within the scenario's timeouts."""

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        self._timeouts = scenario.timeouts
        self._seconds_left = scenario.timeouts.join
        self._over = threading.Event()
        threading.Thread(target=self._watch, args=[threading.get_ident()], daemon=True).start()

    def news(self, news: News) -> None:
        if "status" in news:
            self._seconds_left = self._timeouts.tick if news["status"]["time"] else self._timeouts.join

    def ended(self) -> None:
        self._over.set()

    def _watch(self, thread: int) -> None:
        # Count polls and not the clock, since the clock also runs while the machine is suspended.
        while not self._over.wait(POLL_SECONDS):
            self._seconds_left -= POLL_SECONDS
            if self._seconds_left < -POLL_SECONDS:
                # A signal reaches only the main thread, and a Dask worker runs its tasks in another.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Stuck))
                return
