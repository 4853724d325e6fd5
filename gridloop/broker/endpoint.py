"""How frames go on the wire: [version, checksum, [token, life, sequence, frame]] in msgpack.

The checksum covers the topic too. With the token it keeps accidents out: garbage, and frames of another run or party.
Keeping intruders out is the job of the broker's passwords and permissions.
"""

from collections import Counter
from collections.abc import Container
from zlib import crc32

import msgspec

from gridloop.broker.frames import Frame, Greeting, Ping
from gridloop.common.errors import RunFailed

VERSION = 1
MAX_FRAME_BYTES = 1_000_000
UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError)

_encode = msgspec.msgpack.Encoder().encode
_decode_envelope = msgspec.msgpack.Decoder(tuple[int, int, msgspec.Raw]).decode
_decode_body = msgspec.msgpack.Decoder(tuple[int, int, int, Frame]).decode


class Endpoint:
    """One party's view of the wire: topics, and sequence numbers for each other party."""

    def __init__(self, run: str, name: str) -> None:
        self.name = name
        self._root = f"gridloop/{run}/to"
        self.subscription = f"{self._root}/{name}/+"
        self.counts: Counter[str] = Counter()
        self._token = self._life = 0
        self._parties: Container[str] = ()
        self._lockstep = False
        self._sent: Counter[str] = Counter()
        self._pinged: dict[str, int] = {}
        self._heard: dict[str, tuple[int, int]] = {}

    def join(self, token: int, life: int, parties: Container[str], lockstep: bool) -> None:
        """From now on take more than greetings, from these parties. In lockstep, a lost frame raises RunFailed."""
        self._token, self._life, self._parties, self._lockstep = token, life, parties, lockstep

    def pack(self, destination: str, frame: Frame) -> tuple[str, bytes]:
        sequence = 0
        if not isinstance(frame, Greeting):
            self._sent[destination] = sequence = self._sent[destination] + 1
        topic, body = f"{self._root}/{destination}/{self.name}", _encode((self._token, self._life, sequence, frame))
        data = _encode((VERSION, crc32(body, crc32(topic.encode())), msgspec.Raw(body)))
        if len(data) > MAX_FRAME_BYTES:
            self._sent[destination] -= bool(sequence)  # or the news of this error would show as a gap
            raise RunFailed(
                f"a frame from {self.name} to {destination} has {len(data)} bytes, over the limit of "
                f"{MAX_FRAME_BYTES}; send smaller payloads, or use more processes"
            )
        self.counts["frames"] += 1
        self.counts["bytes"] += len(data)
        return topic, data

    def pings(self) -> list[tuple[str, bytes]]:
        """One for each party that has been sent frames, but none since the last call."""
        packed = [self.pack(party, Ping()) for party, sent in self._pinged.items() if sent == self._sent[party]]
        self._pinged = dict(self._sent)
        return packed

    def unpack(self, topic: str, data: bytes) -> tuple[str, Frame] | None:
        """The sender and its frame, or None for one that was counted and dropped."""
        if len(data) > MAX_FRAME_BYTES:
            return self.drop("oversized")
        try:
            version, checksum, body = _decode_envelope(data)
            if version != VERSION:
                return self.drop("wrong_version")
            if checksum != crc32(body, crc32(topic.encode())):
                return self.drop("malformed")
            token, life, sequence, frame = _decode_body(body)
        except UNREADABLE:
            return self.drop("malformed")
        sender = topic.rpartition("/")[2]
        if isinstance(frame, Greeting):
            return sender, frame
        if token != self._token or sender not in self._parties:
            return self.drop("foreign")
        # A party in its second life comes in halfway through the others' sequences.
        heard = self._heard.get(sender) or (life, sequence - 1 if self._life > 1 else 0)
        if (life, sequence) <= heard:
            return self.drop("replayed")
        self._heard[sender] = life, sequence
        if (lost := sequence - 1 - (heard[1] if life == heard[0] else 0)) > 0:
            self.counts["lost"] += lost
            if self._lockstep:
                raise RunFailed(
                    f"the broker lost {lost} of the frames from {sender} to {self.name}, and lockstep needs them all; "
                    "raise the broker's limits on queues and sizes, or use the embedded one"
                )
        return sender, frame

    def drop(self, reason: str) -> tuple[str, Frame] | None:
        self.counts[reason] += 1
        return None
