"""The commands that the plant held at each tick, which is all that a replay needs besides the scenario.

After the header line, each entry is a tick and a count (int32), then that many changes: a position in the table of
held commands (int32) and its new value (float64), all little-endian. Entries are appended whole as the run goes.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.results.folder import COMMANDS

_HEADER = b"gridloop commands 1\n"
_ENTRY = struct.Struct("<ii")
_CHANGE = np.dtype([("position", "<i4"), ("value", "<f8")])


class RecordWriter:
    def __init__(self, record: bytearray) -> None:
        """`record` holds what has yet to go to the file."""
        self._record = record
        self._record += _HEADER
        self._last = np.zeros(1, np.int64)  # at first all commands are zero

    def add(self, tick: int, held: Floats) -> None:
        bits = held.view(np.int64).flatten()  # as bits, in which 0.0 and -0.0 differ
        positions = np.flatnonzero(bits != self._last)
        changes = np.empty(len(positions), _CHANGE)
        changes["position"], changes["value"] = positions, held.ravel()[positions]
        self._record += _ENTRY.pack(tick, len(changes)) + changes.tobytes()
        self._last = bits


def read_record(folder: Path, size: int) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each tick with its changes. A last entry that was cut short is left out, since its step was never taken."""
    damaged = InputError(f"{folder / COMMANDS}: is damaged, or belongs to another scenario or a newer gridloop")
    with (folder / COMMANDS).open("rb") as file:
        if file.read(len(_HEADER)) != _HEADER:
            raise damaged
        previous = -1
        while len(entry := file.read(_ENTRY.size)) == _ENTRY.size:
            tick, count = _ENTRY.unpack(entry)
            if tick <= previous or not 0 <= count <= size:
                raise damaged
            if len(data := file.read(count * _CHANGE.itemsize)) < count * _CHANGE.itemsize:
                return
            changes, previous = np.frombuffer(data, _CHANGE), tick
            if not ((changes["position"] >= 0) & (changes["position"] < size) & np.isfinite(changes["value"])).all():
                raise damaged
            yield tick, changes
