"""Ordinary mistakes in an agent are named, and act alike in every mode."""

import pytest

MODES = pytest.mark.parametrize("mode", ["inprocess", "lockstep"])


@pytest.mark.parametrize("line", ["tick.load = 10 * tick.frequency", "return 10 * tick.frequency"])
def test_a_command_that_does_nothing_is_pointed_to_set_load(own, simulate, line):
    summary = simulate(own(f"def step(self, tick): {line}")).summary
    assert "call tick.set_load(pu)" in summary["warnings"][0]
    assert summary["verdict"][0].startswith("Untested: own never acted")
    assert f"Warning: {summary['warnings'][0]}" in summary["verdict"]


def test_an_agent_that_commands_may_also_return_a_value(own, simulate):
    assert not simulate(own("def step(self, tick):\n  tick.set_load(0.1)\n  return 0.1")).summary["warnings"]


def test_a_coordinator_cannot_command(own, simulate):
    run = simulate(own("def step(self, tick): tick.set_load(0.1)", 'coordinator.kind = "own.py:Own"'))
    assert run.summary["warnings"][0].startswith("own/coordinator is at no bus")


def test_shedding_load_that_is_not_there(own, simulate):
    scenario = own("def step(self, tick): tick.set_load(-0.1)", buses="[2, 3, 5]")
    assert "shed more load than the case has at bus 2,5" in simulate(scenario).summary["warnings"][0]
    assert not simulate(scenario, {"agents.own.command_limits.load": [-1, 1]}).summary["warnings"]


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        ("set_load(None)", "its load command must be a real number, not None"),
        ("set_generation(numpy.ones(2))", "must be one number, not an array of shape (2,)"),
        ("set_load(0.0, None)", "its reactive load command must be a real number"),
        ("record('x', [1, 2])", "its trace 'x' must be a real number"),
        ("send({'watts': 2e6})", "its message reached 2e+06; the limit is 1e6"),
        ("send(1, to='coordinator')", "the group has no `coordinator`"),
    ],
)
def test_a_wrong_value_is_named(own, simulate, action, expected):
    assert expected in simulate(own(f"def step(self, tick): tick.{action}", preamble="import numpy")).summary["message"]


def test_an_array_of_one_element_is_a_number(own, simulate):
    run = simulate(own("def step(self, tick): tick.set_load(numpy.full((1, 1), 0.25))", preamble="import numpy"))
    assert run["load"][1][-1] == 0.25


@MODES
def test_one_limit_on_messages_in_every_mode(own, simulate, mode):
    body = """
    size: int
    def step(self, tick):
        if tick.time == 0: tick.send(numpy.zeros(self.size))
        tick.record("heard", sum(map(len, tick.inbox.values())))
    """
    scenario = own(body, 'size = 110_000\ngraph = "complete"', "import numpy", "[1, 2, 3, 4]")
    assert simulate(scenario, mode=mode).trace("own", "heard")[1][1][-1] == 330_000
    assert "over the limit of 999,000" in simulate(scenario, {"agents.own.size": 200_000}, mode=mode).summary["message"]


@MODES
def test_a_crash_names_the_users_own_file_and_gets_no_verdict(own, simulate, tmp_path, mode):
    summary = simulate(own("def step(self, tick): tick.freq"), mode=mode).summary
    assert f'File "{tmp_path / "own.py"}", line 4' in summary["message"]
    assert summary["verdict"] == [summary["message"]]


def test_a_kept_tick_keeps_its_values(own, simulate):
    body = """
    def start(self): self.ticks = []
    def step(self, tick):
        tick.send(tick.time)
        self.ticks.append(tick)
    def report(self): return {"kept": [[tick.frequency, tick.inbox.get(2)] for tick in self.ticks]}
    """
    run = simulate(own(body))
    frequencies, heard = zip(*run.reports("own")[1]["kept"], strict=True)
    assert list(frequencies) == run["frequency"][1][:-1].tolist()
    assert heard[:3] == (None, 0.0, 0.01)
