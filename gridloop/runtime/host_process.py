"""A host over MQTT."""

import math
import time
from collections.abc import Sequence

from gridloop.broker.address import BrokerAddress
from gridloop.broker.frames import PLANT, Fault, Frame, Refusal, Welcome
from gridloop.common.errors import Diverged, InputError, RunFailed
from gridloop.core.host import Host
from gridloop.runtime.party import Party, end_start_up
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario

HELLO_SECONDS = 0.05
FLUSH_SECONDS = 5.0
BUSY_PERIOD = 0.025  # s of wall-clock time


async def run_host(scenario: Scenario, name: str, agents: Sequence[int], address: BrokerAddress, run: str) -> None:
    """Serve until the run is over. Raises InputError if the plant refuses the host, and RunFailed if the run fails."""
    seats = roster(scenario)
    period = min((seats[index].period for index in agents), default=math.inf) * scenario.plant.step
    busy_waits = scenario.realtime.busy_wait and period / scenario.realtime.speed <= BUSY_PERIOD
    party = _HostParty(Host(name, scenario, seats, agents), address, run, scenario.timeouts.join, busy_waits)
    try:
        await party.connection.open(scenario.timeouts.join)
        await party.serve(run)
    finally:
        party.connection.close()


class _HostParty(Party):
    burst = 1024  # a host must see its whole backlog to know that it has one

    def __init__(self, host: Host, address: BrokerAddress, run: str, patience: float, busy_waits: bool) -> None:
        super().__init__(address, run, host.name)
        host.transport = self.endpoint.counts
        self._host = host
        self._patience = patience
        self._busy_waits = busy_waits
        self._heard = math.inf

    async def serve(self, run: str) -> None:
        host, hello = self._host, self._host.hello()
        end_start_up()
        deadline = time.monotonic() + self._patience
        try:
            while not host.joined:
                if time.monotonic() > deadline:
                    raise RunFailed(
                        f"no plant of the run {run!r} let {host.name} in within {self._patience:g} s; start it, "
                        "check --run and the broker's topic permissions, or raise timeouts.join"
                    )
                self.send([(PLANT, hello)])
                await self.wait(lambda: host.joined, HELLO_SECONDS)
            await self.wait(lambda: host.finished, math.inf)
        except RunFailed as error:
            if host.joined and not host.finished:
                self.send([(PLANT, Fault(isinstance(error, Diverged), str(error)[:100_000]))])
            raise
        finally:
            # Closing a socket that holds unread frames would throw away what it has yet to send.
            await self.wait(lambda: self.connection.flushed, FLUSH_SECONDS)
            await self.connection.responds()

    def handle(self, sender: str, frame: Frame) -> None:
        host = self._host
        if isinstance(frame, Welcome | Refusal):
            if frame.nonce != host.nonce or host.joined:
                return
            if isinstance(frame, Refusal):
                raise InputError(f"the plant refused {host.name}: {frame.reason}")
            self.endpoint.join(frame.token, frame.life, frame.directory, lockstep=frame.backlog is None)
            hosts = len(frame.directory.keys() - {PLANT})
            if frame.backlog is None:
                self.stay_awake(hosts)
            elif self._busy_waits:
                self.stay_awake(hosts, 2 * BUSY_PERIOD)
        if isinstance(frame, Fault) and not host.finished:
            host.finished = True
            raise (Diverged if frame.diverged else RunFailed)(f"the plant has ended the run: {frame.message}")
        if not host.finished:
            host.take(frame)
        if sender == PLANT:
            self._heard = time.monotonic()

    def on_drained(self) -> None:
        try:
            if self._error is None and (outgoing := self._host.work()):
                self.send(outgoing)
                self._heard = time.monotonic()  # a slow step is no silence of the plant's
        except Exception as error:
            self.fail(error)
        super().on_drained()

    def on_lost(self) -> None:
        self.endpoint.counts["disconnections"] += 1

    def meanwhile(self) -> None:
        super().meanwhile()
        if not self._host.finished and time.monotonic() - self._heard > self._patience:
            self._host.finished = True  # in real time the plant may well go on, so it is sent no Fault
            cause = "the plant" if self.connection.up else f"the broker at {self.connection.address}"
            raise RunFailed(f"{self._host.name} has not heard from {cause} for {self._patience:g} s (timeouts.join)")
