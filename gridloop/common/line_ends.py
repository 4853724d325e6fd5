"""Comparing files whose line ends git or an editor may have changed."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

LF, CRLF = "\n", "\r\n"
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")  # control characters that no text file has
# Any bytes decode in a one-byte code page, so only the name tells that such a file is text.
_TEXT_SUFFIXES = ".csv", ".dyr", ".m", ".py", ".raw", ".toml", ".tsv", ".txt"


def read_with_line_ends(path: Path, line_end: str) -> bytes:
    """A text file's bytes as they would be with these line ends. Any other file's are given as they are."""
    data = path.read_bytes()
    encoding = _WIDE.get(data[:2], "latin-1" if path.suffix.lower() in _TEXT_SUFFIXES else "utf-8")
    with suppress(UnicodeDecodeError):
        if not _CONTROL.search(text := data.decode(encoding)):
            return text.replace(CRLF, LF).replace(LF, line_end).encode(encoding)
    return data
