"""Posts that go from host to host by way of the plant, inside frames that are sent anyway.

Only lockstep does this. In real time, hosts do not wait for the plant, and their Posts go straight to each other.
"""

import msgspec

from gridloop.broker.frames import PLANT, Outgoing, Post

MOST_BYTES = 32_000  # that ride in one frame. Beyond that, a frame of its own costs little more.

unpack_post = msgspec.msgpack.Decoder(Post).decode
_pack = msgspec.msgpack.Encoder().encode


def split_off_relayed(posts: Outgoing) -> tuple[Outgoing, list[tuple[str, bytes]]]:
    """The Posts that must be sent as frames of their own, and the others, packed."""
    direct, relayed, room = [], [], MOST_BYTES
    for host, post in posts:
        if host != PLANT and len(packed := _pack(post)) <= room:
            relayed.append((host, packed))
            room -= len(packed)
        else:
            direct.append((host, post))
    return direct, relayed


class Relay:
    """The Posts that the plant holds for one host, until that host's next Sample."""

    def __init__(self) -> None:
        self._packed: list[bytes] = []
        self._bytes = 0

    def add(self, packed: bytes) -> list[Post]:
        """Gives all that it holds if they are now too many for a Sample. They must then be sent at once."""
        self._packed.append(packed)
        self._bytes += len(packed)
        return [unpack_post(one) for one in self.hand_over()] if self._bytes > MOST_BYTES else []

    def hand_over(self) -> list[bytes]:
        packed, self._packed, self._bytes = self._packed, [], 0
        return packed
