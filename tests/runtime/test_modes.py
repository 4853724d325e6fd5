"""One scenario and seed give one result, however they are run."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

import gridloop

ROUGH = {
    "duration": 2.0,
    "noise": {"frequency": 0.002, "flow": 0.01},
    "links": {name: {"delay": 0.02, "jitter": 0.05, "loss": 0.2} for name in ("measurement", "command", "peer")},
}

CHATTER = """
from gridloop import Agent

class Chatter(Agent):
    def step(self, tick):
        heard = sum(tick.inbox.values()) + sum(tick.ages.values())
        tick.send(tick.frequency + 0.3 * heard + self.random.normal())
        tick.set_load(0.01 * heard + tick.frequency)
"""


@pytest.fixture
def five_agents(write):
    write("chatter.py", CHATTER)
    return write(
        "five.toml",
        """
        duration = 2.0
        plant = { case = "ieee39", damping = 1.0 }
        agents.fast = { kind = "chatter.py:Chatter", buses = "15-17", period = 0.01 }
        agents.slow = { kind = "chatter.py:Chatter", buses = [16, 17], period = 0.07 }
        """,
    )


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    return request.getfixturevalue("mosquitto").url if request.param == "mosquitto" else None


@pytest.mark.parametrize("processes", [1, 3])
def test_alc_has_the_same_digest_in_process_and_in_lockstep(simulate, broker, processes):
    alone = simulate("alc-step", ROUGH)
    apart = simulate("alc-step", ROUGH, mode="lockstep", processes=processes, broker=broker)
    assert (apart.status, apart.summary["hosts"]) == ("completed", processes)
    assert apart.digest == alone.digest
    assert apart.summary["links"] == alone.summary["links"]
    assert alone.summary["links"]["peer"]["lost"] > 0


def test_a_process_for_each_agent_gives_the_same_digest(simulate, broker, five_agents):
    apart = simulate(five_agents, ROUGH, mode="lockstep", processes="each", broker=broker)
    assert apart.summary["hosts"] == 5
    assert apart.digest == simulate(five_agents, ROUGH).digest


def test_another_seed_changes_the_digest(simulate):
    assert simulate("alc-step", ROUGH).digest != simulate("alc-step", ROUGH | {"seed": 99}).digest


def test_two_runs_share_a_broker(simulate, mosquitto, five_agents):
    def shared(seed):
        settings = ROUGH | {"seed": seed}
        return gridloop.run(five_agents, set=settings, processes=1, broker=mosquitto.url).digest

    with ThreadPoolExecutor() as pool:
        digests = list(pool.map(shared, (1, 2)))
    assert digests == [simulate(five_agents, ROUGH | {"seed": seed}).digest for seed in (1, 2)]


def test_run_works_inside_a_running_event_loop(five_agents):
    async def cell():
        return gridloop.run(five_agents, processes=1, out="here")

    run = asyncio.run(cell())
    assert run.status == "completed"
    assert gridloop.load("here").digest == run.digest
