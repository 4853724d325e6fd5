"""Finds the parts of a cluster that run another version of Dask or Python, since Dask's own errors do not say so."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from distributed import Security, rpc
from distributed.versions import get_versions

ANSWER_SECONDS = 10


class Mismatches:
    """Every mismatch seen so far. They are remembered, since a worker of another version quits at its first task."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._own = _described(get_versions())
        self._others: list[str] = []
        self.workers: set[str] = set()  # the addresses of the workers whose versions differ

    def refresh(self) -> None:
        """Ask the cluster for its versions. Raises OSError if the scheduler cannot be reached."""
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs an event loop
            scheduler, workers = thread.submit(asyncio.run, self._ask()).result()
        self.workers |= {address for address, versions in workers.items() if _described(versions) != self._own}
        for part, versions in [("the scheduler", scheduler), *(("a worker", one) for one in workers.values())]:
            if (theirs := _described(versions)) != self._own and (text := f"{part} has {theirs}") not in self._others:
                self._others.append(text)

    async def _ask(self) -> tuple[Any, dict[str, Any]]:
        """Call the scheduler directly, since a Dask client may be unable even to connect to another version."""
        connection = Security().get_connection_args("client")
        async with rpc(self._address, connection_args=connection, timeout=ANSWER_SECONDS) as scheduler:
            own, workers = await asyncio.wait_for(scheduler.versions(), 2 * ANSWER_SECONDS), {}
            with suppress(TimeoutError):  # a busy worker may not answer
                asked = scheduler.broadcast(msg={"op": "versions"}, on_error="ignore")
                workers = await asyncio.wait_for(asked, ANSWER_SECONDS)
        return own, workers

    def explain(self, trouble: str) -> str:
        """Add any mismatches to an error message, as its likely cause."""
        if not self._others:
            return trouble
        return f"{trouble}. This process has {self._own}, but {' and '.join(self._others)}; install the same on all"


def _described(versions: Any) -> str:
    python = ".".join(versions["host"]["python"].split(".")[:2])
    return f"Dask {versions['packages']['distributed']} on Python {python}"
