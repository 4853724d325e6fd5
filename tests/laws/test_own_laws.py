"""A user's whole law stands where a built-in one does."""

import ast
import json
import shutil
from pathlib import Path

import pytest

import gridloop
from gridloop.results.checks import check_scenario
from gridloop.scenarios.kinds import KINDS
from gridloop.scenarios.loader import load_scenario
from gridloop.studies.rebuild import rebuild

LAWS = Path(gridloop.__file__).parent / "laws"
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def fair(write):
    """The example of a whole law, with one piece of its text replaced."""

    def fair(old="", new=""):
        text = (EXAMPLES / "fair_droop.py").read_text()
        assert old in text
        write("fair_droop.py", text.replace(old, new, 1))
        return write("fair.toml", (EXAMPLES / "fair_droop.toml").read_text().replace("60.0", "3.0"))

    return fair


def test_built_in_laws_import_only_public_names():
    public = {"gridloop": gridloop.__all__, "gridloop.toolkit": gridloop.toolkit.__all__}
    private = []
    for file in LAWS.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                private += [alias.name for alias in node.names if alias.name.startswith("gridloop")]
            elif isinstance(node, ast.ImportFrom) and (node.level > 1 or str(node.module).startswith("gridloop")):
                private += [alias.name for alias in node.names if alias.name not in public.get(node.module, ())]
            elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                private += [f"{file.name}: {ast.unparse(node)}"] * (ast.unparse(node.value) not in ("self", "cls"))
    assert not [name for name in private if not name.endswith(("._replace", "._asdict", "._fields"))]


SCENARIOS = ["alc-step", "agc", "secondary-onoff", "price-search"]


def test_the_scenarios_below_hold_every_law():
    assert {group.kind for name in SCENARIOS for group in load_scenario(name).groups.values()} == set(KINDS)


@pytest.mark.parametrize(("scenario", "mode"), list(zip(SCENARIOS, ["lockstep", *["inprocess"] * 3], strict=True)))
def test_a_copy_of_a_built_in_law_gives_the_same_run(simulate, tmp_path, scenario, mode):
    kinds = {name: group.kind for name, group in load_scenario(scenario).groups.items()}
    for kind in kinds.values():
        shutil.copytree(LAWS / kind, tmp_path / f"my_{kind}")
    copies = {f"agents.{name}.kind": f"{tmp_path}/my_{kind}:GROUP" for name, kind in kinds.items()}
    built_in, copied = simulate(scenario, {"duration": 4.0}), simulate(scenario, {"duration": 4.0} | copies, mode=mode)
    assert (copied.status, copied.digest) == ("completed", built_in.digest)
    assert copied.summary["verdict"][: len(built_in.summary["verdict"])] == built_in.summary["verdict"]


def test_a_stored_run_keeps_its_laws_verdict_without_running_its_code(fair, simulate):
    run = simulate(fair(), report=True)
    report = (run.folder / "report.html").read_text()
    (run.folder / "inputs/fair_droop.py").write_text("raise SystemExit")
    assert "shed (pu)" in report
    assert rebuild(run.folder).summary == json.loads(json.dumps(run.summary))
    assert (run.folder / "report.html").read_text() == report


@pytest.mark.parametrize(
    ("old", "new", "settings", "expected"),
    [
        ("", "", {"agents.fair.buses": [2, 3]}, "agents.fair.buses: bus 2 has no load"),
        ("", "", {"agents.fair.stifness": 1}, "did you mean 'stiffness'"),
        ("Placement(bus, []", "Placement(bus, [1]", {}, "gives 3 the neighbour 1, which is no other agent"),
        ("Placement(bus,", "Placement(99,", {}, "puts an agent at 99"),
        ("Placement(bus,", "(bus,", {}, "must return a Placement"),
        ("total = sum(", "total = mus(", {}, 'fair_droop.py", line'),
        ("[Finding(", "[Findign(", {}, "your code failed before the run"),
        ("[Finding(", "[str(", {}, "must return a list of Finding"),
    ],
)
def test_a_laws_faults_before_the_run_are_bad_input(fair, refusal, old, new, settings, expected):
    assert expected in refusal(fair(old, new), settings)


def test_a_judge_in_the_wrong_place_is_named(fair):
    findings = check_scenario(load_scenario(fair("def judge_class(", "def judge(")))
    assert any(warning and "its method judge is never called" in text for text, warning in findings)


def test_a_judge_that_fails_does_not_lose_the_run(fair, simulate):
    run = simulate(fair("least = sum(", "least = mus("), report=True)
    assert run.status == "completed"
    assert "its judge failed" in run.summary["verdict"][-1]
