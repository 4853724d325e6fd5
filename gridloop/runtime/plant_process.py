"""The plant's side over MQTT, in lockstep or paced to the wall clock."""

import asyncio
import gc
import time
from pathlib import Path

from gridloop.broker.address import BrokerAddress
from gridloop.broker.frames import PLANT
from gridloop.common.errors import RunFailed
from gridloop.runtime.console import Console
from gridloop.runtime.line import POLL_SECONDS, Line
from gridloop.runtime.session import Session
from gridloop.scenarios.roster import describe_agents
from gridloop.scenarios.schema import Scenario

SETTLE_SECONDS = 0.2  # for hosts to start their agents before the first deadline


async def run_plant(
    scenario: Scenario, folder: Path, console: Console, address: BrokerAddress, run: str, realtime: bool
) -> None:
    session = Session(scenario, folder, console, realtime)
    line = Line(address, run, PLANT, session.side.handle)
    with session.recorded():
        try:
            await line.connection.open()
            await _Conductor(session, line).conduct(realtime)
        finally:
            session.transport.update(line.endpoint.counts)
            line.connection.close()


class _Conductor:
    def __init__(self, session: Session, line: Line) -> None:
        self.session, self.side, self.line = session, session.side, line
        self.timeouts = session.side.scenario.timeouts

    async def conduct(self, realtime: bool) -> None:
        side, line = self.side, self.line
        if not await line.wait(lambda: not side.absent(), self.timeouts.join, self.session.attend):
            raise RunFailed(
                f"no host joined with agents {describe_agents(side.absent())} within {self.timeouts.join:g} s; "
                "start them, or raise timeouts.join"
            )
        line.send(side.welcome())
        gc.freeze()  # keeps the collector's pauses short
        await self._sleep(SETTLE_SECONDS if realtime else 0.0)
        self.session.start_clock()
        start = time.monotonic()
        line.send(side.open_tick())
        while side.tick < side.last_tick:
            if realtime:
                await asyncio.sleep(0)  # even when behind, take in what has come
                await self._sleep(start + (side.tick + 1) * side.step - time.monotonic())
            elif side.awaited:
                await self._await_hosts()
            self.session.attend()
            while self.session.paused:
                await self._sleep(POLL_SECONDS)
                start = time.monotonic() - (side.tick + 1) * side.step
            side.close_tick()
            line.send(side.open_tick())
        self.session.stop_clock()
        line.send(side.stop())
        await self._await_hosts()

    async def _sleep(self, seconds: float) -> None:
        await self.line.wait(lambda: False, seconds, self.session.attend)

    async def _await_hosts(self) -> None:
        side, connection = self.side, self.line.connection
        if await self.line.wait(lambda: not side.awaited, self.timeouts.tick, self.session.attend):
            return
        when = f"at tick {side.tick} within {self.timeouts.tick:g} s"
        if not await connection.responds():
            raise RunFailed(f"the broker at {connection.address} did not answer {when}")
        raise RunFailed(
            f"{' and '.join(map(side.describe, sorted(side.awaited)))} did not answer {when}; "
            "if an agent needs that long, raise timeouts.tick"
        )
