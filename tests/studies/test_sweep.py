import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from support import GRIDLOOP, alive, free_port, listens, wait_until

import gridloop
from gridloop import InputError
from gridloop.studies.job import Outcome, do
from gridloop.studies.sweep.conduct import gather, prepare
from gridloop.studies.sweep.folder import Sweep
from gridloop.studies.sweep.report import tally, write_sweep_report
from gridloop.studies.sweep.values import parse_varied
from gridloop.studies.watchdog import Stuck

GAINS = {"agents.own.gain": [1, 2]}
SEEDS = int(os.environ.get("SWEEP_SEEDS", 2))  # each seed adds four runs


def rows(folder):
    return list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))


def finished(folder):
    return len(list(Path(folder).glob("outcomes/*.json")))


def sweep_here(scenario, varied, seeds=None, settings=None, out="out"):
    """In the test's own process. Gives the number of runs that it did."""
    sweep, jobs = prepare(scenario, varied, seeds, settings or {}, Path(out))
    gather(sweep, ((key, do(job)) for key, job in jobs.items()), lambda: None)
    return len(jobs)


def test_same_rows_on_one_worker_on_two_and_on_a_cluster_that_loses_one(small, tmp_path, monkeypatch):
    """There are more runs than a cluster of two workers is given at once."""
    varied = ["agents.own.gain=0.5,100", "links.measurement.delay=0,0.1"]
    sweep_here(small, parse_varied(varied), SEEDS, out="one")
    assert len(rows("one")) == 4 * SEEDS
    assert {row["status"] for row in rows("one")} == {"completed", "diverged"}
    assert len({row["digest"] for row in rows("one")}) > 2 * SEEDS

    def meeting(name):
        (tmp_path / name).mkdir()
        return str(tmp_path / name)

    with monkeypatch.context() as patch:
        patch.setenv("MEETING", meeting("local"))
        gridloop.sweep(small, parse_varied(varied), seeds=SEEDS, workers=2, out="two")
    assert rows("two") == rows("one")

    pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(*command, **options):
            stack.callback((process := subprocess.Popen(command, **options)).wait)
            stack.callback(process.kill)
            return process

        def dask(*arguments, env=None):
            local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            return start(sys.executable, "-m", "dask", *arguments, *local, env=env)

        address, remote = f"tcp://127.0.0.1:{(port := free_port())}", os.environ | {"MEETING": meeting("remote")}
        dask("scheduler", f"--port={port}")
        wait_until(lambda: listens(port), "the scheduler")
        options = [*(f"--vary={one}" for one in varied), f"--seeds={SEEDS}", f"--scheduler={address}", "--out=cluster"]
        study = start(*GRIDLOOP, "sweep", small, *options)
        wait_until(Path("cluster/scenario.toml").exists, "the plan")
        for name in ("agent.py", "shaping.py", "offset.txt", "machine.m"):  # the workers must be sent their copies
            Path(name).unlink()
        worker = ("worker", address, "--nthreads=1", "--no-nanny")
        doomed, _ = dask(*worker, env=remote | {"DOOMED": "1"}), dask(*worker, env=remote)
        assert study.wait(600) == 0
        assert doomed.wait(60) == -signal.SIGKILL
    assert rows("cluster") == rows("one")


def test_a_row_is_the_run_that_the_same_keys_give(small, simulate):
    sweep_here(small, GAINS, seeds=2)
    row, run = rows("out")[-1], simulate(small, {"agents.own.gain": 2, "seed": 6})
    assert list(row)[:4] == ["agents.own.gain", "seed", "status", "digest"]
    assert (row["agents.own.gain"], row["seed"], row["digest"]) == ("2", "6", run.digest)
    assert float(row["frequency.dip"]) == run.summary["frequency"]["dip"]


def test_the_outline_keeps_its_place_in_time(small, write):
    write("offset.txt", "0")
    sweep_here(small, {}, 1, {"duration": 10, "events.0.time": 5})
    (row,) = Sweep(Path("out")).rows
    assert sum(peak < 1e-9 for peak in row.outcome.outline) / len(row.outcome.outline) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_resumes_without_repeating_a_run(small, how, status):
    command = [*GRIDLOOP, "sweep", small, "--seeds=12", "--workers=1", "--out=out"]
    study = psutil.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    wait_until(lambda: finished("out") >= 2, "two runs")
    children = study.children()
    study.send_signal(how)
    assert "Traceback" not in study.communicate(timeout=60)[1]
    assert study.returncode == status
    wait_until(lambda: not any(map(alive, children)), "the workers' end")
    done = finished("out")
    assert sweep_here(small, {}, seeds=12) == 12 - done > 0
    assert [row["seed"] for row in rows("out")] == [str(seed) for seed in range(5, 17)]


def test_a_sweep_may_grow_but_never_mixes_with_another(small, write):
    assert sweep_here(small, GAINS) == 2
    assert sweep_here(small, {"agents.own.gain": [3, 1, 2]}) == 1
    before = rows("out")
    assert [row["agents.own.gain"] for row in before] == ["3", "1", "2"]
    write("offset.txt", "0.02")
    with pytest.raises(InputError, match="holds 3 runs that are not part of this sweep"):
        sweep_here(small, {"agents.own.gain": [3, 1, 2]})
    assert rows("out") == before


def test_runs_that_fail_are_rows(small, cli):
    faults = "--vary=agents.own.fault=raises,exits,hangs,=none"
    done = cli("sweep", small, faults, "--set=timeouts.tick=3", "--set=timeouts.join=3", "--workers=1", "--out=out")
    assert done.returncode == 0
    assert "3 failed" in done.stdout
    raised, exited, hung, fine = rows("out")
    assert 'File "inputs/agent.py"' in raised["message"] and "no good" in raised["message"]
    assert "died" in exited["message"]
    assert "timeouts.tick" in hung["message"]
    assert (fine["status"], fine["agents.own.fault"]) == ("completed", "'=none")


@pytest.mark.parametrize(
    ("varied", "seeds", "problem"),
    [
        ({"links.peer.dealy": [0, 1]}, None, "did you mean 'delay'"),
        ({"links.peer.loss": [0, 0.5, 2]}, None, "links.peer.loss: must be less than or equal to 1"),
        ({"links.peer.delay": list(range(200))}, 51, "10,200 runs are over the limit of 10,000"),
        ({"duration": [1, 2]}, None, "both --vary and --set"),
        ({}, None, "nothing to sweep"),
    ],
)
def test_bad_input_is_refused_before_any_run(small, varied, seeds, problem):
    with pytest.raises(InputError, match=problem):
        prepare(small, varied, seeds, {"duration": 1}, Path("out"))
    assert not Path("out").exists()


def test_never_writes_into_a_folder_of_other_things(small):
    with pytest.raises(InputError, match="never overwritten"):
        prepare(small, GAINS, None, {}, small.parent)


def test_a_sweep_of_format_1_opens_and_draws(page):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "sweep-format-1", Path("old"))
    stored, sweep = rows(folder), Sweep(folder)
    sweep.write_results()
    assert rows(folder) == stored
    write_sweep_report(sweep)
    page.goto((folder / "report.html").resolve().as_uri())
    assert "8 of 8 runs" in page.inner_text(".lead")
    assert page.evaluate("document.querySelector('.chart').data[0].z") == [[1, 1], [1, 0]]

    plan = json.loads((folder / "sweep.json").read_text())
    (folder / "sweep.json").write_text(json.dumps(plan | {"format": 3}))
    with pytest.raises(InputError, match="has format 3"):
        Sweep(folder)


def test_a_sweep_of_the_first_release_is_resumed_and_names_its_rows(cli):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "alc-sweep-of-0.1.0", "old")
    stored = rows(Path("old"))
    done = cli("sweep", "alc-step", "--set=duration=4", "--vary=links.peer.delay=0,0.1,0.2", "--workers=1", "--out=old")
    assert "Rows 1,3 were made by an older release, gridloop 0.1.0" in done.stdout, done.stderr
    now = rows(Path("old"))
    assert [row["gridloop"] for row in now] == ["0.1.0", gridloop.__version__, "0.1.0"]
    assert [row["digest"] for row in now[::2]] == [row["digest"] for row in stored]
    other = cli("sweep", "alc-step", "--set=duration=5", "--vary=links.peer.delay=0,0.1,0.2", "--out=old")
    assert other.returncode == 2 and "3 runs that are not part of this sweep" in other.stderr


def test_a_row_that_timed_out_is_tried_again(small):
    sweep, jobs = prepare(small, GAINS, None, {}, Path("out"))
    first, second, *rest = jobs
    sweep.add(first, Outcome("failed", str(Stuck())))
    sweep.add(second, Outcome("failed", "agent own/1 failed"))
    assert list(prepare(small, GAINS, None, {"timeouts.tick": 60}, Path("out"))[1]) == [first, *rest]


def test_a_row_whose_controller_never_acted_is_named():
    sweep_here("droop", {"agents.droop.gain": [0, 5]})
    line = tally(Sweep(Path("out")))[1]
    assert line.startswith("Untested: droop never acted")
    assert line.endswith("(in 1 of the runs; the first is agents.droop.gain = 0)")


def test_an_unstable_row_says_when_the_plant_is_unstable_by_itself(small):
    """By Routh's criterion, M s + D + K / (s (1 + s / 2)^2) has a growing root from about K = 2.4."""
    supply = [{"kind": "integrator", "buses": [1], "integral": 1.0, "lags": [0.5, 0.5]}]
    varied = {"plant.supply.0.integral": [0.5, 30], "agents.own.gain": [0.1, 100]}
    sweep_here(small, varied, settings={"plant.supply": supply, "duration": 20})
    assert [row["stability.stable"] for row in rows("out")] == ["true", "false", "false", "false"]
    blamed = [row["stability.plant"].startswith("The plant by itself is unstable") for row in rows("out")]
    assert blamed == [False, False, True, True]
    sweep = Sweep(Path("out"))
    assert ["plant by itself" in row.outcome.reason for row in sweep.rows] == blamed
    assert "(in 2 of the runs; the first is plant.supply.0.integral = 30, agents.own.gain = 0.1)" in tally(sweep)[1]
