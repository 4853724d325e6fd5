"""`async def step`. Each test runs inside an event loop of its own, as in Jupyter."""

import asyncio

import pytest

pytestmark = pytest.mark.asyncio

PREAMBLE = """
import asyncio
async def ask(frequency):
    await asyncio.sleep(0)
    return await asyncio.to_thread(lambda: 10 * frequency)
"""
PLAIN = "def step(self, tick): tick.set_load(10 * tick.frequency)"
AWAITING = "async def step(self, tick): tick.set_load(await ask(tick.frequency))"
RUNNING = "def step(self, tick): tick.set_load(asyncio.run(ask(tick.frequency)))"


@pytest.mark.parametrize("body", [AWAITING, RUNNING])
@pytest.mark.parametrize("mode", ["inprocess", "lockstep"])
async def test_it_gives_the_digest_of_the_plain_law(own, simulate, body, mode):
    loop, expected = asyncio.get_running_loop(), simulate(own(PLAIN))
    run = simulate(own(body, preamble=PREAMBLE), mode=mode)
    assert expected["load"][3][-1] < 0
    assert (run.status, run.digest) == ("completed", expected.digest)
    assert asyncio.get_running_loop() is loop


async def test_it_is_awaited_in_real_time(own, simulate):
    run = simulate(own(AWAITING, preamble=PREAMBLE), {"realtime.speed": 0.2}, mode="realtime")
    assert run["load"][3][-1] < 0


async def test_start_step_and_report_share_one_loop(own, simulate):
    body = """
    async def start(self):
        self.asked, self.answers = asyncio.Queue(), asyncio.Queue()
        self.worker = asyncio.create_task(self.work())
    async def work(self):
        while True: self.answers.put_nowait(2 * await self.asked.get())
    async def step(self, tick):
        self.asked.put_nowait(tick.time)
        self.last = await self.answers.get()
    async def report(self): return {"last": self.last}
    """
    assert simulate(own(body, preamble=PREAMBLE)).reports("own")[1] == {"last": 0.38}


async def test_a_wait_without_end_meets_its_deadline(own, simulate):
    run = simulate(
        own("async def step(self, tick): await asyncio.Event().wait()", "", PREAMBLE), {"timeouts.tick": 0.05}
    )
    assert run.status == "failed"
    assert "agent own/1" in run.summary["message"]
    assert "raise timeouts.tick" in run.summary["message"]
