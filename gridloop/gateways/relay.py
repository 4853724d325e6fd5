"""What the UDP and serial gateways share: a frame for each sample, and a reply that may or may not echo its tick."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Protocol

from gridloop.broker.device_frames import Dropped
from gridloop.gateways.device_end import BLANK, DeviceEnd, State
from gridloop.gateways.fields import Field, Reply
from gridloop.gateways.uplink import Uplink

REMIND_SECONDS = 0.25


class Format(Protocol):
    sent: Sequence[Field]
    tick_wrap: int  # the ticks that the peer sees start from 0 again at this count

    def write(self, values: Sequence[float]) -> bytes: ...

    def read(self, frame: bytes) -> Reply:
        """Read a peer's reply. Raises Dropped if it cannot be used."""


class Relay:
    """Sends a frame to the peer for each sample of one device, and turns the peer's replies into answers."""

    def __init__(self, uplink: Uplink, device: str, form: Format, send: Callable[[bytes], None]) -> None:
        self._end, self._tally = uplink.play(device, self), uplink.tally
        self._form, self._send = form, send
        self._count = 0
        self._held: Reply | None = None  # a reply without a tick that came when no answer was owed
        self._flows = {field.towards for field in form.sent if field.towards is not None}

    def tell(self, end: DeviceEnd) -> None:
        if end.begins or end.state != State.RUNNING:
            self._held = None
        # Without a plant the peer gets zeros, so that it releases its load even if it ignores the state.
        sample = end.sample if end.live else BLANK
        if end.live and (strangers := self._flows - sample.flows.keys()):
            known = ", ".join(f"flow/{bus}" for bus in sample.flows) or "none"
            return self._tally.add("unsent", f"--send names flow/{min(strangers)}, but {end.name} has {known}")
        self._count += 1
        self._send(self._form.write([field.value(end.state, sample, self._count) for field in self._form.sent]))
        # A reply that came between two samples is used only if no fresher one follows. Otherwise every later answer
        # would lag by one sample.
        if self._held and end.skipped:
            end.answer(self._held.commands)
        if end.skipped:
            self._held = None
        return None

    def take(self, frame: bytes) -> None:
        """Take a frame from the peer."""
        try:
            reply = self._form.read(frame)
        except Dropped as dropped:
            return self._tally.add(dropped.reason, str(dropped))
        end = self._end
        if reply.tick is None and end.state == State.RUNNING:
            if self._held:
                self._tally.add("surplus", "the peer sends faster than samples come, so a newer command won")
            self._held = None if end.answer(reply.commands) else reply
        elif reply.tick is None or reply.tick < 0:
            if end.state == State.INVITED:  # not otherwise, as a free-running group would obey a late reply to `remind`
                end.answer(reply.commands, reply.tick)
        else:
            tick = end.sample.tick - (end.sample.tick - reply.tick) % self._form.tick_wrap
            if tick < 0 or not end.answer(reply.commands, tick):
                self._tally.add("unasked", f"no answer to tick {reply.tick} is owed; the newest is {end.sample.tick}")
        return None

    async def remind(self) -> None:
        """While there is no plant, keep telling the peer so, since any one frame can be lost."""
        while True:
            if not self._end.live:
                self.tell(self._end)
            await asyncio.sleep(REMIND_SECONDS)
