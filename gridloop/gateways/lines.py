"""Numbers as lines of text, which a small board can read and write: `S,2,150,1.5,-0.0212` and `A,150,-0.212`."""

import operator
import re
from collections.abc import Sequence
from functools import reduce

from gridloop.broker.device_frames import Dropped
from gridloop.gateways.fields import Field, Reply, received_fields, reply_from, sent_fields

MAX_LINE_BYTES = 512
# A board that starts up leaves stray bytes before its first line, so an answer may start anywhere in a line, though not
# at an A that ends a word or a number.
_ANSWER = re.compile(rb"(?<![\w,.])(A,[^*]*)(?:\*([0-9A-Fa-f]{2}))?\s*")
_NUMBER = re.compile(rb"\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)\s*", re.IGNORECASE)


class Lines:
    """Writes and reads lines with the fields that --send and --receive name."""

    tick_wrap = 2**31

    def __init__(self, send: str, receive: str, decimals: int, checksum: bool) -> None:
        self.sent: Sequence[Field] = sent_fields(send)
        self.received = received_fields(receive, self.sent)
        self._decimals, self._checksum = decimals, checksum

    def write(self, values: Sequence[float]) -> bytes:
        line = ",".join(["S", *map(self._text, values)]).encode()
        return line + (b"*%02X\n" % _checksum(line) if self._checksum else b"\n")

    def _text(self, value: float) -> str:
        """A number without an exponent, because Arduino's parseFloat cannot read one."""
        return f"{value:z.{self._decimals}f}".rstrip("0").rstrip(".")

    def read(self, frame: bytes) -> Reply:
        shown = f"the line {frame[:60]!r}"
        if len(frame) > MAX_LINE_BYTES:
            raise Dropped("oversized", f"{shown} has over {MAX_LINE_BYTES} bytes; check --baud, and end each line")
        if not (answer := _ANSWER.search(frame)):
            raise Dropped("noise", f"{shown}, since an answer starts with 'A,'; if all are garbled, check --baud")
        if answer.end() < len(frame) or (self._checksum and not answer[2]):
            raise Dropped("corrupt", f"{shown} does not end in a checksum, such as *4F")
        if answer[2] and int(answer[2], 16) != _checksum(answer[1]):
            raise Dropped("corrupt", f"{shown} should end in *{_checksum(answer[1]):02X}")
        numbers = answer[1].split(b",")[1:]
        if len(numbers) != len(self.received) or not all(map(_NUMBER.fullmatch, numbers)):
            wanted = ",".join(field.name for field in self.received)
            reason = "short" if len(numbers) < len(self.received) else "malformed"
            raise Dropped(reason, f"{shown} is not A,{wanted}, as --receive says")
        try:
            return reply_from(self.received, [float(number) for number in numbers])
        except Dropped as dropped:
            raise Dropped(dropped.reason, f"{shown}: {dropped}") from None


class LineSplitter:
    """Splits bytes at CR, LF or both. Of an overlong line it keeps just enough to show that it was too long."""

    def __init__(self) -> None:
        self.rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self.rest = (line[: MAX_LINE_BYTES + 1] for line in re.split(rb"[\r\n]", self.rest + data))
        return [line for line in lines if line]


def _checksum(data: bytes) -> int:
    return reduce(operator.xor, data, 0)
