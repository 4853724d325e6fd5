"""Follows each page as a reader would: its code blocks in order, in one folder. A block of another kind fails.

sh        Each command is run, shortened if it is long, and must succeed.
console   Each `$ command` is run in full, and must print the lines shown below it. `...` stands for any text.
python    It is executed, with the names that the page's earlier blocks defined.
toml      It must pass `gridloop check`. A block without a file name is part of a scenario on IEEE 39.
json      A `sample` or an `answer` is parsed as the device protocol is.
text      `serial` lines are written and parsed by the serial gateway.

A block that names a file is saved under that name. A file of data must be used by one of the page's scenarios.
"""

import json
import re
import shutil
import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import msgspec
import pytest
import scipy.io
import tomli_w
from agents.test_fmu import build  # noqa: F401 (a fixture)
from manual.commands import check_without_running, gridloop
from manual.pages import PAGES, ROOT, Block, blocks, prose
from manual.terminal import Terminal

from gridloop.broker.device_frames import read_answer
from gridloop.cli.gateways import RECEIVED, SENT
from gridloop.gateways.device_end import Sample
from gridloop.gateways.lines import Lines

# All that is not run, with the reason. The names and options in it are still checked.
NOT_RUN = {
    "python3 -m venv": "it begins an install",
    "pip install": "it needs the network; tests/test_install.py checks the package",
    "make ": "it installs from the network, or runs these tests",
    "docker ": "it needs Docker; tests/test_containers.py runs the same commands as plain processes",
    "python -m benchmarks": "it takes minutes, and a quiet machine",
    "gridloop margin lqr.toml": "it takes 30 s; tests/studies/test_linear_design.py runs it near the margin shown",
    'r = load("step.mat")': "it needs MATLAB",
}
BENCHMARKS_PAGE = "docs/figures.md"

# How `sh` and `python` blocks are shortened.
SHORTER = [
    (r"^(gridloop (?:run|plant|agents|sweep) .*?)( &)?$", r"\1 --set duration=3\2"),
    (r"^gridloop run (?!.*--(mode|broker))", "gridloop run --mode inprocess "),
    (r"^gridloop sweep (?!.*--scheduler)", "gridloop sweep --workers 1 "),
    (r"^(gridloop margin .*) --between .*", r"\1 --between 0 0.01 --set duration=8"),
    (r"^gridloop reproduce(?!.*--list).*", "gridloop reproduce secondary/nyquist"),
    (r"--nworkers 2", "--nworkers 1"),
    (r"seeds=3,", "seeds=3, workers=1, set={'duration': 3},"),
    (r"between=\(0, 0.3\)", "between=(0.05, 0.06)"),
]

# Long pages are tested in pieces, which begin at these headings. A piece has the files of the pieces before it.
PIECES = {
    "docs/tutorial.md": ["## 3. Write", "## 6. Use", "## 8. Connect"],
    "docs/controllers.md": ["## An FMU"],
    "docs/studies.md": ["### On a Dask cluster", "## Margin", "## From Python"],
}
BASE = {"duration": 60.0, "plant": {"case": "ieee39"}}
GROUPS_WITH_DEVICES = {
    "secondary": {"kind": "primal_dual", "period": 0.05, "gain": 2.0},
    "market": {"kind": "price_search", "period": 0.3, "devices": "fleet.csv"},
}


def pieces():
    for page, text in PAGES.items():
        starts = [0, *(text.index(f"\n{heading}") for heading in PIECES.get(page, [])), len(text)]
        for number, (start, end) in enumerate(pairwise(starts), 1):
            if "```" in text[start:end]:
                yield pytest.param(page, text[:start], text[start:end], id=f"{page}-{number}")


class Reader:
    def __init__(self, page, terminal):
        self.page, self.terminal = page, terminal
        self.names = {"__name__": "manual_page"}

    def follow(self, block):
        match block:
            case Block("sh" | "console"):
                self.type(block)
            case Block("python", name, text):
                if not (name and f"python {name}" in PAGES[self.page]):  # a script is run by its command
                    exec(compile(shortened(text), name or self.page, "exec"), self.names)
            case Block("toml", name, text):
                gridloop("check", name or save_with_base(text))
            case Block("json", "sample", text):
                sample = json.loads(text)
                msgspec.json.decode(text, type=Sample)
                assert list(sample) == re.findall(r"`(\w+)`", sample_fields())[: len(sample)]
            case Block("json", "answer", text):
                assert read_answer(text.encode())[0].load == json.loads(text)["load"]
            case Block("text", "serial", text):
                form, (sample, answer) = Lines(SENT, RECEIVED, 6, False), text.splitlines()
                assert form.write([float(value) for value in sample.split(",")[1:]]).decode() == f"{sample}\n"
                assert form.read(answer.encode()) == (150, {"load": -0.212})
            case Block("matlab", "", text) if text.startswith(tuple(NOT_RUN)):
                saved = scipy.io.loadmat("step.mat", simplify_cells=True)
                frequency = saved["signals"]["frequency"]
                assert set(re.findall(r"\br\.(\w+)", text)) <= saved.keys()
                assert set(re.findall(r"\bf\.(\w+)", text)) <= frequency.keys()
            case Block("csv" | "text" | "matlab", name) if "." in name:
                scenarios = [other.text for other in blocks(PAGES[self.page]) if other.language == "toml"]
                assert any(f'"{name}"' in scenario for scenario in scenarios), f"no scenario reads {name}"
            case _:
                pytest.fail(f"the test does not know how to run this block:\n{block}")

    def type(self, block):
        text = block.text.replace("\\\n", "")
        if block.language == "console":
            assert text.startswith("$ "), text
            entries = [entry.splitlines() for entry in re.split(r"(?m)^\$ ", text)[1:]]
        else:
            entries = [[line] for line in text.splitlines() if line and not line.startswith("#")]
        for line, *shown in entries:
            command = re.sub(r"\s+#.*", "", line)
            check_without_running(command)
            if command.startswith(tuple(NOT_RUN)) or self.page == BENCHMARKS_PAGE:
                continue
            printed = self.terminal.type(shortened(command) if block.language == "sh" else command)
            for expected in map(self.terminal.local, shown):
                if not re.search(".*".join(map(re.escape, expected.split("..."))), printed):
                    pytest.fail(f"{command} did not print\n{expected}\nbut\n{printed}")


def shortened(text):
    for pattern, shorter in SHORTER:
        text = re.sub(pattern, shorter, text)
    return text


def sample_fields():
    """The first column of the protocol's table of a sample, which promises the fields' order."""
    section = PAGES["docs/protocol.md"].partition("### Sample")[2]
    return " ".join(re.findall(r"(?m)^\| (.*?) \|", section))


def save_with_base(text):
    part = tomllib.loads(text)
    scenario = BASE | part | {"plant": BASE["plant"] | part.get("plant", {})}
    if 'kind = "devices_leave"' in text:  # this event needs a group to act on
        scenario["agents"] = GROUPS_WITH_DEVICES
    Path("part.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
    return "part.toml"


def save(blocks_with_files):
    for block in blocks_with_files:
        if "." in block.name:
            Path(block.name).write_text(block.text, encoding="utf-8")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The files that the pages expect a reader to have."""
    for name, target in [("examples", "."), ("examples", "examples"), ("docker", "docker")]:
        shutil.copytree(ROOT / name, target, dirs_exist_ok=True)
    for ending in ("raw", "dyr"):
        shutil.copy(ROOT / f"tests/samples/small.{ending}", f"grid.{ending}")
    Path("password.txt").write_text("only-for-this-test")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.mark.parametrize(("page", "before", "text"), list(pieces()))
def test_the_blocks_work(page, before, text, folder, monkeypatch, request):
    if 'kind = "pi.fmu"' in text:
        request.getfixturevalue("build")()
    # A scenario may stand above the data that it reads. Code and scenarios may be replaced further down.
    save(blocks(before) + [block for block in blocks(text) if block.language not in ("python", "toml")])
    terminal = Terminal(PAGES[page], monkeypatch)
    reader = Reader(page, terminal)
    try:
        for block in blocks(text):
            save([block])
            reader.follow(block)
    finally:
        terminal.close()


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_in_the_text_exist(page):
    blocks(PAGES[page])
    for command in re.findall(r"`([^`]+)`", prose(PAGES[page])):
        check_without_running(" ".join(command.split()))


@pytest.mark.parametrize(
    "block",
    [
        "```\nno language\n```",
        "```powershell\ndir\n```",
        "```sh\nls\n```",
        "```sh\ngridloop run droop --fast\n```",
        "```sh\ngridloop broker &\n```",
        "```console\n$ gridloop scenarios\nno-such-scenario\n```",
        "```toml\nlinks.peer.dealy = 0.1\n```",
        "```csv unused.csv\ntime,power\n```",
    ],
)
def test_a_wrong_or_unknown_block_fails(block, monkeypatch):
    terminal = Terminal(block, monkeypatch)
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        Reader("README.md", terminal).follow(*blocks(block))
    terminal.close()
