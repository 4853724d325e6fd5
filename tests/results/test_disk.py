"""A disk that takes no more, and a folder that goes away."""

import shutil
import signal
import subprocess
import sys
from collections import namedtuple
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import GRIDLOOP, wait_until

import gridloop
from gridloop import RunFailed
from gridloop.results import finish, spool
from gridloop.results.disk import folder_size
from gridloop.runtime import session
from gridloop.runtime.console import Watcher
from gridloop.runtime.launcher import Options, finish_record, launch, record
from gridloop.scenarios.loader import load_scenario
from gridloop.studies.job import Outcome, do
from gridloop.studies.rebuild import rebuild
from gridloop.studies.sweep import conduct

resource = pytest.importorskip("resource")
OUT = Path("out")


@pytest.fixture(autouse=True)
def no_bytecode(monkeypatch):
    """Under a limit of size, Python would cut a .pyc file off, and fail on it from then on."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


@contextmanager
def files_up_to(size):
    """The system then refuses a write as it does on a full disk."""
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("size", "mode", "status", "rows"),
    [(20_000, "inprocess", "failed", 147), (20_000, "lockstep", "failed", 147), (10**6, "inprocess", "completed", 301)],
    ids=["running", "running in processes", "report"],
)
def test_a_full_disk_ends_the_run_and_every_whole_row_opens(pair, simulate, size, mode, status, rows):
    keys = {"duration": 30, "agents.shed.enabled": False}
    whole = simulate(pair, keys)["frequency"].values
    with (
        pytest.raises(RunFailed, match=r"could not be recorded in .*out: a file has reached") as raised,
        files_up_to(size),
    ):
        gridloop.run(pair, mode=mode, set=keys, out=OUT)
    for run in (gridloop.load(raised.value.folder), rebuild(OUT)):
        assert (run.status, run.verify()) == (status, [])
        assert run["frequency"].values.tolist() == whole[:rows].tolist()
    assert not list(OUT.rglob("*.draft"))


def test_a_write_that_fails_behind_the_ticks_ends_the_run_too(pair, simulate, monkeypatch):
    monkeypatch.setattr(spool, "WRITE_BYTES", 1000)
    monkeypatch.setattr(session, "NEWS_SECONDS", 1e9)
    with files_up_to(20_000):
        record(load_scenario(pair, {"duration": 1000}), Options("inprocess", out=OUT), [], [])
    run = rebuild(OUT)
    assert run.status == "failed" and "a file has reached" in run.summary["message"]
    assert (len(run["flow"]), run.verify()) == (147, []) and run.summary["time"] < 17


def test_a_disk_that_is_full_at_the_start_leaves_the_folder_free(pair, simulate):
    with pytest.raises(RunFailed, match="could not be recorded in out"), files_up_to(300):
        simulate(pair, out=OUT)
    assert simulate(pair, out=OUT).status == "completed"


def test_a_disk_that_fills_as_the_run_is_closed_leaves_the_spool(pair, simulate):
    scenario, options = load_scenario(pair), Options("inprocess", out=OUT)
    record(scenario, options, [], [])
    with pytest.raises(RunFailed, match="`gridloop report out` writes the rest"), files_up_to(500):
        finish_record(scenario, OUT, options)
    assert len(gridloop.load(OUT)["flow"]) == 11
    assert rebuild(OUT).digest == simulate(pair).digest


def test_a_full_disk_is_raised_in_a_users_loop():
    scenario = {"duration": 5, "plant": {"case": "ieee39"}, "agents": {"mine": {"buses": [16], "period": 0.1}}}
    with pytest.raises(RunFailed, match="could not be recorded in out"), files_up_to(100_000):
        list(gridloop.drive(scenario, "mine", out=OUT))
    assert gridloop.load(OUT).status == "failed"


def test_a_run_whose_folder_is_replaced_ends_and_leaves_the_new_one_alone(pair):
    class Replacer(Watcher):
        def news(self, news):
            if not Path("moved").exists():
                OUT.rename("moved")
                OUT.mkdir()

    with pytest.raises(RunFailed, match="could not be recorded in out: its files were removed or moved"):
        launch(load_scenario(pair, {"duration": 1e6}), Options("inprocess", out=OUT), [Replacer()])
    assert not list(OUT.iterdir()) and len(gridloop.load("moved")["flow"])


def test_a_folder_that_vanishes_in_real_time_ends_the_command(pair):
    command = [*GRIDLOOP, "run", pair, "--mode=realtime", "--processes=1", "--set=duration=1e6", "--out=out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: (rows := OUT / "spool/rows.float64").exists() and rows.stat().st_size, "the first rows")
            shutil.rmtree(OUT.rename("moved"))
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, OUT.exists(), "Traceback" in said) == (1, False, False)
    assert "could not be recorded in out: the folder was removed or moved" in said


@pytest.mark.parametrize("stage", ["write_archive", "judgements", "write_report"])
def test_a_folder_that_vanishes_as_the_run_is_closed(pair, simulate, monkeypatch, stage):
    usual = getattr(finish, stage)
    monkeypatch.setattr(finish, stage, lambda *arguments: shutil.rmtree(OUT) or usual(*arguments))
    with pytest.raises(RunFailed, match="the folder was removed or moved"):
        simulate(pair, out=OUT, report=True)


@pytest.fixture
def sweep(pair, monkeypatch):
    """Three runs in this process, of which `second` does the second."""

    def sweep(second=do):
        def doer(jobs, _):
            yield from ((key, (second if job.seed == 1 else do)(job)) for key, job in jobs.items())

        monkeypatch.setattr(conduct, "do_locally", doer)
        return gridloop.sweep(pair, seeds=3, set={"duration": 30}, out=OUT)

    return sweep


def test_a_run_that_finds_no_room_ends_the_sweep_and_is_no_row(sweep):
    def cramped(job):
        with files_up_to(20_000):
            return do(job)

    with pytest.raises(RunFailed, match=r"TMPDIR(.|\n)*1 of 3 runs are kept"):
        sweep(cramped)
    assert list(sweep()["status"]) == ["completed"] * 3


def test_a_sweep_ends_when_its_folder_takes_no_more_or_vanishes(sweep):
    with pytest.raises(RunFailed, match=r"the sweep could not be recorded(.|\n)*1 of 3 runs"), files_up_to(100_000):
        sweep(lambda job: Outcome("failed", "long " * 30_000))
    assert (len(gridloop.load(OUT)), gridloop.load(OUT).verify()) == (1, [])
    with pytest.raises(RunFailed, match=r"the folder was removed or moved$"):
        sweep(lambda job: shutil.rmtree(OUT) or Outcome("failed"))


@pytest.mark.parametrize(
    ("name", "keys"), [("droop", {"duration": 60}), ("agc", {"duration": 40, "record_every": 0.01})]
)
def test_the_size_of_a_folder_is_foreseen(name, keys):
    def size():
        return sum(path.stat().st_size for path in OUT.rglob("*") if path.is_file())

    scenario, options = load_scenario(name, keys), Options("inprocess", out=OUT)
    record(scenario, options, [], [])
    unclosed, foreseen = size(), folder_size(scenario)
    finish_record(scenario, OUT, options)
    assert (foreseen.closed, foreseen.peak) == pytest.approx(
        (size(), max(size(), unclosed + size() - (OUT / "report.html").stat().st_size)), rel=0.25
    )


def test_a_run_that_may_not_fit_says_so(pair, simulate, monkeypatch):
    assert not any("fit" in text for text in simulate(pair).summary["warnings"])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(2e6))
    assert (
        "may not fit: it needs about" in (warning := simulate(pair).summary["warnings"][-1]) and "2 MB free" in warning
    )
