"""Frames over MQTT, for one party of a run."""

import asyncio
import time
from collections.abc import Callable

from gridloop.broker.address import BrokerAddress
from gridloop.broker.connection import Connection
from gridloop.broker.frames import Endpoint, Frame, Outgoing
from gridloop.common.errors import RunFailed

POLL_SECONDS = 0.05


class Line:
    """Hands each frame to `handle` as it arrives. Whatever goes wrong there is raised by the next `wait`."""

    def __init__(self, address: BrokerAddress, run: str, name: str, handle: Callable[[str, Frame], None]) -> None:
        self.endpoint = Endpoint(run, name)
        self.connection = Connection(address, self.endpoint.subscription, self._on_message, self._on_lost)
        self._handle = handle
        self._loop = asyncio.get_running_loop()
        self._error: Exception | None = None
        self._done: Callable[[], bool] = lambda: False
        self._woken: asyncio.Future[None] = self._loop.create_future()

    def send(self, outgoing: Outgoing) -> None:
        for destination, frame in outgoing:
            self.connection.publish(*self.endpoint.pack(destination, frame))

    async def wait(
        self, done: Callable[[], bool], patience: float, meanwhile: Callable[[], None] = lambda: None
    ) -> bool:
        """Whether `done` came true within `patience` seconds. `meanwhile` is called now and then."""
        deadline, self._done = time.monotonic() + patience, done
        while True:
            if error := self._error:
                self._error = None
                raise error
            if done() or (left := deadline - time.monotonic()) <= 0:
                return done()
            self._woken = self._loop.create_future()
            timer = self._loop.call_later(min(left, POLL_SECONDS), self._wake)
            await self._woken
            timer.cancel()
            meanwhile()

    def _wake(self) -> None:
        if not self._woken.done():
            self._woken.set_result(None)

    def _on_message(self, topic: str, data: bytes) -> None:
        try:
            if self._error is None and (unpacked := self.endpoint.unpack(topic, data)):
                self._handle(*unpacked)
        except Exception as error:
            self._error = error
        if self._error or self._done():
            self._wake()

    def _on_lost(self) -> None:
        self._error = self._error or RunFailed(f"the broker at {self.connection.address} went away")
        self._wake()
