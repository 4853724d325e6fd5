"""Signals take the same way to disk and back, however they are cut into buffers, blocks and row groups."""

import hashlib
import json

import numpy as np
import pandas
import pytest

import gridloop
from gridloop.plant.model import Observation
from gridloop.results import parquet, signal, spool
from gridloop.results.archive import write_archive
from gridloop.results.curves import POINTS, thin, thinned
from gridloop.results.folder import start_summary
from gridloop.scenarios.loader import load_scenario


@pytest.mark.parametrize("wide", [False, True])
def test_every_value_comes_back(tmp_path, monkeypatch, wide):
    monkeypatch.setattr(spool, "WRITE_BYTES", 9000)
    monkeypatch.setattr(spool, "WIDE_ROW_BYTES", 0 if wide else 10**6)
    monkeypatch.setattr(signal, "BLOCK_BYTES", 7000)
    monkeypatch.setattr(parquet, "MOST_GROUP_BYTES", 12_000)
    columns, chance = spool.signal_columns(case := load_scenario("droop").case), np.random.default_rng(0)
    time, values = np.arange(101) / 10, {name: chance.normal(size=(101, len(own))) for name, own in columns.items()}
    (folder := tmp_path / "run").mkdir()
    start_summary(folder)
    writer = spool.SpoolWriter(folder, case)
    for row, now in enumerate(time):
        writer.add_row(now, Observation(*(own[row] for own in values.values())))
        if row % 17 == 0:
            writer.flush()
            assert len(spool.SpoolReader(folder)) == row + 1
    writer.close()

    reader, run = write_archive(folder), gridloop.load(folder)
    for name, own in values.items():
        frame = pandas.read_parquet(folder / f"signals/{name}.parquet")
        assert list(frame) == ["time", *columns[name]]
        assert (frame.to_numpy() == np.column_stack([time, own])).all()
        for read in reader.signal(name), run[name]:
            assert (read.time == time).all() and (read.values == own).all()
    digested = list(columns)[:-2]
    header = json.dumps({name: columns[name] for name in digested}).encode()
    rows = np.column_stack([time, *map(values.get, digested)])
    assert run.digest == hashlib.sha256(header + rows.tobytes()).hexdigest()
    assert run.verify() == []


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_what_is_drawn_does_not_depend_on_the_blocks(size):
    time = np.arange(5 * POINTS + 3.0)
    values = np.random.default_rng(size).normal(size=(len(time), 2))
    pieces = [(time[at : at + size], values[at : at + size]) for at in range(0, len(time), size)]
    whole = signal.Signal(["a", "b"], len(time), lambda: iter(pieces))
    for found, expected in zip(thinned(whole), thin(time, values), strict=True):
        assert (found == expected).all()
    assert (signal.steps(whole).values[1:] == np.diff(values, axis=0)).all()
