"""Frames over MQTT, for one party of a run: the plant or a host."""

import asyncio
import gc
import os
from collections.abc import Callable

from gridloop.broker.address import BrokerAddress
from gridloop.broker.connection import Connection, Listener
from gridloop.broker.endpoint import Endpoint
from gridloop.broker.frames import Frame, Hello, Outgoing
from gridloop.common.platform import clock, cores, wait_for_turns
from gridloop.runtime.sharing import Pace

POLL_SECONDS = 0.05
LOCKSTEP_AWAKE_SECONDS = 0.003
LOOP_SECONDS = 0.04  # how long the loop may be bypassed


def end_start_up() -> None:
    """Collect garbage from now on, but never search what exists already, which keeps the pauses short."""
    gc.freeze()
    gc.enable()


class Party(Listener):
    """Hands each frame to `handle` as it arrives. Whatever goes wrong there is raised by the next `wait`."""

    def __init__(self, address: BrokerAddress, run: str, name: str, nonce: int) -> None:
        self.endpoint = Endpoint(run, name)
        self.connection = Connection(address, [self.endpoint.subscription], self)
        self.nonce = nonce
        self._loop = asyncio.get_running_loop()
        self._error: Exception | None = None
        self._done: Callable[[], bool] = lambda: False
        self._woken: asyncio.Future[None] = self._loop.create_future()
        self._echoed = False
        self._pings_due = self._loop_due = 0.0
        self._pace: Pace | None = None
        self._polls = self._may_block = False
        self._polls_for = self._awake_until = 0.0

    def stay_awake(self, parties: int, seconds: float) -> None:
        """After sending, poll for so long before sleeping, if there is a core for each of so many parties.

        Waking a sleeping core can take longer than a whole tick's work, above all in a virtual machine.
        """
        if hasattr(os, "sched_yield") and parties <= cores():
            self._polls_for = seconds

    def tune_for_lockstep(self, parties: int, core: int | None, one_socket: bool = True) -> None:
        """While exchanges are quick, poll and keep to `core`. Otherwise sleep on the socket, which beats the loop."""
        self.stay_awake(parties, LOCKSTEP_AWAKE_SECONDS)
        self._pace, self._may_block = Pace(core), one_socket
        wait_for_turns(True)

    def handle(self, sender: str, frame: Frame) -> None:
        raise NotImplementedError

    def meanwhile(self) -> None:
        """Send the pings that are due. Call it often; `wait` does so by itself."""
        if (now := clock()) >= self._pings_due:
            self._pings_due = now + 0.9 * POLL_SECONDS
            self.connection.publish(*self.endpoint.pings())

    def send(self, outgoing: Outgoing) -> None:
        if not outgoing:
            return
        packed = []
        try:
            for destination, frame in outgoing:
                packed.append(self.endpoint.pack(destination, frame))
        finally:  # if one is too large, those before it are numbered already, and must be sent
            self.connection.publish(*packed)
        if self._pace:
            self._pace.note_exchange(clock())
        self._polls = bool(self._polls_for) and (self._pace is None or self._pace.quick)
        if self._polls or self._may_block:
            self._awake_until = clock() + (self._polls_for if self._polls else LOOP_SECONDS)
            self._wake()

    async def wait(self, done: Callable[[], bool], patience: float) -> bool:
        """Whether `done` came true within `patience` seconds."""
        deadline, self._done = clock() + patience, done
        while True:
            self.raise_trouble()
            now = clock()
            if done() or (left := deadline - now) <= 0:
                return done()
            if left > POLL_SECONDS and now >= self._pings_due:  # never just before a deadline
                self.meanwhile()
            elif now < self._awake_until:
                if self._polls:
                    os.sched_yield()
                elif now < self._loop_due:
                    self.connection.read(self._awake_until - now)
                    continue
                self._loop_due = now + LOOP_SECONDS
                await asyncio.sleep(0)
            else:
                self._woken = self._loop.create_future()
                timer = self._loop.call_later(min(left, POLL_SECONDS), self._wake)
                await self._woken
                timer.cancel()

    def greet_own_name(self) -> None:
        """Send a Hello to itself. It comes back if the broker permits, and any party of the same name hears it."""
        self.send([(self.endpoint.name, Hello(self.nonce, {}, []))])

    async def brokers_fault(self) -> str | None:
        """Why nobody can be heard, if it lies with the broker."""
        connection = self.connection
        self.greet_own_name()
        if not await connection.responds():
            cause = "does not answer" if connection.up else f"went away ({connection.trouble})"
            return f"the broker at {connection.address} {cause}"
        if not await self.wait(lambda: self._echoed, 10 * POLL_SECONDS):
            return (
                f"the broker at {connection.address} drops even what {self.endpoint.name} sends to itself; its "
                f"permissions (in Mosquitto, acl_file) must let this login write and read {self.endpoint.subscription}"
            )
        return None

    def raise_trouble(self) -> None:
        if error := self._error:
            self._error = None
            raise error

    def fail(self, error: Exception) -> None:
        self._error = self._error or error
        self._wake()

    def on_message(self, topic: str, data: bytes) -> None:
        endpoint = self.endpoint
        try:
            if self._error is None and (unpacked := endpoint.unpack(topic, data)):
                self._echoed = self._echoed or unpacked[0] == endpoint.name
                self.handle(*unpacked)
        except Exception as error:
            self.fail(error)

    def on_drained(self) -> None:
        if due := self.endpoint.due:
            self.endpoint.due = []
            self.connection.publish(*due)
        if self._done():
            self._wake()

    def on_lost(self) -> None:
        self.endpoint.counts["disconnections"] += 1

    def _wake(self) -> None:
        if not self._woken.done():
            self._woken.set_result(None)
