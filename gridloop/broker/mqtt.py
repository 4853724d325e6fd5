"""The few packets of MQTT 3.1.1 that a run needs: one login, one subscription, and messages at QoS 0.

A general client spends a system call on each part of each packet. This one lets a tick's frames leave in one write and
arrive in one read, which is what lockstep's speed rests on.
"""

from typing import NamedTuple

CONNACK, PUBLISH, SUBACK = 2, 3, 9
DISCONNECT = b"\xe0\x00"
MAX_PACKET_BYTES = 1_100_000
REFUSALS = {  # by the last byte of a CONNACK or a SUBACK
    CONNACK: {
        1: "Unsupported protocol version",
        2: "Client identifier not valid",
        3: "Server unavailable",
        4: "Bad user name or password",
        5: "Not authorized",
    },
    SUBACK: {128: "Not authorized"},
}


def _packet(first: int, *parts: bytes) -> bytes:
    header, length = [first], sum(map(len, parts))
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return b"".join((bytes((*header, length)), *parts))


def _text(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2) + data


def connect(client: str, username: str | None, password: str | None, keepalive: int) -> bytes:
    login = [] if username is None else [username] if password is None else [username, password]
    flags = (0x02, 0x82, 0xC2)[len(login)]  # a clean session, with a user name, and with a password too
    return _packet(0x10, _text("MQTT"), bytes((4, flags)), keepalive.to_bytes(2), *map(_text, (client, *login)))


def subscribe(topic: str) -> bytes:
    return _packet(0x82, b"\x00\x01", _text(topic), b"\x00")


def publish(topic: str, data: bytes) -> bytes:
    return _packet(0x30, _text(topic), data)


class Packet(NamedTuple):
    kind: int
    body: bytes

    def message(self) -> tuple[str, bytes]:
        """The topic and the payload of a PUBLISH."""
        end = 2 + int.from_bytes(self.body[:2])
        return self.body[2:end].decode(errors="replace"), self.body[end:]


class Parser:
    """From a stream to packets. One that is too long is cut short, so that it cannot fill the memory."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._unwanted = 0

    def feed(self, data: bytes) -> None:
        """Call only once `take` has run dry."""
        skipped = min(self._unwanted, len(data))
        self._unwanted -= skipped
        self._buffer += data[skipped:]

    def take(self) -> Packet | None:
        """The next whole packet, if any. Raises ConnectionError on what cannot be MQTT."""
        buffer, length = self._buffer, 0
        for place, byte in enumerate(buffer[1:5]):
            length |= (byte & 127) << 7 * place
            if byte < 128:
                start = place + 2
                break
        else:
            if len(buffer) >= 5:
                raise ConnectionError("it does not speak MQTT")
            return None
        end = start + min(length, MAX_PACKET_BYTES)
        if len(buffer) < end:
            return None
        packet = Packet(buffer[0] >> 4, bytes(buffer[start:end]))
        self._unwanted = max(0, start + length - len(buffer))
        del buffer[: start + length]
        return packet
