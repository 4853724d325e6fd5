import csv
import importlib
import os
import runpy
import shutil
import signal
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import wait_until

import gridloop
from gridloop import Agent, InputError
from gridloop.scenarios.loader import load_scenario

ROOT = Path(__file__).parents[2]
DELAY, GAIN, KIND = "links.measurement.delay", "agents.own.gain", "agents.own.kind"


def droop(factor, lock=None):
    """With a lock, the class cannot be stored."""

    class Law(Agent):
        gain: float = 0.5

        def step(self, tick):
            if not (lock and lock.locked()):
                tick.set_load(factor * self.gain * tick.frequency)

    return Law


@pytest.fixture
def data(small):
    group = {"kind": droop(1), "buses": [1], "period": 0.05}
    return tomllib.loads(small.read_text()) | {"agents": {"own": group}, "links": {}}


def test_a_sweep_over_classes_gives_their_runs_and_never_mixes_with_a_changed_one(data, simulate):
    laws = [droop(1), droop(2)]
    vary = {KIND: laws, DELAY: np.array([0, 0.1])}
    with ThreadPoolExecutor() as pool:  # off the main thread, where no signal handler can be set
        rows = pool.submit(gridloop.sweep, data, vary=vary, seeds=2, workers=1).result()
    assert list(rows[KIND]) == ["Law"] * 4 + ["Law (2)"] * 4 and rows["seed"].tolist() == [5, 6] * 4
    run = simulate(data, {KIND: laws[1], DELAY: 0.1, "seed": 6})
    assert (rows[-1]["digest"], rows[-1]["frequency.dip"]) == (run.digest, run.summary["frequency"]["dip"])
    assert len(set(rows["digest"])) == 4

    def written():
        return {path: path.stat().st_mtime_ns for path in rows.folder.glob("outcomes/*")}

    before = written()
    assert gridloop.sweep(data, vary, seeds=2, out=rows.folder) == rows == gridloop.load(rows.folder)
    assert written() == before
    laws[0].gain = 0.6
    with pytest.raises(InputError, match=r"holds 4 runs that are not part of this sweep.*choose another `out`"):
        gridloop.sweep(data, vary, seeds=2, out=rows.folder)


def test_notices_an_edit_to_a_module_that_a_method_imports(data, write, monkeypatch):
    class Lazy(Agent):
        def step(self, tick):
            import shaping

            tick.set_load(shaping.shape(0.5, tick.frequency))

    monkeypatch.syspath_prepend(Path.cwd())
    assert gridloop.sweep(data, {KIND: [Lazy]}, out="out")[0]["status"] == "completed"
    write("shaping.py", "def shape(gain, frequency):\n    return 0.0\n")
    with pytest.raises(InputError, match="not part of this sweep"):
        gridloop.sweep(data, {KIND: [Lazy]}, out="out")


def test_a_class_that_cannot_be_stored_runs_here_and_is_never_resumed(data, simulate):
    laws = [droop(factor, threading.Lock()) for factor in (1, 2)]
    with pytest.warns(UserWarning, match="`lock` holds a lock. So its runs are done in this process") as caught:
        rows = gridloop.sweep(data, {KIND: laws}, out="out")
    assert [warning.filename for warning in caught if warning.category is UserWarning] == [__file__]
    assert list(rows["digest"]) == [simulate(data, {KIND: law}).digest for law in laws]
    with pytest.raises(InputError, match="cannot be resumed"):
        gridloop.sweep(data, {KIND: laws[::-1]}, out="out")


def test_a_module_that_was_changed_in_memory_is_not_run_from_its_file(data, write, monkeypatch, simulate):
    write("tuning.py", "import numpy\nclass Gains:\n    droop = numpy.ones(1)\ndef twice(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(Path.cwd())
    tuning = importlib.import_module("tuning")

    class Tuned(Agent):
        def step(self, tick):
            tick.set_load(tuning.Gains.droop * tuning.twice(tick.frequency))

    assert not load_scenario(data, {KIND: Tuned}).origin.classes.lacking
    tuning.Gains.droop[0] = 0.25
    with pytest.warns(UserWarning, match="`tuning.Gains` is not what its file makes it"):
        rows = gridloop.sweep(data, {KIND: [Tuned]})
    assert rows[0]["digest"] == simulate(data).digest


SCRIPT = """\
import gridloop
print("began", flush=True)
class Law(gridloop.Agent):
    gain: float = 1.0
    def step(self, tick):
        print("not for the pipe")
        while self.gain > 1:
            pass
try:
    gridloop.sweep(%r, {"agents.own.gain": range(1, 4)}, set={"agents.own.kind": Law}, out="out", workers=2)
except KeyboardInterrupt as error:
    print(error, flush=True)
    input()
"""


def test_a_script_needs_no_guard_and_ctrl_c_leaves_no_process(data, write):
    del data["agents"]["own"]["kind"]
    script = psutil.Popen(
        [sys.executable, write("script.py", SCRIPT % data)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with script:
        wait_until(Path("out/results.csv").exists, "the first run")
        assert len(script.children()) == 2
        os.killpg(script.pid, signal.SIGINT)
        assert script.stdout.readline() == "began\n"
        assert script.stdout.readline().startswith("Interrupted: 1 of 3 runs are kept in out")
        assert not script.children()
        script.communicate("\n")
    assert gridloop.load("out").verdict[0].startswith("1 of 3 runs")


@pytest.mark.parametrize("name", ["sweep-format-1", "alc-sweep-of-0.1.0"])
def test_a_stored_sweep_opens_as_its_csv(name):
    rows = gridloop.load(folder := shutil.copytree(ROOT / "tests/fixtures" / name, Path("old")))
    stored = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert rows.columns == list(stored[0]) == list(rows[0]) and len(rows) == len(stored)
    assert rows["frequency.dip"].tolist() == [float(row["frequency.dip"]) for row in stored]
    assert rows.to_pandas()["digest"].tolist() == [row["digest"] for row in stored]
    assert list(rows[1:]) == list(rows)[1:] == list(rows[rows["digest"] != stored[0]["digest"]])
    with pytest.raises(KeyError, match=r"did you mean 'frequency\.dip'"):
        rows["frequency.dipp"]


def test_a_margin_gives_both_sides_of_the_edge(data):
    keys = {KIND: droop(1, threading.Lock()), "duration": 30, "plant.damping": 0.1}
    edge = gridloop.margin(data, vary=DELAY, between=np.array([0.6, 0.8]), set=keys)
    closed_form = 0.2 * np.arccos(-0.1 / 0.5) / np.sqrt(0.5**2 - 0.1**2) - 0.025
    assert edge.stable < closed_form < edge.unstable == pytest.approx(edge.stable + 0.05)
    assert edge.trials["stable"].tolist() == (edge.trials["value"] < closed_form).tolist()
    assert f"{edge.unstable:g} is not" in repr(edge) and "<img" in edge._repr_html_()


@pytest.mark.parametrize(
    ("keys", "stable", "reason"),
    [({"duration": 10}, True, "Try another `between`"), ({"links.measurement.loss": 1}, None, "Cannot tell")],
)
def test_a_margin_without_an_edge_gives_no_value(data, keys, stable, reason):
    edge = gridloop.margin(data, DELAY, (0, 0.05), set=keys)
    assert (edge.stable, edge.unstable, list(edge.trials["stable"])) == (None, None, [stable] * 2)
    assert reason in edge.reason


@pytest.mark.parametrize(
    ("study", "arguments", "problem"),
    [
        ("sweep", {}, "give `vary` a key and its values, or `seeds`"),
        ("sweep", {"vary": [DELAY]}, "`vary`: must be a dict"),
        ("sweep", {"vary": {DELAY: 0.1}}, "must have a list"),
        ("sweep", {"vary": {DELAY: "0,1"}}, "must have a list"),
        ("sweep", {"vary": {DELAY: []}}, "has no values"),
        ("sweep", {"vary": {DELAY: range(10**12)}}, "has too many values"),
        ("sweep", {"vary": {KIND: [Agent, Agent]}}, "Agent comes twice"),
        ("sweep", {"vary": {GAIN: [1]}, "set": {GAIN: 1}}, "both `vary` and `set`"),
        ("sweep", {"seeds": [1, 2]}, "`seeds`: must be a count"),
        ("sweep", {"seeds": 1, "workers": 0}, "`workers`: must be a count"),
        ("sweep", {"seeds": 1, "set": ["a=1"]}, "`set`: must be a dict"),
        ("sweep", {"seeds": 1, "out": "."}, "choose another `out`"),
        ("margin", {"vary": {DELAY: [0]}, "between": (0, 1)}, "`vary`: must be a key"),
        ("margin", {"vary": DELAY, "between": 1}, "`between`: must be two numbers"),
        ("margin", {"vary": DELAY, "between": (1, 0)}, "`between`: the range is empty"),
        ("margin", {"vary": DELAY, "between": (0, 1), "tolerance": None}, "`tolerance`: must be above 0"),
    ],
)
def test_errors_name_pythons_arguments(data, study, arguments, problem):
    with pytest.raises(InputError, match=problem):
        getattr(gridloop, study)(data, **arguments)
    assert not Path("runs").exists()


def test_results_draw_themselves_and_a_users_text_stays_text(data, simulate, page):
    text, lock = "<script>alert(1)</script> & $x$", threading.Lock()

    class Labelled(droop(1, lock)):
        label: str = ""

    with pytest.warns(UserWarning):
        rows = gridloop.sweep(data, {"agents.own.label": [text, "\a"]}, set={KIND: Labelled}, out="<i>")
    run = simulate(data, out=Path("<u>"))
    page.set_content(
        "".join(one._repr_html_() for one in (run, rows, gridloop.load(ROOT / "tests/fixtures/run-format-1")))
    )
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
    for words in (text, "Sweep <i>", "Run <u>", run.summary["verdict"][0], f"{run.summary['frequency']['dip']:.5g}"):
        assert words in page.inner_text("body") and words in repr(run) + repr(rows)
    assert len(run._repr_html_()) < 30_000


def test_the_example_finds_the_best_gain_and_leaves_nothing(capsys):
    example = runpy.run_path(ROOT / "examples/tune_gain.py", run_name="__main__")
    assert "stable = True" in capsys.readouterr().out
    best = example["best"]
    assert all(example["judged"](best.x * factor)[0] > best.fun for factor in (0.8, 1.25))
    assert not list(Path().iterdir())
