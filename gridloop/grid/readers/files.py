"""The files of a case, as their readers get them."""

from pathlib import Path
from typing import NamedTuple

from gridloop.common.text import read_text

MAX_MEGABYTES = 50


class CaseFile(NamedTuple):
    """A file's name and text. A case depends on nothing else about the file, such as its folder."""

    name: str
    text: str

    @classmethod
    def read(cls, path: Path) -> "CaseFile":
        return cls(path.name, read_text(path, MAX_MEGABYTES))
