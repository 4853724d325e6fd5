"""A host over MQTT."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from gridloop.broker.address import BrokerAddress
from gridloop.broker.frames import PLANT, Done, Fault, Frame, Refusal, Welcome
from gridloop.common.errors import Diverged, InputError, RunFailed
from gridloop.common.platform import clock
from gridloop.core.host import Host
from gridloop.runtime.party import Party, end_start_up
from gridloop.runtime.sharing import is_tight
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario

HELLO_SECONDS = 0.05
REPEAT_SECONDS = 0.2
BUSY_PERIOD = 0.025  # s of wall-clock time


async def run_host(
    scenario: Scenario, name: str, agents: Sequence[int], address: BrokerAddress, run: str, supervised: bool = False
) -> None:
    """Serve until the run is over. Raises InputError if the plant refuses the host, and RunFailed if the run fails.

    A `supervised` host never gives up on a silent plant, since its launcher ends it.
    """
    seats = roster(scenario)
    period = min((seats[index].period for index in agents), default=math.inf) * scenario.plant.step
    busy_waits = scenario.realtime.busy_wait and period / scenario.realtime.speed <= BUSY_PERIOD
    party = _HostParty(Host(name, scenario, seats, agents), address, run, busy_waits)
    join, tick = (math.inf, math.inf) if supervised else (scenario.timeouts.join, scenario.timeouts.tick)
    try:
        await party.connection.open(join)
        await party.serve(run, join, tick)
    finally:
        party.connection.close()


class _HostParty(Party):
    burst = 1024  # a host must see its whole backlog to know that it has one

    def __init__(self, host: Host, address: BrokerAddress, run: str, busy_waits: bool) -> None:
        super().__init__(address, run, host.name, host.nonce)
        host.transport = self.endpoint.counts
        self._host = host
        self._busy_waits = busy_waits
        self._heard = clock()  # when the plant was last heard
        self._dismissed = False

    async def serve(self, run: str, join: float, tick: float) -> None:
        host = self._host
        end_start_up()
        try:
            await self._join(run, join)
            await self._await_while_heard(lambda: host.finished, join)
        except RunFailed as error:
            if host.joined and not self._dismissed:
                await self._report(error, tick)
            raise
        if host.finished:  # its last frames, to the plant or another host, may have to be sent again
            await self._await_while_heard(lambda: self._dismissed, tick)
        if not (self._dismissed or (host.finished and self.endpoint.is_confirmed(PLANT))):
            waited, key = (tick, "tick") if host.finished else (join, "join")
            cause = await self.brokers_fault() or "it has died or been cut off"
            raise RunFailed(f"{host.name} has not heard from the plant for {waited:g} s (timeouts.{key}): {cause}")

    async def _join(self, run: str, patience: float) -> None:
        host, hello, deadline = self._host, self._host.hello(), clock() + patience
        while not host.joined:
            if clock() > deadline:
                cause = await self.brokers_fault() or (
                    "start it, or raise timeouts.join. If it runs, check --run, and the broker's permissions for "
                    f"gridloop/{run}/to/#"
                )
                raise RunFailed(f"no plant of the run {run!r} let {host.name} in within {patience:g} s; {cause}")
            self.send([(PLANT, hello)])
            await self.wait(lambda: host.joined, HELLO_SECONDS)

    async def _await_while_heard(self, done: Callable[[], bool], patience: float) -> None:
        while not await self.wait(done, self._heard + patience - clock()) and clock() < self._heard + patience:
            pass

    async def _report(self, error: RunFailed, patience: float) -> None:
        """Repeat the fault until the plant answers by ending the run."""
        self._host.finished, deadline = True, clock() + patience
        while not self._dismissed and clock() < deadline:
            self.send([(PLANT, Fault(isinstance(error, Diverged), str(error)[:100_000], dict(self.endpoint.counts)))])
            with suppress(RunFailed):
                await self.wait(lambda: self._dismissed, REPEAT_SECONDS)

    def handle(self, sender: str, frame: Frame) -> None:
        host = self._host
        if isinstance(frame, Welcome | Refusal):
            if frame.nonce != host.nonce or host.joined:
                return
            if isinstance(frame, Refusal):
                raise InputError(f"the plant refused {host.name}: {frame.reason}")
            self.endpoint.join(frame.token, frame.life, frame.directory, lockstep=frame.backlog is None)
            self._share_cores(sorted(frame.directory.keys() - {PLANT}), lockstep=frame.backlog is None)
        elif isinstance(frame, Fault | Done):
            self._take_dismissal(frame)
        if not host.finished:
            host.take(frame)
        if sender == PLANT:
            self._heard = clock()

    def _share_cores(self, hosts: list[str], lockstep: bool) -> None:
        if lockstep:
            self.tune_for_lockstep(len(hosts), hosts.index(self._host.name) if is_tight(len(hosts)) else None)
        elif self._busy_waits:
            self.stay_awake(len(hosts), 2 * BUSY_PERIOD)

    def _take_dismissal(self, frame: Fault | Done) -> None:
        if self._dismissed:
            return
        reported, self._host.finished, self._dismissed = self._host.finished, True, True
        if isinstance(frame, Fault):
            raise (Diverged if frame.diverged else RunFailed)(f"the plant has ended the run: {frame.message}")
        if not reported:
            raise RunFailed(f"the run was completed without the report of {self._host.name}, which had an outage")

    def on_drained(self) -> None:
        try:
            if self._error is None and not self._host.finished and (outgoing := self._host.work()):
                self.send(outgoing)
                self._heard = clock()  # or a slow step here would count as the plant's silence
        except Exception as error:
            self.fail(error)
        super().on_drained()
