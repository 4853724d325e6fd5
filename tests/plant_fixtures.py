"""Fixtures for tests of cases and of the plant alone."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from gridloop.plant.model import Observation
from gridloop.plant.plant import Plant
from gridloop.scenarios.loader import load_scenario

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def plant_scenario(tmp_path):
    """Load a scenario from its events and the keys of [plant]. The sample files lie beside it, and are the default."""
    for sample in SAMPLES.glob("small.*"):
        shutil.copy(sample, tmp_path)

    def plant_scenario(*events, duration=5.0, **plant):
        plant = plant if "case" in plant else {"case": "small.raw", "dynamics": "small.dyr"} | plant
        events = [{"time": 1.0} | event for event in events]
        (tmp_path / "test.toml").write_text(tomli_w.dumps({"duration": duration, "plant": plant, "events": events}))
        return load_scenario(tmp_path / "test.toml")

    return plant_scenario


@pytest.fixture
def edit(tmp_path, plant_scenario):
    """Replace some text in the test's copy of a sample."""

    def edit(name, old, new):
        text = (tmp_path / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))

    return edit


@pytest.fixture
def trace():
    """Run a scenario's plant under constant commands, given as {bus: power}. Each signal gets a row for every tick."""

    def trace(scenario, **commands):
        plant = Plant(scenario.case, scenario.plant, scenario.events, scenario.seed)
        rows = [plant.observe()]
        for name, powers in commands.items():
            for bus, power in powers.items():
                getattr(plant.inputs, name)[scenario.case.index[bus]] = power
        for _ in range(scenario.last_tick):
            plant.advance()
            rows.append(plant.observe())
        return Observation(*map(np.array, zip(*rows, strict=True)))

    return trace
