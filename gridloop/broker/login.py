"""One login at a broker, from its start until its socket closes: paho, driven by the asyncio loop."""

import asyncio
import select
import socket
import ssl
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import MQTTMessage

from gridloop.broker.address import BrokerAddress
from gridloop.broker.batching import BufferedClient, BufferedSocket
from gridloop.broker.frames import Publication
from gridloop.broker.refusals import Refused, hung_up

MAX_UNSENT_BYTES = 32_000_000
_LOGIN = 0  # stands for a packet's number, which a CONNACK lacks
_NO_TOPIC = "gridloop/probe"


class Listener:
    """What a connection tells its owner."""

    burst = 32  # packets read in one go, so that a flood cannot hold up the loop

    def on_message(self, topic: str, data: bytes) -> None:
        raise NotImplementedError

    def on_drained(self) -> None:
        """Called when every message that had arrived has been passed to `on_message`."""

    def on_lost(self) -> None:
        pass

    def on_restored(self) -> None:
        pass


def dial(address: BrokerAddress, tls: ssl.SSLContext | None, patience: float) -> socket.socket:
    """Open the socket. This blocks, so call it in a thread."""
    connected = socket.create_connection((address.host, address.port), patience)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each exchange stalls 44 ms
    return tls.wrap_socket(connected, server_hostname=address.host) if tls else connected


class Login:
    """Logging in and subscribing raise ConnectionError if the socket closes first."""

    def __init__(
        self, connected: socket.socket, client_id: str, listener: Listener, on_retained: Callable[[str], None]
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.closed: asyncio.Future[None] = self._loop.create_future()
        self.largest = 0  # of the writes and the messages received, in bytes
        self.backlogs = 0  # how often more had come than one burst
        self._socket, self._buffered = connected, BufferedSocket(connected)
        self._listener, self._on_retained = listener, on_retained
        self._answers: dict[int | None, asyncio.Future[Any]] = {}
        self._reading_on: asyncio.Handle | None = None
        self._writing = False
        self._client = client = BufferedClient(client_id, self._buffered, self._take)
        client.on_connect = lambda _, __, flags, code, ___: self._answer(_LOGIN, code.value)
        client.on_subscribe = client.on_unsubscribe = lambda _, __, number, codes, ___: self._answer(number, codes)

    async def log_in(self, address: BrokerAddress, keepalive: int, will: Publication | None) -> int:
        """Returns the broker's code, which is 0 if it accepts the login."""
        self._address = address
        self._client.username_pw_set(address.username, address.password)
        if will:
            self._client.will_set(*will)
        self._client.connect(address.host, address.port, keepalive)
        self._loop.add_reader(self._socket, self.read)
        return int(await self._answer_to(_LOGIN))

    async def subscribe(self, topics: Sequence[str]) -> None:
        if topics:
            codes = await self._answer_to(self._client.subscribe([(topic, 0) for topic in topics])[1])
            if denied := [topic for topic, code in zip(topics, codes, strict=False) if code.is_failure]:
                raise Refused(
                    f"the broker at {self._address} refused the subscription to {denied[0]}; check its permissions"
                )

    async def round_trip(self, questions: int = 1) -> bool:
        """True once the broker has dealt with all that was sent, and False if the socket closes first."""
        # paho's pings cannot be awaited, so this unsubscribes.
        numbers = [self._client.unsubscribe(_NO_TOPIC)[1] for _ in range(questions)]
        try:
            await self._answer_to(numbers[-1])
        except ConnectionError:
            return False
        return True

    def publish(self, publications: Sequence[Publication]) -> None:
        if len(self._buffered.unsent) > MAX_UNSENT_BYTES:
            return self.drop()
        for topic, payload in publications:
            self._client.publish(topic, payload)
        return self._write()

    def read(self, patience: float = 0.0) -> None:
        """Pass on what has come. With `patience`, block the loop up to so long until something has."""
        if self._reading_on:
            self._reading_on.cancel()
            self._reading_on = None
        elif patience and not self.closed.done():
            _, writable, _ = select.select([self._socket], [self._socket] * self._writing, [], patience)
            if writable:
                self._write()
        try:
            for _ in range(self._listener.burst):
                if self.closed.done() or not self._buffered.fill():
                    break
                if self._client.loop_read():
                    self.drop()
            else:  # what is buffered does not wake the loop
                self.backlogs += 1
                self._reading_on = self._loop.call_soon(self.read)
        except OSError:
            self.drop()
        self._listener.on_drained()

    def leave(self) -> None:
        """Close in order, so that the broker does not publish the will."""
        self._client.disconnect()
        self._write()
        self.drop()

    def drop(self) -> None:
        if self.closed.done():
            return
        self.closed.set_result(None)
        self._loop.remove_reader(self._socket)
        self._loop.remove_writer(self._socket)
        self._socket.close()
        for number in list(self._answers):
            self._answer(number, None)

    def _take(self, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        self.largest = max(self.largest, len(message.payload))
        if message.retain:  # stored by the broker, perhaps days ago
            self._on_retained(topic)
        else:
            self._listener.on_message(topic, bytes(message.payload))

    def _write(self) -> None:
        if self.closed.done():
            return
        self._client.loop_write()
        self.largest = max(self.largest, len(self._buffered.unsent))
        try:
            self._buffered.flush()
        except OSError:
            self.drop()
            return
        if self._buffered.unsent and not self._writing:
            self._loop.add_writer(self._socket, self._write)
        elif self._writing and not self._buffered.unsent:
            self._loop.remove_writer(self._socket)
        self._writing = bool(self._buffered.unsent)

    async def _answer_to(self, number: int | None) -> Any:
        if not self.closed.done():
            self._answers[number] = future = self._loop.create_future()
            self._write()
            if (answer := await future) is not None:
                return answer
        raise hung_up(self._address)

    def _answer(self, number: int | None, answer: Any) -> None:
        if (future := self._answers.pop(number, None)) and not future.done():
            future.set_result(answer)
