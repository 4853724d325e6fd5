import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import GRIDLOOP

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = {"gridloop": GRIDLOOP, "python": [sys.executable]}


def test_the_tutorial_prints_what_it_shows(write):
    text, commands = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language in ("python", "toml"):
            write(block.split()[1], block)
        elif language == "console":
            for command, shown in re.findall(r"\$ (.*)\n([^$]*)", block):
                program, *arguments = shlex.split(command)
                result = subprocess.run([*PROGRAMS[program], *arguments], capture_output=True, text=True)
                assert result.returncode == 0, result.stderr
                assert shown in result.stdout
                commands += 1
    assert commands == text.count("\n$ ")


@pytest.mark.parametrize("name", ["scenario_reference.py", "model_reference.py"])
def test_a_reference_follows_the_code(name):
    script = runpy.run_path(ROOT / "scripts" / name)
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), f"run python scripts/{name}"


@pytest.mark.parametrize("document", PAGES, ids=lambda document: document.name)
def test_links_lead_somewhere(document):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", document.read_text(encoding="utf-8")):
        target = document.parent / file if file else document
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
