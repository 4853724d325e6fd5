"""Agents' coroutines, run to their end one at a time, so that their order cannot depend on how long they wait."""

import asyncio
from collections.abc import Awaitable
from inspect import isawaitable
from typing import Any

CLOSING_SECONDS = 1.0


class Awaiter:
    """A host's own event loop for its agents, which is the same in every mode.

    Inside `with`, the loop that serves MQTT or Jupyter is out of sight, so that `asyncio.run` works too.
    """

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None

    def __enter__(self) -> None:
        self._outer = asyncio._get_running_loop()
        asyncio._set_running_loop(None)

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure:
                self.close()
        finally:
            asyncio._set_running_loop(self._outer)

    def result(self, value: Any, patience: float, setting: str) -> Any:
        """What an agent's method gave, once awaited."""
        if not isawaitable(value):
            return value
        self._loop = self._loop or asyncio.new_event_loop()
        return self._loop.run_until_complete(_within(value, patience, setting))

    def close(self) -> None:
        loop, self._loop = self._loop, None
        if loop:
            if tasks := asyncio.all_tasks(loop):
                for task in tasks:
                    task.cancel()
                loop.run_until_complete(asyncio.wait(tasks, timeout=CLOSING_SECONDS))
            loop.close()


async def _within(work: Awaitable[Any], patience: float, setting: str) -> Any:
    try:
        async with asyncio.timeout(patience) as deadline:
            return await work
    except asyncio.CancelledError:
        raise RuntimeError("what it awaited was cancelled") from None
    except TimeoutError:
        if deadline.expired():
            raise TimeoutError(
                f"it was still awaiting after {patience:g} s; raise {setting} if it is that slow"
            ) from None
        raise
