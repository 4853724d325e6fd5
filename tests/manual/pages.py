"""The pages of the manual, and the code blocks in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
_FILES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = {file.relative_to(ROOT).as_posix(): file.read_text(encoding="utf-8") for file in _FILES}
_FENCE = re.compile(r"^```(\S*) ?(.*)\n((?s:.*?))^```$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    name: str  # from the opening fence, as in ```csv meter.csv, or from a first line such as `# droop.py`
    text: str


def blocks(text):
    assert not re.search(r"```|~~~|\n\n(    |\t)\S", prose(text)), "put each block between ``` at the start of a line"
    found = []
    for language, name, body in _FENCE.findall(text):
        comment = re.match(r"[#%] ([\w-]+\.\w+)\n", body)
        found.append(Block(language, comment[1] if comment else name, body))
    return found


def prose(text):
    return _FENCE.sub("", text)
