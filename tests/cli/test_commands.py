import csv
import json
import socket
from pathlib import Path

import gridloop


def test_a_run_leaves_a_whole_folder_and_is_never_overwritten(cli):
    command = ("run", "alc-step", "--mode", "inprocess", "--set", "duration=3", "--out", "out")
    result = cli(*command)
    assert result.returncode == 0
    assert "Frequency: dip" in result.stdout
    assert "against the optimum 1.63333" in result.stdout
    summary = json.loads(Path("out/summary.json").read_text())
    assert {"format", "status", "digest", "links", "versions"} <= summary.keys()
    assert {"wall", "ticks_per_second", "missed_deadlines"} <= summary["timing"].keys()
    assert {"cost", "optimal_cost"} <= summary["groups"]["alc"].keys()

    rows = list(csv.DictReader(cli("export", "out", "flow").stdout.splitlines()))
    assert [float(row["16-17"]) for row in rows] == gridloop.load("out")["flow"]["16-17"].tolist()
    assert (rows[0]["time"], rows[-1]["time"]) == ("0.0", "3.0")

    again = cli(*command)
    assert (again.returncode, gridloop.load("out").summary) == (2, summary)


def test_bad_input_exits_with_2_before_anything_is_written(cli):
    result = cli("run", "alc-step", "--set", "durration=3")
    assert result.returncode == 2
    assert "did you mean 'duration'" in result.stderr
    assert "Traceback" not in result.stderr
    assert not Path("runs").exists()


def test_divergence_exits_with_3(cli):
    result = cli("run", "droop", "--mode", "inprocess", "--set", "agents.droop.gain=-500", "--out", "out")
    assert (result.returncode, gridloop.load("out").status) == (3, "diverged")


def test_a_broker_that_is_not_there_is_named(cli):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli("run", "droop", "--processes", 1, "--broker", url, "--set", "timeouts.join=5")
    assert result.returncode == 1
    assert f"cannot reach the broker at {url}" in result.stderr


def test_new_copies_a_built_in_scenario_once(cli):
    assert "alc-areas" in cli("scenarios").stdout
    assert cli("new", "mine", "--from", "alc-areas").returncode == 0
    assert "optimal cost is 1.657" in cli("check", "mine.toml").stdout
    assert cli("new", "mine").returncode == 2


def test_a_long_list_of_buses_is_cut_short_at_the_terminal_and_whole_in_the_summary(cli, own):
    scenario = own("def step(self, tick): tick.set_load(-20.0)", buses=str(list(range(1, 141, 2))))
    done = cli(
        "run", scenario, "--mode", "inprocess", "--out", "run", "--set=plant.case=npcc140", "--set=duration=0.03"
    )
    assert "1,3,5,7,9,11,13,15,17,19,21,23,... (and more)" in done.stdout
    assert "135,137,139" in (scenario.parent / "run" / "summary.json").read_text(encoding="utf-8")


def test_an_agent_can_use_the_parts_of_numpy_whose_import_is_put_off(cli, own):
    body = "def step(self, tick): np.testing.assert_equal(np.polynomial.Polynomial([1, 2])(np.ma.sum([1, 2])), 7)"
    done = cli("run", own(body, preamble="import numpy as np"), "--mode", "inprocess")
    assert done.returncode == 0, done.stderr
