import asyncio
import gc
import re
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import gridloop
from gridloop import InputError, RunFailed


class Averaging(gridloop.Agent):
    def step(self, tick):
        law(tick)


def law(tick):
    mean = np.mean([tick.frequency, *tick.inbox.values()])
    tick.send(tick.frequency)
    tick.set_load(10 * mean, reactive=0.1 * sum(tick.flows.values()))
    tick.set_generation(-tick.age)
    tick.record("mean", mean)


def scenario(**more):
    return {
        "duration": 3.0,
        "seed": 5,
        "plant": {"case": "ieee39", "damping": 0.5, "model": "ac"},
        "events": [{"kind": "load_step", "time": 0.2, "buses": [16], "power": 1.0}],
        "agents": {"mine": {"buses": [3, 4, 7, 8], "period": 0.04, "graph": "ring"}},
    } | more


def test_a_loop_has_the_digest_of_the_same_law_as_an_agent():
    links = {name: {"delay": 0.05, "loss": 0.2} for name in ("measurement", "command", "peer")}
    data = scenario(links=links, noise={"frequency": 1e-3})
    data["agents"] |= {"agc": {"kind": "agc", "period": 0.1}}
    data["events"] += [
        {"kind": kind, "time": time, "group": "mine", "buses": [4]}
        for kind, time in (("agent_stop", 1.0), ("agent_restart", 2.0))
    ]
    loop, unrecorded = gridloop.drive(data, "mine", out="driven"), gridloop.drive(data, "mine")
    for ticks, same in zip(loop, unrecorded, strict=True):
        assert (4 in ticks) != (1 <= ticks[3].time < 2) and same[3].frequency == ticks[3].frequency
        for tick in (*ticks.values(), *same.values()):
            law(tick)
    hosted = gridloop.run(data, mode="lockstep", set={"agents.mine.kind": Averaging})
    assert (loop.run.status, loop.run.digest) == ("completed", hosted.digest)
    assert loop.run.summary["links"] == hosted.summary["links"]
    assert loop.run.summary["groups"]["mine"]["traces"] == hosted.summary["groups"]["mine"]["traces"]


def test_without_a_folder_nothing_is_written(tmp_path):
    assert [ticks[3].time for ticks in gridloop.drive(scenario(duration=0.1, events=[]), "mine")] == [0.0, 0.04, 0.08]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("error", [None, ZeroDivisionError, KeyboardInterrupt])
def test_leaving_the_loop_ends_the_run(error, cli):
    threads, loop = threadpoolctl.threadpool_info(), gridloop.drive(scenario(), "mine", out="left")
    gc.disable()
    try:
        for ticks in loop:
            assert threadpoolctl.threadpool_info()[: len(threads)] == threads
            if ticks[3].time == 1.0:
                if error:
                    raise error
                break
    except (ZeroDivisionError, KeyboardInterrupt):
        pass
    finally:
        gc.enable()
    run = gridloop.load("left")
    assert (run.status, run.summary["message"], run["frequency"].time[-1]) == (
        "interrupted",
        "the loop was left at 1 s",
        1,
    )
    if not error:
        assert "is played by a loop of yours" in cli("run", "left/scenario.toml").stderr
        assert cli("report", "left").returncode == 0
        assert len(list(gridloop.drive("left/scenario.toml", "mine"))) == 75


@pytest.mark.parametrize("out", [None, "diverged"])
def test_divergence_is_raised_in_the_loop(out):
    with pytest.raises(RunFailed, match="max_frequency") as failure:
        for ticks in gridloop.drive(scenario(plant={"case": "ieee39"}), "mine", out=out):
            ticks[3].set_load(500.0)
    assert failure.value.status == "diverged" and (not out or gridloop.load(failure.value.folder).status == "diverged")


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda ticks, old: ticks[3].set_load("much"), TypeError, "load command must be a real number"),
        (lambda ticks, old: ticks[3].set_load(np.ones(4)), TypeError, "pick an element"),
        (lambda ticks, old: ticks[16], KeyError, "no tick for bus 16, only for bus 3-4,7-8"),
        (lambda ticks, old: ticks.__setitem__(3, 0.1), TypeError, "set_load"),
        (lambda ticks, old: setattr(ticks[3], "load", 0.1), TypeError, "set_load"),
        (lambda ticks, old: ticks[3].send(1, to=7), ValueError, r"not among this bus's neighbours \[4, 8\]"),
        (lambda ticks, old: old.set_load(0.1), RuntimeError, "turn is over"),
        (lambda ticks, old: old.set_generation(0.1), RuntimeError, "turn is over"),
        (lambda ticks, old: old.send(0.1), RuntimeError, "turn is over"),
        (lambda ticks, old: old.record("a", 0.1), RuntimeError, "turn is over"),
    ],
)
def test_a_mistake_says_what_to_do(mistake, error, message):
    loop = gridloop.drive(scenario(plant={"case": "ieee39"}), "mine", out="mistaken")
    old = next(loop)[3]
    with pytest.raises(error, match=message):
        for ticks in loop:
            mistake(ticks, old)
    assert old.time == 0 and loop.run.status in ("interrupted", "failed")


@pytest.mark.parametrize(
    ("source", "group", "message"),
    [
        (scenario(), "mein", "no group 'mein' .*did you mean 'mine'"),
        ("droop", "droop", "leave out its kind"),
        (scenario(agents={"mine": {"buses": [3]}}), "mine", "agents.mine.period"),
        (
            scenario(agents={"mine": {"buses": [3], "period": 0.1, "external": True}}),
            "mine",
            "beside none that others play",
        ),
    ],
)
def test_a_scenario_that_no_loop_can_play_is_refused_at_once(source, group, message):
    with pytest.raises(InputError, match=message):
        gridloop.drive(source, group)


def test_it_works_inside_an_event_loop_beside_an_async_agent():
    class Waiting(gridloop.Agent):
        async def step(self, tick):
            await asyncio.sleep(0)
            tick.set_load(0.25)

    data = scenario()
    data["agents"]["other"] = {"kind": Waiting, "buses": [3], "period": 0.01}

    async def cell():
        for ticks in gridloop.drive(data, "mine"):
            await asyncio.sleep(0)
            if ticks[3].time:
                break
        return ticks[3].load

    assert asyncio.run(cell()) == 0.25


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "own-loop.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["truncated"] and 0.9 < names["reward"] < 1


def test_the_same_scenario_gives_its_linear_model():
    assert "load/16" in gridloop.linearize(scenario()).inputs
