"""An MQTT connection on the asyncio loop.

paho is driven straight from the loop's socket callbacks: a publish then costs a tenth of what it does through a
wrapper with a task for each message. Frames go at QoS 0; their sequence numbers show any loss.
"""

import asyncio
import secrets
import socket
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gridloop.broker.address import BrokerAddress
from gridloop.common.errors import RunFailed

CONNECT_SECONDS = 10.0
PROBE_SECONDS = 1.0


class Connection:
    def __init__(
        self,
        address: BrokerAddress,
        subscription: str,
        on_message: Callable[[str, bytes], None],
        on_lost: Callable[[], None],
    ) -> None:
        self.address = address
        self._subscription = subscription
        self._loop = asyncio.get_running_loop()
        self._on_lost = on_lost
        self._acknowledged: asyncio.Future[Any] = self._loop.create_future()
        self._socket: Any = None
        # No keep-alive: a busy agent may hold the loop for long, and every wait has a deadline of its own.
        self._client = Client(CallbackAPIVersion.VERSION2, client_id=f"gridloop{secrets.token_hex(7)}")
        self._client.username_pw_set(address.username, address.password)
        self._client.on_message = lambda client, data, message: on_message(message.topic, bytes(message.payload))
        self._client.on_connect = lambda client, data, flags, reason, properties: self._acknowledge(reason)
        self._client.on_subscribe = lambda client, data, number, reasons, properties: self._acknowledge(reasons[0])
        self._client.on_socket_close = lambda client, data, closing: self._forget_socket()

    async def open(self) -> None:
        try:
            self._client.connect(self.address.host, self.address.port, keepalive=0)
            self._socket = self._client.socket()
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each exchange stalls 44 ms
            self._loop.add_reader(self._socket, self._client.loop_read)
            await self._acknowledgement("the login", CONNECT_SECONDS)
            await self._subscribe(CONNECT_SECONDS)
        except OSError as error:
            raise RunFailed(f"cannot reach the broker at {self.address}: {str(error) or 'no answer'}") from None

    async def responds(self) -> bool:
        """Tells a hung broker from a hung party behind it."""
        try:
            await self._subscribe(PROBE_SECONDS)
        except TimeoutError:
            return False
        return True

    def publish(self, topic: str, data: bytes) -> None:
        self._client.publish(topic, data)
        if self._socket and self._client.want_write():
            self._loop.add_writer(self._socket, self._write_rest)

    def close(self) -> None:
        self._on_lost = lambda: None
        self._client.disconnect()

    async def _subscribe(self, patience: float) -> None:
        self._client.subscribe(self._subscription)
        await self._acknowledgement("the subscription", patience)

    async def _acknowledgement(self, what: str, patience: float) -> None:
        self._acknowledged = self._loop.create_future()
        reason = await asyncio.wait_for(self._acknowledged, patience)
        if reason.is_failure:
            raise RunFailed(f"the broker at {self.address} refused {what}: {reason}; check the user name and password")

    def _acknowledge(self, reason: Any) -> None:
        if not self._acknowledged.done():
            self._acknowledged.set_result(reason)

    def _write_rest(self) -> None:
        self._client.loop_write()
        if self._socket and not self._client.want_write():
            self._loop.remove_writer(self._socket)

    def _forget_socket(self) -> None:
        if self._socket and not self._loop.is_closed():
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None
            self._on_lost()
