"""Agents' coroutines, run to their end one at a time, so that their order cannot depend on how long they wait."""

import sys
from collections.abc import Awaitable
from inspect import isawaitable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # importing it takes long, and a run without a broker or a coroutine does not need it
    import asyncio

CLOSING_SECONDS = 1.0


class Awaiter:
    """A host's own event loop for its agents, which is the same in every mode.

    Inside `with`, the loop that serves MQTT or Jupyter is out of sight, so that `asyncio.run` works too.
    """

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None

    def __enter__(self) -> None:
        self._asyncio: Any = sys.modules.get("asyncio")  # until it is imported, no loop can be running
        if self._asyncio:
            self._outer = self._asyncio._get_running_loop()
            self._asyncio._set_running_loop(None)

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure:
                self.close()
        finally:
            if self._asyncio:
                self._asyncio._set_running_loop(self._outer)

    def result(self, value: Any, patience: float, key: str) -> Any:
        """The result of an agent's method: `value` itself or, if it is a coroutine, what that returns."""
        if not isawaitable(value):
            return value
        import asyncio

        self._loop = self._loop or asyncio.new_event_loop()
        return self._loop.run_until_complete(_within(value, patience, key))

    def close(self) -> None:
        loop, self._loop = self._loop, None
        if loop:
            import asyncio

            if tasks := asyncio.all_tasks(loop):
                for task in tasks:
                    task.cancel()
                loop.run_until_complete(asyncio.wait(tasks, timeout=CLOSING_SECONDS))
            loop.close()


async def _within(work: Awaitable[Any], patience: float, key: str) -> Any:
    import asyncio

    try:
        async with asyncio.timeout(patience) as deadline:
            return await work
    except asyncio.CancelledError:
        raise RuntimeError("what it awaited was cancelled") from None
    except TimeoutError:
        if deadline.expired():
            raise TimeoutError(f"it was still awaiting after {patience:g} s; raise {key} if it is that slow") from None
        raise
