"""Reading text files as people really save them."""

import codecs
import re
from pathlib import Path

from gridloop.common.errors import InputError

MEGABYTE = 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "a gzip archive",
}
# A terminal's colours, and the NULs that pad a cell of fixed width. Elsewhere a NUL is damage.
_CLUTTER = re.compile(r'\x1b\[[0-9;]*[mK]|(?<!\0)\0+(?=[,;|\t\r\n"]|\Z)')


def read_text(path: Path, max_megabytes: int) -> str:
    """The file's text, with plain newlines, whatever its encoding."""
    return decode(path, read_bytes(path, max_megabytes))


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
        if (size := path.stat().st_size) > max_megabytes * MEGABYTE:
            raise InputError(f"{path}: {size / MEGABYTE:.1f} MB is over the limit of {max_megabytes} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(path: Path, data: bytes, strictly: bool = True) -> str:
    """Decode a file's bytes. Unless `strictly`, words may come out garbled, which suits a table of numbers."""
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {what}, not text; save or unpack it as plain text")
    encodings = _likely_encodings(data)
    for encoding in encodings if strictly or len(encodings) == 1 else [*encodings, "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not strictly and ("\0" in text or "\x1b" in text):
            text = _CLUTTER.sub("", text)
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")
    raise InputError(f"{path}: this is not readable text; save it as UTF-8")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    start = data[:400]
    if start.count(0) > len(start) // 4:  # UTF-16 without a mark: every other byte of Latin text is zero
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
