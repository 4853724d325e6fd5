"""The list of a folder's files, with the SHA-256 of each. A folder of format 1 has none, and never gets one."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.line_ends import LF, read_with_line_ends
from gridloop.common.paths import drafting
from gridloop.results.sealed import SEAL, Damaged, lost, read_json, write_json

CHECKSUMS = "checksums.json"
FORMAT = 1
_HEADS = ("summary.json", "sweep.json")  # one of them states the folder's format
_TOO_LARGE_TO_READ = (".parquet", ".record")  # at once; they are never text

Entry = dict[str, Any]  # `bytes` and `sha256`; for text with CRLF also `sha256_lf`, the hash that it has with LF


class Checksums:
    """A folder's list, as it stood when this object was made. Names are relative to the folder, with slashes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, Entry] = {}
        self.expected = (folder / CHECKSUMS).exists() or any(_is_sealed(folder / head) for head in _HEADS)
        self.trouble: list[str] = []  # what is wrong with the list itself
        self.other_line_ends: list[str] = []  # the text files that were found to differ only in their line ends
        if self.expected:
            try:
                self.files = read_json(folder / CHECKSUMS, sealed=True, newest=FORMAT)["files"]
            except InputError as error:
                self.trouble = [f"{error}; so the other files are read unchecked"]

    @property
    def usable(self) -> bool:
        return self.expected and not self.trouble

    @staticmethod
    def start(folder: Path) -> None:
        """Give a new folder an empty list."""
        _write(folder, {})

    def add(self, names: Iterable[str]) -> None:
        self.put({name: entry_of(self.folder / name) for name in names} if self.usable else {})

    def put(self, entries: dict[str, Entry]) -> None:
        if self.usable and entries:
            _write(self.folder, self.files | entries)
            self.files |= entries

    def forget(self, name: str) -> None:
        if self.files.pop(name, None):
            _write(self.folder, self.files)

    def under(self, folder: str) -> list[str]:
        return [name for name in self.files if name.startswith(f"{folder}/")]

    def require(self, *names: str) -> None:
        if problems := self.problems(names):
            raise Damaged(*problems)

    def problems(self, names: Iterable[str]) -> list[str]:
        """A file that is neither listed nor there is no problem: the run did not write it."""
        return [problem for name in names if (problem := self._problem(name))] if self.usable else []

    def _problem(self, name: str) -> str | None:
        path = self.folder / name
        if (entry := self.files.get(name)) is None:
            return f"{path}: is not listed in {CHECKSUMS}, so it cannot be trusted" if path.exists() else None
        try:
            if not path.is_file():
                return lost(path)
            if (found := _sha256(path)) == entry["sha256"]:
                return None
            if (_sha256_of_text(path, name) or found) in entry.values():
                self.other_line_ends.append(name)
                return None
            if _sha256_without_cr(path) in entry.values():
                return f"{path}: its line ends were changed, but it is not text; copy it again as a binary file"
            size = path.stat().st_size
        except OSError as error:
            return f"{path}: cannot be read: {error.strerror}"
        sizes = f", and has {size:,} bytes in place of {entry['bytes']:,}" if size != entry["bytes"] else ""
        return f"{path}: is damaged or was edited: it does not match its checksum{sizes}"


@contextmanager
def storing(folder: Path, name: str) -> Iterator[Path]:
    """Yields a file to write in place of `name`. If the disk is full, the old one and its checksum both stay."""
    with drafting(folder / name) as draft:
        yield draft
        if (checksums := Checksums(folder)).usable:
            checksums.put({name: entry_of(draft, name)})


def _is_sealed(head: Path) -> bool:
    with suppress(OSError):
        return f'"{SEAL}": "'.encode() in head.read_bytes()[-200:]
    return False


def _write(folder: Path, files: dict[str, Entry]) -> None:
    write_json(folder / CHECKSUMS, {"format": FORMAT, "files": files}, indent=1)


def entry_of(path: Path, name: str = "") -> Entry:
    """What the list says of a file. A draft needs the `name` that it will have."""
    entry = {"bytes": path.stat().st_size, "sha256": _sha256(path)}
    as_text = _sha256_of_text(path, name or path.name)
    return entry if as_text in (None, entry["sha256"]) else entry | {"sha256_lf": as_text}


def _sha256_of_text(path: Path, name: str) -> str | None:
    """The hash that a text file has with LF. Any other file has its plain hash, or None."""
    if name.endswith(_TOO_LARGE_TO_READ) or b"\r" not in path.read_bytes():
        return None
    if name.endswith(".html"):  # plotly's script holds a control character, so a report would pass for binary
        return _sha256_without_cr(path)
    return hashlib.sha256(read_with_line_ends(path, LF)).hexdigest()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sha256_without_cr(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for line in file:
            digest.update(line.replace(b"\r\n", b"\n"))
    return digest.hexdigest()
