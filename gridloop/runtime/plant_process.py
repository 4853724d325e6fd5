"""The plant's side over MQTT, in lockstep or paced to the wall clock."""

import asyncio
import math
import secrets
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

from gridloop.broker.address import BrokerAddress
from gridloop.broker.delay import own_delay
from gridloop.broker.frames import PLANT, Done, Fault, Frame, Hello, Outgoing, Ping, Publication, Refusal
from gridloop.common.errors import Diverged, RunFailed
from gridloop.common.notices import notice
from gridloop.common.platform import clock
from gridloop.core.attendance import BROKER
from gridloop.runtime import complaints
from gridloop.runtime.console import Console
from gridloop.runtime.device_line import DeviceLine
from gridloop.runtime.farewell import Farewell
from gridloop.runtime.pacing import Pacer
from gridloop.runtime.party import Party, end_start_up
from gridloop.runtime.session import Session
from gridloop.runtime.sharing import PLANTS_CORE, is_tight
from gridloop.scenarios.schema import Scenario

TWIN_SECONDS = 0.2  # for another plant of this name to object, before devices hear of this one
INVITE_SECONDS = 0.2
REPEAT_SECONDS = 1.0
SUSPICION_SECONDS = 5.0
ALIVE_SECONDS = 1.5  # a host that is idle pings far more often
MAX_NOTICES = 10
_Result = TypeVar("_Result")


async def run_plant(
    scenario: Scenario, folder: Path, console: Console, address: BrokerAddress, run: str, realtime: bool, patient: bool
) -> None:
    """A `patient` plant is started by hand, as are its hosts. It waits for a broker that is not there yet."""
    try:
        session = Session(scenario, folder, console, realtime)
    except RunFailed:
        return
    with session.recorded():
        party = _PlantParty(session, address, run, patient)
        last_word: Frame = Fault(False, "the plant has failed")
        try:
            await party.connect()
            await party.gather()
            await (party.keep_time(session.pacer) if session.pacer else party.keep_step())
            await party.collect_reports()
            last_word = Done()
        except RunFailed as error:
            last_word = Fault(isinstance(error, Diverged), str(error))
            raise
        finally:
            await party.close(last_word)


class _PlantParty(Party):
    def __init__(self, session: Session, address: BrokerAddress, run: str, patient: bool) -> None:
        super().__init__(address, run, PLANT, secrets.randbits(63))
        self.session, self.side, self.run = session, session.side, run
        self.timeouts = session.side.scenario.timeouts
        self.endpoint.join(self.side.membership.token, 1, self.side.hosts, lockstep=not session.pacer)
        self._patient = patient
        self._pinged: dict[str, float] = {}
        self._closing = False
        bridge = self.side.bridge
        self._devices = DeviceLine(self.side, bridge, address, run, self.on_drained) if bridge else None
        self._connections = [party.connection for party in (self, self._devices) if party]
        self._farewell = Farewell(self.connection, self._devices, run)

    async def connect(self) -> None:
        for connection in self._connections:
            await self._attending(connection.open(self.timeouts.join if self._patient else 0.0))
        self.greet_own_name()
        if delay := await self._attending(own_delay(self.connection)):
            notice(f"Warning: {delay}")
            self.session.remarks.append(delay)
        await self.wait(lambda: False, TWIN_SECONDS if self._devices else 0.0)
        self._farewell.prepare([])

    async def gather(self) -> None:
        side, patience = self.side, self.timeouts.join
        end_start_up()
        if self._devices:
            self._devices.announce()
        if not await self._invite(min(patience, SUSPICION_SECONDS)):
            if patience > SUSPICION_SECONDS and (fault := await self.brokers_fault()):
                notice(f"Warning: {fault}")
            if not await self._invite(patience - SUSPICION_SECONDS):
                cause = await self.brokers_fault()
                if side.absent():  # even after that wait
                    raise RunFailed(complaints.not_joined(side, self.run, cause, self.endpoint.counts))
        self.send(side.welcome())
        if self._patient:
            self._farewell.prepare(self._to_hosts(Fault(False, "its process has died")))
        if not await self.wait(lambda: not side.awaited, patience):
            cause = await self.brokers_fault()
            if side.awaited:  # even after that wait
                raise RunFailed(complaints.not_started(side, cause))

    async def keep_step(self) -> None:
        side = self.side
        core = PLANTS_CORE if is_tight(len(side.hosts)) else None
        self.tune_for_lockstep(len(side.hosts) + 1, core, one_socket=not self._devices)
        self.session.start_clock()
        self.send(side.open_tick())
        while side.tick < side.last_tick:
            if side.awaited:
                await self._await_answers()
            await self._attend()
            side.close_tick()
            self.send(side.open_tick())
        self.session.stop_clock()

    async def keep_time(self, pacer: Pacer) -> None:
        side = self.side
        # The first tick is not paced: whatever is imported or compiled on first use would make it late.
        self.send(side.open_tick())
        await self.wait(lambda: not side.awaited, side.scenario.realtime.stale_after)
        side.close_tick()
        self.session.start_clock()
        self.send(side.open_tick())
        pacer.start(side.tick)
        while side.tick < side.last_tick:
            if await self._attend():
                pacer.start(side.tick)
            await asyncio.sleep(0)  # even when behind, let a lost connection be restored
            await self.wait(lambda: False, pacer.time_left(side.tick))
            pacer.take_step(side.tick)
            if side.awaited:
                for connection in self._connections:
                    connection.read()
                self.raise_trouble()
            side.close_tick()
            self.send(side.open_tick())
        self.session.stop_clock()

    async def collect_reports(self) -> None:
        side = self.side
        self.send(side.stop())
        if not self.session.pacer:
            return await self._await_answers()
        # In real time a Stop can be lost, and the run is complete without the report of a host that is out.
        await self._repeat_until(
            lambda: all(map(side.is_out, side.awaited)), self.timeouts.tick, lambda: self.send(side.stop())
        )
        return None

    async def close(self, last_word: Frame) -> None:
        self._closing = True
        if not await self._farewell.say(self._to_hosts(last_word)):
            self.session.remarks.append(complaints.DEVICES_UNTOLD)
        self.session.transport.update(self.endpoint.counts)
        for connection in self._connections:
            if connection.retained:
                self.session.transport["retained"] += connection.retained.total()
                self.session.remarks.append(complaints.retained(connection.retained))
            connection.close()

    def _to_hosts(self, frame: Frame) -> list[Publication]:
        return [self.endpoint.pack(name, frame) for name in self.side.hosts] * 2  # twice, as nothing would show a loss

    async def _attending(self, work: Coroutine[Any, Any, _Result]) -> _Result:
        """Await `work`, and meanwhile serve the console."""
        task = asyncio.create_task(work)
        task.add_done_callback(lambda _: self.on_drained())
        try:
            await self.wait(task.done, math.inf)
            return task.result()
        finally:
            task.cancel()

    async def _attend(self) -> bool:
        """Serve the console. True after a pause."""
        self.meanwhile()
        paused = self.session.paused
        if paused:
            await self.wait(lambda: not self.session.paused, math.inf)
        return paused

    async def _repeat_until(
        self, done: Callable[[], bool], patience: float, repeat: Callable[[], None], every: float = REPEAT_SECONDS
    ) -> bool:
        deadline = clock() + patience
        while not await self.wait(done, min(every, deadline - clock())):
            if clock() >= deadline:
                return False
            repeat()
        return True

    async def _invite(self, patience: float) -> bool:
        self._remind_devices()
        return await self._repeat_until(lambda: not self.side.absent(), patience, self._remind_devices, INVITE_SECONDS)

    async def _await_answers(self) -> None:
        side, outages = self.side, self.endpoint.counts["disconnections"]
        if not await self._repeat_until(lambda: not side.awaited, self.timeouts.tick, self._remind_devices):
            idle = {name for name, when in self._pinged.items() if clock() - when < ALIVE_SECONDS}
            lost = self.endpoint.counts["disconnections"] > outages
            cause = await self.brokers_fault()
            if side.awaited:  # even after that wait
                raise RunFailed(complaints.not_answered(side, self.run, cause, lost, idle))

    def _remind_devices(self) -> None:
        if self._devices:
            self._devices.remind()

    def send(self, outgoing: Outgoing) -> None:
        super().send(outgoing)
        if self._devices:
            self._devices.flush()

    def meanwhile(self) -> None:
        super().meanwhile()
        self._farewell.not_yet()
        self.session.attend()

    def handle(self, sender: str, frame: Frame) -> None:
        if self._closing:
            return
        if isinstance(frame, Ping):
            self._pinged[sender] = clock()
        elif isinstance(frame, Fault):
            self.session.transport.update(frame.transport)
        if sender != PLANT:
            self.send(self.side.handle(sender, frame))
        elif isinstance(frame, Hello) and frame.nonce != self.nonce:
            self.send([(PLANT, Refusal(frame.nonce, "its name is taken"))])
        elif isinstance(frame, Refusal) and frame.nonce == self.nonce and self.side.membership.directory is None:
            self._farewell.cancel()
            raise RunFailed(
                f"another plant already runs as {self.run!r} on {self.connection.address}; "
                "choose another name with --run or GRIDLOOP_RUN"
            )

    def on_lost(self) -> None:
        super().on_lost()
        if self.side.attendance and self.side.membership.directory:
            self.side.attendance.begin_outage(BROKER, self.side.tick)
        elif self.endpoint.counts["disconnections"] <= MAX_NOTICES:
            notice(f"Lost the broker at {self.connection.address}: {self.connection.trouble}. Connecting again")

    def on_restored(self) -> None:
        if self.side.attendance:
            self.side.attendance.end_outage(BROKER, self.side.tick)
