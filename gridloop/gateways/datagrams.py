"""The format of the UDP gateway: each datagram is one frame of numbers, packed without padding."""

import math
import struct
from collections.abc import Sequence

from gridloop.broker.device_frames import Dropped
from gridloop.common.errors import InputError, suggest
from gridloop.gateways.fields import Field, Reply, received_fields, reply_from, sent_fields

_CODES = {"float32": "f", "float64": "d", "int16": "h", "int32": "i"}
_WRAPS = {"f": 2**24, "d": 2**53, "h": 2**15, "i": 2**31}  # each type holds every whole number below its figure
_ORDERS = {"little": "<", "big": ">"}
_LARGEST_FLOAT32 = 3.4e38


class Datagrams:
    """Writes and reads datagrams with the fields that --send and --receive name."""

    def __init__(self, send: str, receive: str, number_type: str, byte_order: str) -> None:
        if number_type not in ("float32", "float64"):
            raise InputError(f"--type: {number_type!r} is no float; {suggest(number_type, ('float32', 'float64'))}")
        if byte_order not in _ORDERS:
            raise InputError(f"--byte-order: there is no order {byte_order!r}; {suggest(byte_order, _ORDERS)}")
        self.sent: Sequence[Field] = sent_fields(send, _CODES)
        self.received = received_fields(receive, self.sent, _CODES)
        self._codes = [_code(field, number_type, "--send") for field in self.sent]
        codes = [_code(field, number_type, "--receive") for field in self.received]
        self.outward = struct.Struct(_ORDERS[byte_order] + "".join(self._codes))
        self.inward = struct.Struct(_ORDERS[byte_order] + "".join(codes))
        both = zip([*self.sent, *self.received], self._codes + codes, strict=True)
        self.tick_wrap = min((_WRAPS[code] for field, code in both if field.name == "tick"), default=1)

    def write(self, values: Sequence[float]) -> bytes:
        return self.outward.pack(*map(self._fitted, self.sent, self._codes, values))

    def _fitted(self, field: Field, code: str, value: float) -> float:
        """A value that its type can hold: counters wrap around, and a float32 overflows to infinity."""
        if field.name in ("tick", "count") and value >= 0:
            return value % (self.tick_wrap if field.name == "tick" else _WRAPS[code])
        return math.copysign(math.inf, value) if code == "f" and abs(value) > _LARGEST_FLOAT32 else value

    def read(self, frame: bytes) -> Reply:
        if len(frame) != self.inward.size:
            raise Dropped(
                "short" if len(frame) < self.inward.size else "oversized",
                f"a datagram of {len(frame)} bytes, where --receive and --type make {self.inward.size}",
            )
        try:
            return reply_from(self.received, self.inward.unpack(frame))
        except Dropped as dropped:
            hint = "check --byte-order, --type and --receive"
            raise Dropped(dropped.reason, f"the datagram {frame[:32].hex(' ', -4)}: {dropped}; {hint}") from None


def _code(field: Field, number_type: str, option: str) -> str:
    code = _CODES[field.type or number_type]
    if field.type.startswith("int") and not field.whole:
        raise InputError(f"{option}: {field.name} would lose its fraction as {field.type}; make it a float")
    if abs(field.constant or 0) >= _WRAPS[code]:
        raise InputError(f"{option}: {field.name} does not fit {field.type or number_type}; write {field.name}:int32")
    return code
