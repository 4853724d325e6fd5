"""What the page is told of a run's past, from a spool that the test writes."""

import numpy as np
import pytest

from gridloop.live.fading import MOST_OLD, SPAN
from gridloop.live.history import History
from gridloop.plant.model import Observation
from gridloop.results.spool import SpoolWriter, signal_columns
from gridloop.scenarios.loader import load_scenario, parse_event
from gridloop.scenarios.roster import roster


@pytest.fixture
def scenario():
    return load_scenario("droop", {"record_every": 0.5})


@pytest.fixture
def spool(scenario, tmp_path):
    writer, columns = SpoolWriter(tmp_path, scenario.case), signal_columns(scenario.case)

    def add(time, **signals):
        writer.add_row(
            time, Observation(**{name: np.zeros(len(columns[name])) + signals.get(name, 0) for name in columns})
        )
        writer.flush()

    writer.add = add
    yield writer
    writer.close()


@pytest.fixture
def history(scenario, spool, tmp_path):
    return History(tmp_path, scenario, roster(scenario))


@pytest.mark.parametrize("asks_every", [50, 6000], ids=["watched", "opened late"])
def test_a_long_run_is_held_in_few_points_and_keeps_its_dip(spool, history, asks_every):
    for row in range(6001):
        spool.add(row / 2, frequency=-0.3 * (row == 203), demand=row / 2)
        if row and not row % asks_every:
            history.catch_up([])
    figures = history.figures(-1)
    time, demand = np.array([point[:2] for point in figures["demand"]]).T
    assert MOST_OLD / 2 < (time < 3000 - SPAN).sum() <= MOST_OLD
    assert np.diff(time, prepend=0).max() < 4 * 3000 / MOST_OLD
    assert np.diff(time[time >= 3000 - SPAN]) == pytest.approx(0.5)
    assert demand == pytest.approx(39 * time)
    ((when, _, lowest, _),) = [point for point in figures["frequency"] if min(point[1:]) < 0]
    assert (lowest, when) == (-0.3, time[time >= 101.5][0])


def test_the_centre_of_inertia_leaves_a_tripped_machine_out(scenario, spool, history):
    others = np.arange(10) > 0
    for time in 0.0, 0.5, 1.0:
        spool.add(time, machine_frequency=np.where(others, -0.2 * time, 5.0))
        history.catch_up([parse_event(scenario, {"kind": "generator_trip", "time": 0.0, "machine": "30_1"})])
    figures = history.figures(0.0)
    assert [point[1] for point in figures["frequency"] + figures["rocof"]] == [-0.1, -0.2, -0.2, -0.2]


def test_a_groups_figures_hold_each_agents_last_value(spool, history):
    spool.add_traces([(0.0, "droop", "30", "price", 1.0), (0.0, "droop", "31", "price", 3.0)])
    spool.add_traces([(0.5, "droop", "31", "price", 7.0)])
    spool.add_traces([(0.5, "droop", "32", f"name {number}", np.nan) for number in range(20)])
    spool.add_traces([(0.5, "droop", "33", "its own", 2.0)])
    for time in 0.0, 0.5, 1.0:
        spool.add(time, load=np.arange(39) * time)
    history.catch_up([])
    figures = history.figures(-1)
    assert figures["droop: price"] == [[0.5, 2.0, 1.0, 3.0], [1.0, 4.0, 1.0, 7.0]]
    assert figures["droop, load at its buses"][-1] == [1.0, sum(range(29, 39))]
    assert history.of_agent("31", -1)["droop: price"] == [(0.5, 3.0), (1.0, 7.0)]
    assert history.of_agent("33", -1)["droop: its own"] == [(1.0, 2.0)]
    assert (sum(name.startswith("droop:") for name in figures), history.recordings.crowded) == (12, {"droop"})
