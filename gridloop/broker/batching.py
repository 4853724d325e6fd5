"""paho on a buffered socket.

By itself paho makes three system calls to read a packet and one to write it. Here a tick's frames leave in one write
and arrive in one read, which is what lockstep's speed rests on.
"""

import io
import socket
import ssl
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

CHUNK_BYTES = 262_144
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BufferedSocket:
    """paho's `recv` and `send` touch only the buffers. `fill` and `flush` touch the network, and raise OSError."""

    def __init__(self, connected: socket.socket) -> None:
        self.unsent = bytearray()
        self.fileno, self.setblocking = connected.fileno, connected.setblocking
        self._socket = connected
        self._received, self._size = io.BytesIO(), 0
        self._exhausted = False

    def recv(self, size: int) -> bytes:
        if data := self._received.read(size):
            return data
        raise BlockingIOError

    def send(self, data: bytes) -> int:
        self.unsent += data
        return len(data)

    def close(self) -> None:
        """Does nothing: the socket's owner closes it, and may still have to flush first."""

    def fill(self) -> bool:
        """Read from the network if the buffer is empty. Returns whether there is then something for `recv`."""
        if self._received.tell() < self._size:
            return True
        if self._exhausted:  # asking again would cost each read a second system call
            self._exhausted = False
            return False
        try:
            data = self._socket.recv(CHUNK_BYTES)
        except _NOT_YET:
            return False
        if not data:
            raise ConnectionResetError
        self._received, self._size = io.BytesIO(data), len(data)
        self._exhausted = len(data) < CHUNK_BYTES and not isinstance(self._socket, ssl.SSLSocket)
        return True

    def flush(self) -> None:
        """Send as much as the network takes now."""
        try:
            while self.unsent:
                del self.unsent[: self._socket.send(self.unsent[:CHUNK_BYTES])]
        except _NOT_YET:
            pass


class BufferedClient(Client):
    """A paho client without a thread or loop of its own. Its owner calls `loop_read` and `loop_write`."""

    def __init__(self, client_id: str, buffered: BufferedSocket, take: Callable[[MQTTMessage], None]) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self.on_socket_register_write = lambda *_: None  # without one, paho writes after every packet
        self.on_message = lambda _, __, message: take(message)
        self._buffered, self._take = buffered, take

    def _create_socket(self) -> Any:  # paho has no public way to be handed a socket
        return self._buffered

    # These two only save time, so nothing breaks if paho renames them.
    def _handle_on_message(self, message: MQTTMessage) -> None:
        self._take(message)

    def _easy_log(self, *unwanted: Any) -> None:
        pass
