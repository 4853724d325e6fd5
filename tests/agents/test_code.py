"""Where a user's code comes from, and which files travel with it."""

import os
import shutil
import subprocess
import sys
import textwrap

import pytest

import gridloop
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.store import fingerprint
from gridloop.studies.trial import try_out

USES_LEVEL = "def step(self, tick): tick.set_load(LEVEL)"
AGENT = f"from gridloop import Agent\nclass Own(Agent):\n    {USES_LEVEL}\n"
BESIDE = "from pathlib import Path\nHERE = Path(__file__).parent\n"


@pytest.fixture
def project(tmp_path):
    """A scenario with these files, away from the working folder."""

    def project(kind, files, keys=""):
        scenario = f"""
            duration = 0.05
            plant = {{ case = "ieee39", damping = 1.0 }}
            agents.own = {{ kind = "{kind}", buses = [3], period = 0.01 {keys} }}
        """
        for name, text in (files | {"own.toml": scenario}).items():
            (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "project" / name).write_text(textwrap.dedent(text))
        return tmp_path / "project/own.toml"

    return project


LAZY = "from gridloop import Agent\nclass Own(Agent):\n    {}\n    def step(self, tick): tick.set_load({})\n"
LAYOUTS = {
    "read at import": ("a.py:Own", {"a.py": f"{BESIDE}LEVEL = float((HERE / 'k').read_text())\n{AGENT}", "k": "0.25"}),
    "namespace package": ("a.py:Own", {"a.py": f"from lib.k import LEVEL\n{AGENT}", "lib/k.py": "LEVEL = 0.25"}),
    "imported late": (
        "a.py:Own",
        {"a.py": LAZY.format("def k(self): import k; return k", "self.k().K"), "k.py": "K = 0.25"},
    ),
    "path extended": (
        "src/a.py:Own",
        {
            "src/a.py": f"{BESIDE}import sys\nsys.path.insert(0, str(HERE / '../lib'))\nfrom k import LEVEL\n{AGENT}",
            "lib/k.py": "LEVEL = 0.25",
        },
    ),
    "module": ("a:Own", {"a.py": f"LEVEL = 0.25\n{AGENT}"}),
    "package with data": (
        "pkg.sub.a:Own",
        {
            "pkg/__init__.py": "",
            "pkg/sub/__init__.py": "",
            "pkg/sub/k": "0.25",
            "pkg/sub/a.py": BESIDE + LAZY.format("", "float((HERE / 'k').read_text())"),
        },
    ),
    "relative import": ("law/a.py:Own", {"law/a.py": f"from .k import LEVEL\n{AGENT}", "law/k.py": "LEVEL = 0.25"}),
    "default file": (
        "a.py:Own",
        {"a.py": BESIDE + LAZY.format("k: Path = Path('k')", "float(self.k.read_text())"), "k": "0.25"},
    ),
    "declared folder": (
        "src/a.py:Own",
        {"src/a.py": BESIDE + LAZY.format("", "float((HERE / '../data/k').read_text())"), "data/k": "0.25"},
        ', files = ["data"]',
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_files_travel_with_the_run_and_count_in_its_fingerprint(project, simulate, layout):
    scenario = project(*LAYOUTS[layout])
    assert not try_out(load_scenario(scenario))
    first, before = simulate(scenario), fingerprint(load_scenario(scenario))
    (holder,) = (scenario.parent / name for name, text in LAYOUTS[layout][1].items() if "0.25" in text)
    holder.write_text(holder.read_text().replace("0.25", "0.5"))
    assert fingerprint(load_scenario(scenario)) != before
    assert simulate(scenario)["load"][3][-1] == 0.5
    shutil.rmtree(scenario.parent)
    assert first["load"][3][-1] == simulate(first.folder / "scenario.toml")["load"][3][-1] == 0.25
    assert fingerprint(load_scenario(first.folder / "scenario.toml")) == before


def test_check_says_how_to_declare_a_file_that_does_not_travel(project, cli):
    checked = cli("check", project(*LAYOUTS["declared folder"][:2]))
    assert checked.returncode == 2
    assert "list it in the group's `files`" in checked.stderr
    assert "project/src/a.py" in checked.stderr


def test_a_copy_that_cannot_load_leaves_no_run_behind(project, write, refusal, tmp_path):
    write("k", "0.25")
    scenario = project("a.py:Own", {"a.py": f"{BESIDE}LEVEL = float((HERE / '../k').read_text())\n{AGENT}"})
    assert "`files`" in refusal(scenario)
    assert not list((tmp_path / "run-0").iterdir())


def test_check_warns_of_what_is_found_only_on_this_machine(project, write, monkeypatch, tmp_path):
    write("k", "0.25")
    write("ambient_helper.py", "")
    monkeypatch.syspath_prepend(tmp_path)
    scenario = project("a.py:Own", {"a.py": "import ambient_helper\n" + LAZY.format("", "float(open('k').read())")})
    read, imported = try_out(load_scenario(scenario))
    assert f"reads {tmp_path / 'k'}" in read
    assert "imports ambient_helper" in imported
    before = fingerprint(load_scenario(scenario))
    write("ambient_helper.py", "edited = True")
    assert fingerprint(load_scenario(scenario)) != before


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("def start(self): 1 / 0\ndef step(self, tick): pass", "ZeroDivisionError"),
        ("def step(self, tick):\n  tick.send(1.0)\n  for one in tick.inbox.values(): one['x']", "not subscriptable"),
        ("def step(self, tick): tick.send(2e6)", "the limit is 1e6"),
    ],
)
def test_check_finds_what_a_run_would(own, body, expected):
    with pytest.raises(gridloop.InputError, match=expected):
        try_out(load_scenario(own(body), {"links.peer.delay": 0.1}))


def test_a_package_on_the_callers_path_reaches_the_hosts(project, write, monkeypatch, simulate, tmp_path):
    (tmp_path / "mine").mkdir()
    write("mine/__init__.py", "")
    write("mine/a.py", f"LEVEL = 0.25\n{AGENT}")
    monkeypatch.syspath_prepend(tmp_path)
    assert simulate(project("mine.a:Own", {}), mode="lockstep")["load"][3][-1] == 0.25


def test_an_installed_package_is_named_and_fingerprinted_but_not_copied(project, tmp_path):
    user = os.environ | {"PYTHONUSERBASE": str(tmp_path / "user")}
    where = [sys.executable, "-c", "import site; print(site.getusersitepackages(), end='')"]
    site = tmp_path / subprocess.check_output(where, env=user, text=True)
    site.mkdir(parents=True)
    script = f"""
import gridloop
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.store import fingerprint
run = gridloop.run({str(project("theirs:Own", {}))!r}, mode="inprocess")
print(run["load"][3][-1], run.summary["groups"]["own"]["kind"], (run.folder / "inputs").exists())
print(fingerprint(load_scenario(run.folder / "scenario.toml")))
"""
    outputs = []
    for level in (0.25, 0.5):
        (site / "theirs.py").write_text(f"LEVEL = {level}\n{AGENT}")
        output = subprocess.check_output(
            [sys.executable, "-c", script], env=user | {"PYTHONPATH": str(site)}, text=True
        )
        outputs.append(output.splitlines())
    assert [lines[0] for lines in outputs] == ["0.25 theirs:Own False", "0.5 theirs:Own False"]
    assert outputs[0][1] != outputs[1][1]


def test_an_unknown_module_says_where_it_was_sought(project, refusal):
    assert "there is no module 'nowhere.a', neither installed nor in" in refusal(project("nowhere.a:Own", {}))
