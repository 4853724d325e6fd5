"""Tests a device that answers samples: its encoding, its answers, repeated samples, its timing, and the run's end."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import msgspec

from gridloop.broker.device_frames import INVITATION, Answer
from gridloop.broker.packed_frames import MAX_PACKET_BYTES, PACKED
from gridloop.common.platform import clock
from gridloop.gateways.probe.answers import Reply, examine, warn_of_large_commands
from gridloop.gateways.probe.client import Heard, ProbeClient
from gridloop.gateways.probe.delay import ROUNDS, nagle_delay
from gridloop.gateways.probe.findings import Findings, milliseconds
from gridloop.gateways.probe.script import Script

INVITE_SECONDS = 0.2
PATIENCE = 2.0  # s to wait for one answer
QUIET_SECONDS = 0.3  # no further answer is expected after this long
SAMPLES = 30
BURST = 4
MAX_MISSED = 3
Messages = Sequence[tuple[str, bytes]]


class Interview:
    def __init__(self, probe: ProbeClient, script: Script, findings: Findings) -> None:
        self._probe, self._script, self._findings = probe, script, findings
        self._form = "json"
        self._answered: Counter[int | None] = Counter()  # how many answers came for each tick

    async def invite(self, wait: float) -> bool:
        """Invite the device until it answers, and return whether it did.

        After a while a short invitation is sent as well, which even a small board can take.
        """
        began = clock()
        while clock() < began + wait:
            await self._probe.publish(
                *self._script.repetition(), *self._short() * (clock() > began + min(PATIENCE, wait / 2))
            )
            async for heard in self._probe.during(INVITE_SECONDS):
                if reply := self._take(heard):
                    self._form = reply.form
                    return True
        return False

    async def conduct(self) -> None:
        await self._settle()
        if None in self._answered or not await self._find_form():
            return  # without ticks, no answer can be matched with its sample
        self._findings.ok(f"the device answers in {self._form}")
        if trips := await self._stream():
            await self._repeat()
            await self._time(trips)

    async def _find_form(self) -> bool:
        """Find the encoding that the device reads. It must be that of its answers, as the plant then sends no other."""
        topics = {form: self._script.topic(form if form == PACKED else f"sample/{form}") for form in self._forms()}
        samples = dict(self._script.advance())
        for form, topic in topics.items():
            if await self._ask([(topic, samples[topic])]):
                if form != self._form:
                    mixed = f"the device reads {form} and answers in {self._form}"
                    self._findings.problem("encoding", f"{mixed}, so its samples would stop; use one for both")
                self._form = self._script.device.encoding = form
                return True
            if self._findings.levels.keys() & {"wrong tick", "no tick"}:
                return False
        if await self._ask(self._short()):
            self._findings.problem(
                "packet size",
                f"the device answers a short sample, and not one of {len(samples[topics['json']])} bytes. Many boards "
                f"drop a packet over {MAX_PACKET_BYTES}; enlarge its buffer (setBufferSize in PubSubClient), or read "
                f"{topics[PACKED]}",
            )
        else:
            await self._probe.ping()
            self._findings.problem("no answer", f"the device did not answer the first sample within {PATIENCE:g} s")
        return False

    def _forms(self) -> list[str]:
        return sorted(self._script.device.forms, key=lambda form: form != self._form)

    def _short(self) -> list[tuple[str, bytes]]:
        """The current sample in as few bytes of JSON as will do."""
        sample = {name: value for name, value in self._script.device.sample.items() if name != "flows"}
        rounded = {name: round(value, 4) if isinstance(value, float) else value for name, value in sample.items()}
        return [(self._script.topic("sample/json"), msgspec.json.encode(rounded))]

    def _next(self) -> list[tuple[str, bytes]]:
        """The next sample, only in the device's own encoding."""
        return [message for message in self._script.advance() if message[0].endswith(self._form)]

    async def _stream(self) -> list[float]:
        """Send samples one by one, and return their round-trip times, or none if the device stops answering."""
        trips: list[float] = []
        missed, first = 0, self._script.tick
        while len(trips) < SAMPLES and missed < MAX_MISSED:
            sample, sent = self._next(), clock()
            if reply := await self._ask(sample):
                trips.append(reply.at - sent)
            else:
                missed += 1
        await self._settle()
        if missed:
            await self._probe.ping()
            late = f"{missed} of {missed + len(trips)} samples had no answer within {PATIENCE:g} s"
            self._findings.problem("no answer", f"{late}; answer each, even if the command is the same")
        if most := max((n for tick, n in self._answered.items() if (tick or 0) > first and n > 1), default=0):
            self._findings.problem(
                "double", f"a sample got {most} answers; answer once, subscribe once, and run one copy of the device"
            )
        return trips if missed < MAX_MISSED else []

    async def _repeat(self) -> None:
        """Send one sample twice, the second time in every encoding, as a plant does when an answer is lost."""
        first = await self._ask(self._next())
        await self._settle()
        before, again = self._answered[self._script.tick], await self._ask(self._script.repetition())
        await self._settle()
        if not again:
            self._findings.problem("no repeat", "a repeated sample got no answer, so one lost answer would end a run")
        elif first and first.answer != again.answer:
            self._findings.problem(
                "steps again",
                "a repeated sample got another answer, so the device steps again; keep its last answer, and send that",
            )
        else:
            self._findings.ok("a repeated sample gets the same answer")
        if self._answered[self._script.tick] > before + 1 and "double" not in self._findings.levels:
            self._findings.problem("double", "the device answers in reply to several forms; subscribe to only one")

    async def _time(self, trips: list[float]) -> None:
        """Report the round trips, and then send bursts of samples to find Nagle's algorithm."""
        usual, step = median(trips), self._script.step
        took = f"a round trip takes {milliseconds(usual)}, and at worst {milliseconds(max(trips))}"
        if usual > step:
            self._findings.warning("slow", f"{took}; in real time, one over {milliseconds(step)} misses its deadline")
        else:
            self._findings.ok(took)
        gaps = []
        for _ in range(ROUNDS * ("broker nagle" not in self._findings.levels)):
            replies = await self._exchange([message for _ in range(BURST) for message in self._next()])
            if not replies or replies[-1].tick != self._script.tick:  # it may skip some, but not the newest
                self._findings.warning("burst", f"of {BURST} samples that came together, the newest got no answer")
                break
            gaps.append(max((later.at - earlier.at for earlier, later in pairwise(replies)), default=0.0))
        if delay := nagle_delay(gaps, usual):
            self._findings.problem(
                "nagle",
                f"an answer that follows another waits {milliseconds(delay)}, as with Nagle's algorithm; set "
                "TCP_NODELAY on the device's socket (setNoDelay on an Arduino's client)",
            )
        await self._settle()

    async def check_end(self) -> None:
        """Check that the device does not answer the end of the run, which must already have been sent."""
        async for heard in self._probe.during(2 * QUIET_SECONDS):
            if (examine(heard, self._script.device, self._findings).tick or 0) > max(self._script.tick, 0):
                self._findings.problem("end", "the device answers `end`; it should go to its safe state, and be silent")

    async def _ask(self, messages: Messages) -> Reply | None:
        """Send a sample, and return its answer if one came with the right tick."""
        replies = await self._exchange(messages)
        if not replies or (tick := replies[-1].tick) is None:
            return None
        if tick != self._script.tick:
            wrong = f"the sample of tick {self._script.tick} got an answer with tick {tick}"
            self._findings.problem("wrong tick", f"{wrong}; copy each sample's own, and answer within {PATIENCE:g} s")
            return None
        return replies[-1]

    async def _exchange(self, messages: Messages) -> list[Reply]:
        """Send messages, and return the replies up to the one for the newest sample, or all that came in time."""
        await self._probe.publish(*messages)
        replies = []
        async for heard in self._probe.during(PATIENCE):
            if reply := self._take(heard):
                replies.append(reply)
                if reply.tick == self._script.tick:
                    return replies
        return replies

    async def _settle(self) -> None:
        """Take whatever answers are still on their way."""
        async for heard in self._probe.during(QUIET_SECONDS):
            self._take(heard)

    def _take(self, heard: Heard) -> Reply | None:
        if heard.retained:
            return None
        device = self._script.device
        reply = examine(heard, device, self._findings)
        self._answered[reply.tick] += 1
        if reply.answer and reply.tick != INVITATION:  # the plant ignores commands in the answer to an invitation
            warn_of_large_commands(reply.answer, self._script, self._findings)
        if reply.tick is not None and device.heard < reply.tick <= self._script.tick:
            device.accept(reply.answer or Answer(0, reply.tick), self._form, {})
        return reply
