"""Ends an `inprocess` run whose agent never returns, so that one run cannot hold up a study."""

import ctypes
import threading
from collections.abc import Callable
from pathlib import Path

from gridloop.common.errors import RunFailed
from gridloop.runtime.console import News, Order, Watcher
from gridloop.scenarios.schema import Scenario

LOOK_SECONDS = 0.25


class Stuck(RunFailed):
    def __str__(self) -> str:
        return "a tick took longer than timeouts.tick (the first may take timeouts.join); raise it if the agent is slow"


class Watchdog(Watcher):
    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        self._timeouts = scenario.timeouts
        self._patience = scenario.timeouts.join
        self._over = threading.Event()
        threading.Thread(target=self._watch, args=[threading.get_ident()], daemon=True).start()

    def news(self, news: News) -> None:
        if "status" in news:
            self._patience = self._timeouts.tick if news["status"]["time"] else self._timeouts.join

    def ended(self) -> None:
        self._over.set()

    def _watch(self, thread: int) -> None:
        # Counts its own looks and not the clock, which also runs while the machine sleeps.
        while not self._over.wait(LOOK_SECONDS):
            self._patience -= LOOK_SECONDS
            if self._patience < -LOOK_SECONDS:
                # No signal will do: a Dask worker runs its tasks off the main thread.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Stuck))
                return
