"""A probe's connection to the broker, which notes when each message came."""

import asyncio
import socket
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from aiomqtt import Client, Message

from gridloop.broker.address import BrokerAddress
from gridloop.common.platform import clock
from gridloop.gateways.client import CONNECT_SECONDS, connected, ping, socket_of, subscribe

MAX_KEPT = 10_000
MAX_BYTES_KEPT = 1_100_000  # of each message; this is more than any frame that a plant sends or takes


class Heard(NamedTuple):
    topic: str
    data: bytes
    retained: bool
    at: float  # when it came


class ProbeClient:
    client: Client

    def __init__(self) -> None:
        self.refused: list[str] = []  # the topics that the broker would not subscribe to
        self._heard: deque[Heard] = deque(maxlen=MAX_KEPT)
        self._more = asyncio.Event()

    def receive(self, message: Message) -> None:
        self._heard.append(Heard(message.topic.value, message.payload[:MAX_BYTES_KEPT], message.retain, clock()))
        self._more.set()

    async def publish(self, *messages: tuple[str, bytes]) -> None:
        """Publish in one TCP segment if possible, so that an answer to the first cannot come before the last leaves."""
        self._cork(True)
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await asyncio.gather(*(self.client.publish(topic, data) for topic, data in messages))
        finally:
            self._cork(False)

    def _cork(self, corked: bool) -> None:
        if (option := getattr(socket, "TCP_CORK", None)) and (connection := socket_of(self.client)):
            connection.setsockopt(socket.IPPROTO_TCP, option, corked)

    async def next(self, deadline: float) -> Heard | None:
        """The next message that came before the deadline, or None if there is none."""
        if not self._heard:
            self._more.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(deadline - clock()):
                    await self._more.wait()
        return self._heard.popleft() if self._heard and self._heard[0].at <= deadline else None

    async def during(self, seconds: float) -> AsyncIterator[Heard]:
        deadline = clock() + seconds
        while heard := await self.next(deadline):
            yield heard

    async def ping(self) -> None:
        """Raise an error if the broker is gone, so that its silence is not blamed on the user's device or plant."""
        await ping(self.client, CONNECT_SECONDS)


@asynccontextmanager
async def listening(
    address: BrokerAddress, topics: Sequence[str], client_id: str | None = None
) -> AsyncIterator[ProbeClient]:
    probe = ProbeClient()
    async with connected(address, probe.receive, client_id) as probe.client:
        async with asyncio.timeout(CONNECT_SECONDS):
            probe.refused = await subscribe(probe.client, topics) if topics else []
        yield probe
