"""The pages of the manual, and the code blocks in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
_FILES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = {file.relative_to(ROOT).as_posix(): file.read_text(encoding="utf-8") for file in _FILES}
_FENCE = re.compile(r"(?:as `([\w.-]+)`:\n\n)?^```(\S*) ?(.*)\n((?s:.*?))^```$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    name: str  # from "Save it as `a.py`:" just above, from a first line `# a.py`, or from the fence: ```csv a.csv
    text: str


def blocks(text):
    assert not re.search(r"```|~~~|\n\n(    |\t)\S", prose(text)), "put each block between ``` at the start of a line"
    found = []
    for saved_as, language, name, body in _FENCE.findall(text):
        comment = re.match(r"[#%] ([\w-]+\.\w+)\n", body)
        found.append(Block(language, comment[1] if comment else name or saved_as, body))
    return found


def prose(text):
    return _FENCE.sub("", text)
