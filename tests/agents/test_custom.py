"""A user's own agent."""

import pytest

from gridloop import InputError
from gridloop.scenarios.loader import load_scenario


def test_droop_settles_where_the_closed_form_says(simulate):
    run = simulate("droop", {"duration": 400.0, "plant.step": 0.02, "record_every": 10.0})
    scenario = load_scenario("droop")
    natural = [*scenario.plant.droop(scenario.case).values(), *scenario.plant.bus_damping(scenario.case).values()]
    assert run["frequency"].values[-1] == pytest.approx(-2.0 / (sum(natural) + 10 * 10.0), rel=1e-4)


def test_parameters_are_checked_against_their_annotations(own):
    scenario = own("gain: float\ncount: int = 1\ndef step(self, tick): pass", 'gian = 2.0\ncount = "two"')
    with pytest.raises(InputError) as error:
        load_scenario(scenario)
    for expected in ("gain: is missing", "gian: unknown key; did you mean 'gain'", "count: must be a whole number"):
        assert expected in str(error.value)


def test_agents_share_neither_class_attributes_nor_payloads(own, simulate):
    body = """
    seen: list[int] = []
    def step(self, tick):
        self.seen.append(self.bus)
        for payload in tick.inbox.values():
            payload.append(self.bus)
        tick.send([])
        self.heard = list(tick.inbox.values())
    def report(self):
        return {"seen": sorted(set(self.seen)), "heard": self.heard, "neighbours": self.neighbours}
    """
    assert simulate(own(body)).reports("own") == {
        1: {"seen": [1], "heard": [[1]], "neighbours": [2]},
        2: {"seen": [2], "heard": [[2], [2]], "neighbours": [1, 3]},
        3: {"seen": [3], "heard": [[3]], "neighbours": [2]},
    }


@pytest.mark.parametrize(
    "action",
    ["set_load(float('nan'))", "set_generation(2e6)", "send({'deep': [[float('inf')]]})", "send(numpy.full(2, 1e7))"],
)
def test_a_wild_command_or_message_is_divergence(own, simulate, action):
    run = simulate(own(f"def step(self, tick): tick.{action}", preamble="import numpy"))
    assert run.status == "diverged"
    assert "agent own/1" in run.summary["message"]


def test_an_agent_can_reach_its_neighbours_alone(own, simulate):
    run = simulate(own("def step(self, tick): tick.send(1, to=3)"))
    assert run.status == "failed"
    assert "not among its neighbours [2]" in run.summary["message"]


def test_the_run_folder_holds_all_that_a_repeat_needs(own, write, simulate):
    files = [write("tuning.py", "SCALE = 2"), write("level.txt", "0.125")]
    body = "level: Path\ndef step(self, tick): tick.set_load(tuning.SCALE * float(self.level.read_text()))"
    first = simulate(own(body, 'level = "level.txt"', "import tuning\nfrom pathlib import Path"))
    for file in (*files, files[0].with_name("own.py")):
        file.unlink()
    assert first["load"][2][-1] == 0.25
    assert simulate(first.folder / "scenario.toml").digest == first.digest


@pytest.mark.parametrize(
    ("body", "expected"), [("def step(self tick): pass", "SyntaxError"), ("pass", "needs a method step")]
)
def test_a_broken_file_is_bad_input(own, body, expected):
    with pytest.raises(InputError, match=expected):
        load_scenario(own(body))
