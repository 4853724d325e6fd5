"""The frames of IEEE C37.118.2-2011."""

import binascii
import math
import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from gridloop.gateways.tally import Tally

TIME_BASE = 1_000_000
MAX_STATIONS = 1000  # a configuration frame holds 65,535 bytes, and each station takes 50
NOMINAL_FREQUENCIES = 60.0, 50.0  # by their code
ABSENT, FAILED = 0x8000, 0xC000  # flags in STAT; either means that the values must not be used
_SYNC, _VERSION = 0xAA, 2
_HEAD = struct.Struct(">BBHHII")  # SYNC, the kind and version, FRAMESIZE, IDCODE, SOC, FRACSEC
_STATION = struct.Struct(">16sHHHHH16sIHH")
_BLOCK = struct.Struct(">H4f")
_WORD = struct.Struct(">H")
_POLAR_FLOATS = 0b1111
_COMMAND_SIZES = range(_HEAD.size + 2 * _WORD.size, 1025)  # an extended command is longer than the least size


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG_1 = 2
    CFG_2 = 3
    COMMAND = 4


class Command(IntEnum):
    STOP = 1
    START = 2
    HEADER = 3
    CFG_1 = 4
    CFG_2 = 5


class Reading(NamedTuple):
    magnitude: float  # V, RMS, from line to neutral
    angle: float  # rad
    frequency: float  # Hz
    rocof: float  # Hz/s


class Configuration(NamedTuple):
    buses: tuple[int, ...]
    nominal_frequency: float
    rate: Fraction  # frames per second: a whole number, or one over a whole number


def frame(kind: Kind, idcode: int, stamp: Fraction | float, body: bytes) -> bytes:
    """A whole frame, with its head and checksum. `stamp` is in seconds since 1970."""
    second, fraction = divmod(round(stamp * TIME_BASE), TIME_BASE)
    size = _HEAD.size + len(body) + _WORD.size
    data = _HEAD.pack(_SYNC, kind << 4 | _VERSION, size, idcode, second % 2**32, fraction) + body
    return data + _WORD.pack(_checksum(data))


def configuration_body(configuration: Configuration, changes: int) -> bytes:
    nominal, rate = NOMINAL_FREQUENCIES.index(configuration.nominal_frequency), configuration.rate
    stations = (
        _STATION.pack(_name(f"BUS {bus}"), number, _POLAR_FLOATS, 1, 0, 0, _name("V1"), 0, nominal, changes % 2**16)
        for number, bus in enumerate(configuration.buses, 1)
    )
    pace = struct.pack(">h", rate.numerator if rate >= 1 else -rate.denominator)
    return struct.pack(">IH", TIME_BASE, len(configuration.buses)) + b"".join(stations) + pace


def data_body(readings: Sequence[Reading | None], otherwise: int = ABSENT) -> bytes:
    """The body of a data frame. A bus without a reading gets NaN, and the flags `otherwise`."""
    unknown = _BLOCK.pack(otherwise, *[math.nan] * 4)
    return b"".join(_BLOCK.pack(0, *reading) if reading else unknown for reading in readings)


class CommandReader:
    """Finds the commands in a stream of bytes, whatever lies between them."""

    def __init__(self, idcode: int, tally: Tally) -> None:
        self.rest = b""
        self._idcode, self._tally = idcode, tally

    def feed(self, data: bytes) -> Iterator[Command]:
        self.rest += data
        while len(self.rest) >= _HEAD.size:
            sync, kind, size, idcode, _, _ = _HEAD.unpack_from(self.rest)
            if sync != _SYNC or kind >> 4 != Kind.COMMAND or size not in _COMMAND_SIZES:
                self._skip("malformed", f"{self.rest[:16]!r} is no command frame")
            elif len(self.rest) < size:
                return
            elif _checksum(self.rest[:size]):  # the checksum of a frame that includes its own checksum is zero
                self._skip("corrupt", "a command frame with a wrong checksum")
            else:
                (code,), self.rest = _WORD.unpack_from(self.rest, _HEAD.size), self.rest[size:]
                if idcode != self._idcode:
                    self._tally.add("foreign", f"a command for the ID code {idcode}, where --idcode is {self._idcode}")
                elif code not in iter(Command):
                    self._tally.add("unsupported", f"the command {code}; ask for CFG-2, which is 5")
                else:
                    yield Command(code)

    def _skip(self, reason: str, explanation: str) -> None:
        self._tally.add(reason, explanation)
        start = self.rest.find(_SYNC, 1)
        self.rest = self.rest[start:] if start > 0 else b""


def _name(text: str) -> bytes:
    return text.ljust(16).encode()


def _checksum(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)
