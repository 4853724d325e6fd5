"""What the plant and the hosts say to each other, and how it goes on the wire.

A run goes: Hello and Welcome; then on each tick when an agent is due a Sample to its host, Posts from there to other
hosts, and Commands back; then Stop, answered by Reports. Arrays travel as little-endian bytes.
"""

from collections import Counter
from typing import Any

import msgspec

from gridloop.common.errors import RunFailed

VERSION = 1
PLANT = "plant"
MAX_FRAME_BYTES = 1_000_000


class _Frame(msgspec.Struct, array_like=True, tag=str.lower, gc=False):
    pass


class Hello(_Frame):
    fingerprint: str  # of the scenario
    agents: list[int]


class Welcome(_Frame):
    directory: dict[str, list[int]]  # every host's agents
    realtime: bool


class Sample(_Frame):
    tick: int
    values: bytes  # float64: the measurements that each of the host's agents now holds
    taken: bytes  # int64: the tick when each agent's were taken
    posts: int  # how many Posts the host has been sent before this tick
    events: list[dict[str, Any]] = []  # added since the run began


# The sending agent; the receiving agents, or None for all its neighbours; the packed payload.
Message = tuple[int, list[int] | None, bytes]


class Post(_Frame):
    tick: int
    messages: list[Message]


class Commands(_Frame):
    tick: int
    agents: bytes  # int64
    values: bytes  # float64: load, reactive load and generation of each of them
    posted: list[str]  # the hosts that were sent a Post
    traces: list[tuple[int, str, float]] = []
    counts: dict[str, dict[str, int]] | None = None  # of the links that end at the host, now and then


class Fault(_Frame):
    diverged: bool
    message: str


class Stop(_Frame):
    tick: int
    posts: int


class Report(_Frame):
    """A host's last word, in parts that fit a frame."""

    part: bytes
    last: bool


Frame = Hello | Welcome | Sample | Post | Commands | Fault | Stop | Report
Outgoing = list[tuple[str, Frame]]  # each with its destination

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[int, int, Frame]).decode


class Endpoint:
    """One party's view of the wire: topics, the version, and sequence numbers for each other party."""

    def __init__(self, run: str, name: str) -> None:
        self.name = name
        self._root = f"gridloop/{run}/to"
        self.subscription = f"{self._root}/{name}/+"
        self.counts: Counter[str] = Counter()
        self._sent: Counter[str] = Counter()
        self._heard: dict[str, int] = {}

    def pack(self, destination: str, frame: Frame) -> tuple[str, bytes]:
        self._sent[destination] += 1
        data = _encode((VERSION, self._sent[destination], frame))
        if len(data) > MAX_FRAME_BYTES:
            raise RunFailed(
                f"a frame from {self.name} to {destination} has {len(data)} bytes, over the limit of "
                f"{MAX_FRAME_BYTES}; send smaller payloads, or use more processes"
            )
        self.counts["frames"] += 1
        self.counts["bytes"] += len(data)
        return f"{self._root}/{destination}/{self.name}", data

    def unpack(self, topic: str, data: bytes) -> tuple[str, Frame] | None:
        """The sender and its frame, or None for one that was counted and dropped."""
        try:
            version, sequence, frame = _decode(data)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return self._drop("malformed")
        if version != VERSION:
            return self._drop("wrong_version")
        sender = topic.rpartition("/")[2]
        # Hellos are repeated until someone listens, so the first ones may rightly be missing.
        previous = sequence - 1 if isinstance(frame, Hello) else self._heard.get(sender, 0)
        if sequence <= previous:
            return self._drop("replayed")
        if sequence > previous + 1:
            self.counts["lost"] += sequence - previous - 1
        self._heard[sender] = sequence
        return sender, frame

    def _drop(self, reason: str) -> tuple[str, Frame] | None:
        self.counts[reason] += 1
        return None
