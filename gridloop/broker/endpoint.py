"""How frames go on the wire: [version, checksum, [token, life, number, taken, frame]] in msgpack.

The checksum covers the topic too. With the token it keeps accidents out: garbage, and frames of another run or party.
Keeping intruders out is the job of the broker's passwords and permissions. `sequence.py` explains the two numbers.
"""

from collections import Counter, defaultdict
from collections.abc import Container
from zlib import crc32

import msgspec

from gridloop.broker.frames import Aside, Frame, Greeting, Ping, Publication
from gridloop.broker.sequence import Sequences
from gridloop.common.errors import RunFailed

VERSION = 3
MAX_FRAME_BYTES = 1_000_000
MAX_TRIES = 12
FIRST_PING, PING_EVERY = 2, 8  # in rounds of `pings`
UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError)

_encode = msgspec.msgpack.Encoder().encode
_decode_envelope = msgspec.msgpack.Decoder(tuple[int, int, msgspec.Raw]).decode
_decode_body = msgspec.msgpack.Decoder(tuple[int, int, int, int, Frame]).decode


class Endpoint:
    """One party's view of the wire. After each `unpack`, publish and clear what is `due`."""

    def __init__(self, run: str, name: str) -> None:
        self.name = name
        self._root = f"gridloop/{run}/to"
        self.subscription = f"{self._root}/{name}/+"
        self.counts: Counter[str] = Counter()
        self.due: list[Publication] = []
        self._token = self._life = 0
        self._parties: Container[str] = ()
        self._lockstep = False
        self._with: dict[str, Sequences] = defaultdict(Sequences)

    def join(self, token: int, life: int, parties: Container[str], lockstep: bool) -> None:
        """From now on take more than greetings, from these parties. In lockstep, a lost frame is sent again."""
        self._token, self._life, self._parties, self._lockstep = token, life, parties, lockstep

    def pack(self, destination: str, frame: Frame) -> Publication:
        sequences = Sequences() if isinstance(frame, Greeting) else self._with[destination]
        numbered = not isinstance(frame, Aside)
        topic = f"{self._root}/{destination}/{self.name}"
        body = _encode((self._token, self._life, sequences.sent + numbered, sequences.taken, frame))
        data = _encode((VERSION, crc32(body, crc32(topic.encode())), msgspec.Raw(body)))
        if len(data) > MAX_FRAME_BYTES:
            raise RunFailed(
                f"a frame from {self.name} to {destination} has {len(data)} bytes, over the limit of "
                f"{MAX_FRAME_BYTES}; send smaller payloads, or use more processes"
            )
        if numbered:
            sequences.sent, sequences.quiet = sequences.sent + 1, 0
            if self._lockstep:
                sequences.kept.append((topic, data))
        self.counts["frames"] += 1
        self.counts["bytes"] += len(data)
        return topic, data

    def pings(self) -> list[Publication]:
        """One round of pings to idle parties: soon to one that owes a confirmation, and now and again to the rest."""
        for sequences in self._with.values():
            sequences.quiet += 1
        return [
            self._ping(party)
            for party, sequences in self._with.items()
            if not sequences.quiet % PING_EVERY or (sequences.kept and sequences.quiet == FIRST_PING)
        ]

    def is_confirmed(self, party: str) -> bool:
        return not self._with[party].kept

    def unpack(self, topic: str, data: bytes) -> tuple[str, Frame] | None:
        """The sender and its frame, or None for one that was dropped. Raises RunFailed if one is lost for good."""
        if len(data) > MAX_FRAME_BYTES:
            return self.drop("oversized")
        try:
            version, checksum, body = _decode_envelope(data)
            if version != VERSION:
                return self.drop("wrong_version")
            if checksum != crc32(body, crc32(topic.encode())):
                return self.drop("malformed")
            token, life, number, taken, frame = _decode_body(body)
        except UNREADABLE:
            return self.drop("malformed")
        sender = topic.rpartition("/")[2]
        if isinstance(frame, Greeting):
            return sender, frame
        if token != self._token or sender not in self._parties:
            return self.drop("foreign")
        sequences, before = self._with[sender], number - (not isinstance(frame, Aside))
        if life < sequences.life:
            return self.drop("replayed")
        if life > sequences.life:
            # In real time, a restarted party joins halfway through the others' numbering.
            halfway = self._life > 1 and not (sequences.life or self._lockstep)
            sequences.life, sequences.taken = life, before * halfway
            sequences.newest = sequences.taken
        if missing := sequences.newly_missing(before, number):
            self.counts["lost"] += missing
        if self._lockstep:
            sequences.confirm(taken)
            return (sender, frame) if self._is_next(sender, number, frame) else None
        if number <= sequences.taken and not isinstance(frame, Aside):
            return self.drop("replayed")
        sequences.taken = sequences.newest
        return sender, frame

    def drop(self, reason: str) -> tuple[str, Frame] | None:
        self.counts[reason] += 1
        return None

    def _is_next(self, sender: str, number: int, frame: Frame) -> bool:
        sequences = self._with[sender]
        if isinstance(frame, Ping):
            self._heed(sender, number, frame)
        if isinstance(frame, Aside):
            return True
        if number == sequences.taken + 1:
            sequences.taken = number
            return True
        if number > sequences.taken != sequences.asked:
            self.due.append(self._ping(sender, again=True))
        return False

    def _heed(self, sender: str, number: int, ping: Ping) -> None:
        sequences = self._with[sender]
        if ping.again and sequences.kept:
            sequences.tries, sequences.quiet = sequences.tries + 1, 0
            self.counts["resent"] += len(sequences.kept)
            self.due += sequences.kept
        if number > sequences.taken:
            if ping.tries >= MAX_TRIES and ping.oldest == sequences.taken + 1:
                raise RunFailed(
                    f"the broker lost 1 of the frames from {sender} to {self.name}, and again in each of {ping.tries} "
                    f"more tries. It has {ping.size:,} bytes; raise the broker's limit on sizes (in Mosquitto, "
                    "message_size_limit and max_packet_size), or use the embedded broker"
                )
            if not ping.again or sequences.asked != sequences.taken:  # or two requests would answer each other for ever
                self.due.append(self._ping(sender, again=True))

    def _ping(self, party: str, again: bool = False) -> Publication:
        sequences = self._with[party]
        if again:
            sequences.asked = sequences.taken
        kept = sequences.kept
        return self.pack(
            party, Ping(again, sequences.sent - len(kept) + 1, len(kept[0][1]) if kept else 0, sequences.tries)
        )
