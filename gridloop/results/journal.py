"""The journal: the files that grow during a run, and the marks by which they are checked if it never ends in order.

They are written together, and then a mark is appended: for each file its length (uint64) and the CRC-32 of all of it
(uint32), and last the CRC-32 of the mark itself, all little-endian. So a damaged file is still good up to a mark.
"""

import errno
import os
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from gridloop.common.platform import hold, is_held
from gridloop.results.folder import COMMANDS, SPOOL
from gridloop.results.sealed import lost

ROWS, TRACE_LINES, MARKS = f"{SPOOL}/rows.float64", f"{SPOOL}/traces.jsonl", f"{SPOOL}/marks.crc"
_FILES = (COMMANDS, TRACE_LINES, ROWS)  # the rows last: on a full disk they must not outrun their commands
_RESERVE, _RESERVE_BYTES = f"{SPOOL}/reserve", 2**17  # given up on a full disk, so that the summary can tell of it
_MARK = struct.Struct("<" + "QI" * len(_FILES))
_MARK_BYTES = _MARK.size + 4
_READ_BYTES = 2**22


class Vanished(OSError):
    """Whatever now lies at the folder's place is not this run's, and must be left alone."""

    def __init__(self) -> None:
        super().__init__(errno.ENOENT, "its files were removed or moved")


class Journal:
    def __init__(self, folder: Path, commands: bool) -> None:
        self._folder = folder
        self._files = {
            name: (folder / name).open("wb", buffering=0) for name in (*_FILES, MARKS) if commands or name != COMMANDS
        }
        self._written = dict.fromkeys(_FILES, (0, 0))  # each file's length and CRC
        self._broken = False
        hold(self._files[ROWS])
        with suppress(OSError):
            (folder / _RESERVE).write_bytes(bytes(_RESERVE_BYTES))

    def append(self, data: Mapping[str, bytes | memoryview]) -> None:
        """Add to each file. Raises OSError if the disk is full or the folder is gone, after marking what did fit."""
        if not self._in_place():
            raise Vanished
        if self._broken or not any(data.values()):
            return
        try:
            for name in _FILES:
                self._write(name, memoryview(data[name]))
            self._mark()
        except OSError:
            self._broken = True
            with suppress(OSError):
                self.give_up_reserve()
                self._mark()
            raise

    def give_up_reserve(self) -> None:
        if self._in_place():
            (self._folder / _RESERVE).unlink(missing_ok=True)

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def _in_place(self) -> bool:
        """Whether the files are still in the folder. Writing to one that was removed raises no error."""
        try:
            return os.path.samestat(os.fstat(self._files[ROWS].fileno()), (self._folder / ROWS).stat())
        except OSError:
            return False

    def _write(self, name: str, data: memoryview) -> None:
        while data:
            count, (length, crc) = self._files[name].write(data), self._written[name]
            self._written[name] = length + count, crc32(data[:count], crc)
            data = data[count:]

    def _mark(self) -> None:
        mark, file = _MARK.pack(*(number for pair in self._written.values() for number in pair)), self._files[MARKS]
        file.seek(file.tell() // _MARK_BYTES * _MARK_BYTES)  # overwrites a mark that was cut short
        mark += crc32(mark).to_bytes(4, "little")
        while mark:
            mark = mark[file.write(mark) :]


def in_use(folder: Path) -> bool:
    """Whether a living process still writes the folder's journal."""
    return is_held(folder / ROWS)


class Soundness(NamedTuple):
    """What a check of the journal found."""

    lengths: dict[str, int]  # up to which a file may be read; one that is not named may be read to its end
    problems: list[str]
    damaged: set[str]  # the names of the damaged files


def check_journal(folder: Path) -> Soundness:
    live = in_use(folder)  # the files of a run under way may be ahead of their marks
    if not (folder / MARKS).exists():
        return Soundness({}, [f"{lost(folder / MARKS)}; so the spool is read unchecked"], set())
    marks = list(_marks(folder))
    found = Soundness({}, [], set())
    if None in marks:
        found.problems.append(f"{folder / MARKS}: is damaged")
    for place, name in enumerate(_FILES):
        path, own = folder / name, [(mark[2 * place], mark[2 * place + 1]) for mark in marks if mark]
        marked, size = own[-1][0] if own else 0, path.stat().st_size if path.exists() else 0
        if (sound := _sound_length(path, own)) < marked:
            found.damaged.add(name)
            how = f"{path}: is damaged or cut off; only the first {sound:,} of its {marked:,} bytes are read"
            found.problems.append(how if path.exists() else lost(path))
        elif live:
            continue
        elif size > marked:
            found.problems.append(
                f"{folder / MARKS}: has no checksum for the last {size - marked:,} bytes of {path.name}, which are "
                "left out; the run was killed as it wrote them, or this file is cut off"
            )
        found.lengths[name] = sound
    return found


def _marks(folder: Path) -> Iterator[tuple[int, ...] | None]:
    """The numbers of each mark, or None for a mark that is damaged."""
    with (folder / MARKS).open("rb") as file:
        while len(mark := file.read(_MARK_BYTES)) == _MARK_BYTES:
            body, stated = mark[: _MARK.size], int.from_bytes(mark[_MARK.size :], "little")
            yield _MARK.unpack(body) if crc32(body) == stated else None


def _sound_length(path: Path, marks: list[tuple[int, int]]) -> int:
    """The length at the last mark up to which the file is as it was written."""
    sound, crc = 0, 0
    with suppress(OSError), path.open("rb") as file:
        for length, stated in marks:
            while piece := file.read(min(_READ_BYTES, length - file.tell())):
                crc = crc32(piece, crc)
            if (file.tell(), crc) != (length, stated):
                break
            sound = length
    return sound
