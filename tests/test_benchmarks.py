"""The benchmarks' way of measuring, and that they still fit the package. Nothing here is timed."""

import ast
import importlib
import importlib.util
from functools import partial

import numpy as np
import pytest

from benchmarks import machine
from benchmarks.large_cases import copy_offsets, tied_copies, write_matpower
from benchmarks.measure import Figure, Plan
from benchmarks.ring import Plant, Ring, on_mqtt
from gridloop.grid.spec import CaseSpec
from gridloop.plant.powerflow import power_flow
from gridloop.scenarios.loader import load_scenario

FOLDER = machine.THIS_CHECKOUT / "benchmarks"
PEERS = {"andes", "helics", "mosaik", "mosaik_api_v3", "tops"}


def test_every_name_that_a_benchmark_imports_from_the_project_exists():
    """The files are parsed, so that this also holds for those that need a peer which is not installed."""
    trees = [ast.parse(file.read_text("utf-8")) for file in FOLDER.rglob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    ours = [node for node in imports if node.module.partition(".")[0] in ("gridloop", "benchmarks")]
    assert ours
    for node in ours:
        try:
            importlib.import_module(node.module)
        except ModuleNotFoundError as error:
            assert error.name in PEERS
            continue
        for alias in node.names:
            if not hasattr(importlib.import_module(node.module), alias.name):
                assert importlib.util.find_spec(f"{node.module}.{alias.name}")


@pytest.mark.parametrize("name", ["gossip.toml", "gossip_batch.toml"])
def test_the_scenarios_load(name):
    assert list(load_scenario(FOLDER / "scenarios" / name).groups) == ["gossip"]


def test_contenders_alternate_and_the_warm_up_is_left_out():
    calls = []

    def contender(name):
        calls.append(name)
        return len(calls)

    results = Plan(turns=3).alternate({name: partial(contender, name) for name in "ab"})
    assert "".join(calls) == "ab" + "ab" + "ba" + "ab"
    assert results == {"a": [3, 6, 7], "b": [4, 5, 8]}


def test_ratios_are_taken_turn_by_turn():
    figure = Figure.of_ratios("a / b", [2, 30, 8], [1, 10, 1])  # the ratio of the medians would be 8
    assert (figure.value, figure.unit) == (3, "times (2.000 to 8.000)")


def test_the_hypervisors_share_is_told_or_said_to_be_unknown(tmp_path):
    def reading(line):
        (stat := tmp_path / "stat").write_text(f"cpu  {line}\ncpu0 1 1 1 1 1 1 1 1 1 1\n")
        return machine.read_cpu_times(stat)

    lines = "100 0 0 50 0 0 0 5 0 0", "190 0 0 60 0 0 0 5 40 0", "260 0 0 70 0 0 0 25 80 0"
    assert "took 10.0% of the cores' time, and 20.0% in the worst" in machine.describe_steal([*map(reading, lines)])
    assert "does not tell" in machine.describe_steal([reading(f"{user} 0 0 9 0 0 0 0 0 0") for user in (1, 2)])
    assert "cannot be known" in machine.describe_steal([reading("1 0 0 9")] * 2)
    assert "cannot be known" in machine.describe_steal([machine.read_cpu_times(tmp_path / "absent")] * 2)


def test_the_ring_gives_one_result_in_any_number_of_processes_and_notices_another():
    ring = Ring(controllers=7, processes=3, steps=20)
    assert on_mqtt.steps_per_second(ring) > 0  # it raises if its checksum is not that of a plain loop
    with pytest.raises(RuntimeError, match="checksum"):
        ring.check(Plant(7), "a framework that did nothing")


def test_every_copy_in_a_written_case_has_the_power_flow_of_the_original(tmp_path):
    original = CaseSpec(case="npcc140").load_case()
    write_matpower(tied_copies(original, 3), tmp_path / "copies.m")
    copies = CaseSpec(case=tmp_path / "copies.m", dynamics="typical", reactive_limits=False).load_case()
    assert len(copies.buses) == 3 * 140
    for offset in copy_offsets(original, 3):
        voltage = power_flow(copies).voltage[[copies.index[bus + offset] for bus in original.index]]
        np.testing.assert_allclose(voltage, power_flow(original).voltage, atol=1e-7)
