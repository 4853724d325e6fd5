"""A case and a design are worked out once where that is safe, and never go stale."""

import os

import pytest

from gridloop.grid.spec import CaseSpec
from gridloop.scenarios.case_cache import case_keys, read_ahead
from gridloop.scenarios.designs import designing_once, shared
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.store import save_scenario

TWO_BUSES = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 {load} 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 50 0 100 -100 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
"""


@pytest.fixture
def reads(monkeypatch):
    names, load_case = [], CaseSpec.load_case
    monkeypatch.setattr(CaseSpec, "load_case", lambda spec, *how: names.append(spec.case.name) or load_case(spec, *how))
    return names


def scenario_on(case, **plant):
    return load_scenario({"duration": 1.0, "plant": {"case": case, "dynamics": "typical", **plant}})


def test_a_saved_copy_needs_no_second_reading(write, reads, tmp_path):
    original = scenario_on(write("copied.m", TWO_BUSES.format(load=50)), inertia_scale=0.5)
    original.case.index[99] = 2  # as a careless design might
    (folder := tmp_path / "run").mkdir()
    copy = load_scenario(save_scenario(original, folder))
    assert (reads, copy.case.index) == (["copied.m"], {1: 0, 2: 1})


def test_a_case_that_was_read_ahead_is_not_read_again(write, reads):
    keys = case_keys(scenario_on(file := write("ahead.m", TWO_BUSES.format(load=50)), frequency=50.0).plant)
    scenario_on(write("other.m", TWO_BUSES.format(load=50)))
    read_ahead(keys)
    assert reads == ["ahead.m", "other.m", "ahead.m"]
    assert (scenario_on(file, frequency=50.0).case.frequency, len(reads)) == (50, 3)


def test_an_edit_or_another_key_gives_another_case(write):
    file = write("edited.m", TWO_BUSES.format(load=50))
    first, stamp = scenario_on(file).case, file.stat()
    file.write_text(TWO_BUSES.format(load=40))
    os.utime(file, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert (first.buses[1].load, scenario_on(file).case.buses[1].load) == (0.5, 0.4)
    assert scenario_on(file, inertia_scale=2.0).case.inertia[1] == pytest.approx(2 * first.inertia[1])


def test_a_design_is_shared_only_inside_the_block_and_never_with_a_copy():
    design, scenario = shared(lambda scenario: [scenario.seed]), load_scenario("alc-step")
    with designing_once(scenario):
        inside = design(scenario)
        assert design(scenario) is inside
        assert design(scenario.model_copy(update={"seed": 7})) == [7]
    assert design(scenario) is not inside
