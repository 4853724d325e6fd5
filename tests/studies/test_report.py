import subprocess
from pathlib import Path

import pytest
from support import GRIDLOOP, recorded_rows, wait_until

from gridloop import InputError
from gridloop.studies.overlay import write_comparison
from gridloop.studies.rebuild import rebuild


def test_rebuilds_a_report_without_running_the_folders_code(small, simulate):
    run = simulate(small)
    (run.folder / "inputs" / "agent.py").write_text("raise SystemExit('this ran')")
    assert rebuild(run.folder).summary == run.summary
    assert (run.folder / "report.html").exists()


def test_mends_a_killed_run_and_leaves_a_live_one_alone(small):
    with subprocess.Popen([*GRIDLOOP, "run", small, "--mode=inprocess", "--set=duration=1e6", "--out=run"]) as process:
        try:
            wait_until(lambda: recorded_rows("run") > 10, "the first rows")
            with pytest.raises(InputError, match="still running"):
                rebuild(Path("run"))
        finally:
            process.kill()
    recorded, run = recorded_rows("run"), rebuild(Path("run"))
    assert (run.status, len(run["frequency"])) == ("interrupted", recorded)
    assert run.summary["time"] == run["frequency"].time[-1]
    assert run.digest and Path("run/report.html").exists() and not Path("run/spool").exists()


def test_lays_runs_over_each_other(small, simulate, page):
    runs = [
        simulate(small, out=Path("calm")),
        simulate(small, {"agents.own.gain": 1e5, "events.0.power": 2.0}, out=Path("<b>wild")),
    ]
    write_comparison([run.folder for run in runs], Path("both.html"))
    page.goto(Path("both.html").resolve().as_uri())
    assert [cell.inner_text() for cell in page.locator("table").first.locator("th, td:first-child").all()] == [
        *("key", "calm", "<b>wild"),
        *("events.0.power", "agents.own.gain"),
    ]
    curves = page.evaluate("document.querySelector('.chart').data.map(trace => trace.y)")
    assert curves[0] == pytest.approx(runs[0]["frequency"].values.mean(axis=1) * 1e3)
    assert len(curves[1]) == len(runs[1]["frequency"])
    with pytest.raises(InputError, match="is no report"):
        write_comparison([run.folder for run in runs], small)
