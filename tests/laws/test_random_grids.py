"""A few grids of the test bed. `python -m benchmarks.settling` runs 300 others."""

import pytest

from benchmarks.random_grids import LAWS, draw_grid
from benchmarks.settling import settle, stable_grid


@pytest.mark.parametrize("seed", [2, 3, 24, 32])
def test_every_law_settles_untuned(tmp_path, seed):
    grid = stable_grid(seed, tmp_path)
    laws = [law for law in LAWS if law != "alc-lead"]
    assert {law: settle(grid, law, {}).word for law in laws} == dict.fromkeys(laws, "settles")


@pytest.mark.parametrize("seed", [8, 12, 22])
def test_alc_settles_with_the_damping_figure_of_a_stored_scenario(tmp_path, seed):
    assert settle(stable_grid(seed, tmp_path), "alc", {"agents.alc.damping": 1.0}).word == "settles"


def test_a_seed_gives_the_same_grid_again(tmp_path):
    first, again, other = (draw_grid(seed, tmp_path / name) for seed, name in ((5, "a"), (5, "b"), (6, "c")))
    assert first.write("alc").read_text() == again.write("alc").read_text() != other.write("alc").read_text()
    assert (first.folder / "grid.raw").read_text() == (again.folder / "grid.raw").read_text()


def test_a_guarantee_that_sampling_breaks_is_withdrawn(simulate, tmp_path):
    summary = simulate(draw_grid(1241, tmp_path / "grid").write("onoff"), {"duration": 30.0}).summary
    assert (summary["groups"]["shed"]["limit_cycle"], summary["groups"]["shed"]["guaranteed"]) == (True, False)
    assert "the guarantee did not hold: the proofs leave out the sampling every 0.05 s" in summary["verdict"][-1]
