"""An MQTT connection on the asyncio loop.

paho is driven straight from the loop's socket callbacks: a publish then costs a tenth of what it does through a
wrapper with a task for each message. Frames go at QoS 0; their sequence numbers show any loss.
"""

import asyncio
import secrets
import socket
import ssl
import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from gridloop.broker.address import BrokerAddress, file_setting
from gridloop.common.errors import InputError, RunFailed

CONNECT_SECONDS = 10.0
PROBE_SECONDS = 1.0
RETRY_SECONDS = 0.1
KEEPALIVE_SECONDS = 1200  # long, since a busy agent holds the loop; not zero, which some brokers refuse
MAX_UNSENT_BYTES = 32_000_000


class Refused(RunFailed):
    """The login or the certificate is wrong, so trying again will not help."""


class Listener:
    """What a connection tells its owner."""

    burst = 32  # packets read in one go, so that a flood cannot hold up the loop

    def on_message(self, topic: str, data: bytes) -> None:
        raise NotImplementedError

    def on_drained(self) -> None:
        """All that had come has been passed on."""

    def on_lost(self) -> None:
        pass

    def on_restored(self) -> None:
        pass


class Connection:
    """Once open, it reconnects and resubscribes by itself. What is published meanwhile is lost."""

    def __init__(self, address: BrokerAddress, subscription: str, listener: Listener) -> None:
        self.address = address
        self.up = False
        self.trouble = ""  # why the last attempt to reconnect failed
        self._subscription = subscription
        self._listener = listener
        self._tls = tls_context() if address.tls else None
        self._loop = asyncio.get_running_loop()
        self._acknowledged: asyncio.Future[Any] = self._loop.create_future()
        self._arrived: list[MQTTMessage] = []
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._socket: Any = None
        self._unsent = 0
        self._restoring: asyncio.Task[None] | None = None

    async def open(self, patience: float = 0.0) -> None:
        """With `patience`, wait that many seconds for a broker that is not there yet."""
        deadline = time.monotonic() + patience
        while True:
            try:
                return await self._connect()
            except OSError as error:
                if time.monotonic() >= deadline:
                    waited = f" within {patience:g} s (timeouts.join)" if patience else ""
                    cause = error.strerror or str(error) or "no answer"
                    raise RunFailed(f"cannot reach the broker at {self.address}{waited}: {cause}") from None
            await asyncio.sleep(RETRY_SECONDS)

    async def responds(self) -> bool:
        """Tells a hung broker from a hung party behind it."""
        try:
            await self._subscribe(PROBE_SECONDS)
        except OSError:
            return False
        return True

    def publish(self, topic: str, data: bytes) -> None:
        if not self.up:
            return
        self._client.publish(topic, data)
        if self._socket and self._client.want_write():
            self._loop.add_writer(self._socket, self._write_rest)
            self._unsent += len(data)
            if self._unsent > MAX_UNSENT_BYTES:
                self._drop_socket()

    @property
    def flushed(self) -> bool:
        return not (self._socket and self._client.want_write())

    def read(self) -> None:
        """Pass on what has come, without waiting."""
        arrived, listener = self._arrived, self._listener
        for _ in range(listener.burst):
            if self._socket:
                self._client.loop_read()
            if arrived:
                # Outside paho's callback, in which a publish would wait for the next turn of the loop.
                message = arrived.pop()
                listener.on_message(message.topic, bytes(message.payload))
            elif not (self._tls and self._socket and self._socket.pending()):
                break
        else:
            if self._tls:  # what it has decrypted does not wake the loop
                self._loop.call_soon(self.read)
        listener.on_drained()

    def close(self) -> None:
        if self._restoring:
            self._restoring.cancel()
        self.up = False
        if self._socket:
            self._client.disconnect()
        self._drop_socket()

    async def _connect(self) -> None:
        address = self.address
        client = Client(CallbackAPIVersion.VERSION2, f"gridloop{secrets.token_hex(7)}", reconnect_on_failure=False)
        client.username_pw_set(address.username, address.password)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            await asyncio.to_thread(client.connect, address.host, address.port, KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            raise Refused(
                f"the certificate of the broker at {address} is not accepted: {error.verify_message.rstrip('.')}; "
                "use the host name that it was made for, and set GRIDLOOP_CA_FILE to the authority that signed it"
            ) from None
        except ssl.SSLError as error:
            if isinstance(error, ssl.SSLEOFError):
                raise ConnectionError(self._hung_up()) from None
            raise Refused(f"TLS with the broker at {address} failed: {error.reason}; {self._hint()}") from None
        except ConnectionResetError:
            raise ConnectionError(self._hung_up()) from None
        client.on_message = lambda client, data, message: self._arrived.append(message)
        client.on_connect = lambda client, data, flags, reason, properties: self._acknowledge(reason)
        client.on_subscribe = lambda client, data, number, reasons, properties: self._acknowledge(reasons[0])
        client.on_socket_close = lambda client, data, closing: self._forget_socket(closing)
        self._client, self._socket, self._unsent = client, client.socket(), 0
        if self._socket is None:
            raise ConnectionError(self._hung_up())
        try:
            _tune(self._socket)
            self._loop.add_reader(self._socket, self.read)
            await self._acknowledgement("the login", "check GRIDLOOP_USER and the password", CONNECT_SECONDS)
            await self._subscribe(CONNECT_SECONDS)
        except BaseException:
            self._drop_socket()
            raise
        self.up = True

    def _hung_up(self) -> str:
        return f"it hung up; {self._hint()}"

    def _hint(self) -> str:
        if self._tls:
            return "write mqtt:// if it has no TLS, and set GRIDLOOP_CERT_FILE if it wants a client certificate"
        return "write mqtts:// if it uses TLS"

    async def _restore(self) -> None:
        while not self.up:
            await asyncio.sleep(RETRY_SECONDS)
            try:
                await self._connect()
            except (OSError, Refused) as error:
                self.trouble = str(error)
        self._listener.on_restored()

    async def _subscribe(self, patience: float) -> None:
        self._client.subscribe(self._subscription)
        await self._acknowledgement(f"the subscription to {self._subscription}", "check its permissions", patience)

    async def _acknowledgement(self, what: str, fix: str, patience: float) -> None:
        self._acknowledged = self._loop.create_future()
        reason = await asyncio.wait_for(self._acknowledged, patience) if self._socket else None
        if reason is not None and reason.is_failure:
            raise Refused(f"the broker at {self.address} refused {what}: {reason}; {fix}")
        if self._socket is None:
            raise ConnectionError(self._hung_up())

    def _acknowledge(self, reason: Any) -> None:
        if not self._acknowledged.done():
            self._acknowledged.set_result(reason)

    def _write_rest(self) -> None:
        self._client.loop_write()
        if self._socket and not self._client.want_write():
            self._loop.remove_writer(self._socket)
            self._unsent = 0

    def _drop_socket(self) -> None:
        if closing := self._socket:
            self._forget_socket(closing)
            closing.close()

    def _forget_socket(self, closing: Any) -> None:
        if closing is not self._socket or self._loop.is_closed():
            return
        self._loop.remove_reader(closing)
        self._loop.remove_writer(closing)
        self._socket = None
        self._acknowledge(None)
        if self.up:
            self.up = False
            self._restoring = self._loop.create_task(self._restore())
            self._listener.on_lost()


def tls_context() -> ssl.SSLContext:
    """Trusts GRIDLOOP_CA_FILE, or else the system's authorities."""
    variable = "GRIDLOOP_CA_FILE"
    try:
        context = ssl.create_default_context(cafile=file_setting(variable))
        if certificate := file_setting(variable := "GRIDLOOP_CERT_FILE"):
            context.load_cert_chain(certificate, file_setting("GRIDLOOP_KEY_FILE"), password="")
    except OSError:
        raise InputError(f"{variable}: must be a PEM certificate; a key must match it and be unencrypted") from None
    return context


def _tune(connected: socket.socket) -> None:
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each exchange stalls 44 ms
    # After a pulled cable, a writer would retry ever more seldom, and a reader would wait for good.
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in (("TCP_KEEPIDLE", 2), ("TCP_KEEPINTVL", 2), ("TCP_USER_TIMEOUT", 10_000)):
        if hasattr(socket, option):
            connected.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
