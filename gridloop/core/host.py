"""A host: some of a run's agents, as a state machine from frames to frames."""

import secrets
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress

import msgspec
import numpy as np

from gridloop.agents.events import AgentEvent
from gridloop.agents.tick import Tick
from gridloop.broker.frames import (
    PLANT,
    Commands,
    Frame,
    Hello,
    Outgoing,
    Ping,
    Post,
    Report,
    Sample,
    Stop,
    Welcome,
)
from gridloop.common.ticks import Timeline, seconds
from gridloop.core.awaiting import Awaiter
from gridloop.core.batch.hosted import HostedBatch
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import Caller, Reading, places_in_samples
from gridloop.core.hosted_agent import HostedAgent
from gridloop.core.lazy_ticks import LoopTick
from gridloop.core.mail import Sorter, framed
from gridloop.core.mailroom import Mailroom
from gridloop.core.output import Output
from gridloop.core.relay import split_off_relayed, unpack_post
from gridloop.core.singles import Singles
from gridloop.links.spec import LinkEvent
from gridloop.links.transit import Counts
from gridloop.plant.events import Switching
from gridloop.scenarios.loader import parse_event
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import part_hashes

COUNTS_EVERY = 0.5  # simulated seconds
REPORT_PART_BYTES = 250_000


class FinalReport(msgspec.Struct):
    agents: dict[int, bytes]
    counts: dict[str, Counts]
    transport: dict[str, int]
    habits: dict[int, list[str]]


class Host:
    """`take` frames, then `work`. Either raises RunFailed, naming the agent, when one fails or diverges."""

    def __init__(self, name: str, scenario: Scenario, seats: Sequence[Seat], agents: Sequence[int]) -> None:
        self.name = name
        self.nonce = secrets.randbits(63)
        self.joined = self.finished = False
        self.transport: dict[str, int] = defaultdict(int)
        self._scenario = scenario
        self._step_seconds = scenario.plant.step
        self._breakers = BreakerLog(scenario.case, scenario.events_of(Switching), scenario.plant.step)
        self._seats, self._awaiter = seats, Awaiter()
        self._caller = Caller(scenario, self._awaiter)
        self._indices = sorted(agents)
        places = places_in_samples([seats[index] for index in self._indices], scenario.case)
        self._agents = [
            HostedAgent(seats[index], places.get(index), scenario, self._breakers, self._caller)
            for index in self._indices
            if not seats[index].batch
        ]
        self._singles = Singles(self._agents, self._caller)
        self._batches = [
            HostedBatch([seat for seat in seats if seat.batch == batch], places, scenario, self._breakers, self._caller)
            for batch in dict.fromkeys(seats[index].batch for index in self._indices)
            if batch
        ]
        self.mailboxes = {hosted.seat.index: hosted.mailbox for hosted in self._agents}
        self.mailboxes |= {member.seat.index: member.mailbox for batch in self._batches for member in batch.members}
        self._mailroom = Mailroom(scenario, seats, self.mailboxes, [batch.mail for batch in self._batches])
        self._events: Timeline[AgentEvent] = Timeline(scenario.events_of(AgentEvent), scenario.plant.step)
        self._events_known = len(scenario.events)
        self._backlog: int | None = None
        self._greeted = False
        self._orders: deque[Sample | Stop] = deque()
        self._posts = 0
        self._counts_due = 0.0
        self._turn: list[tuple[HostedAgent, LoopTick]] = []
        self._turns_reading: Reading | None = None

    def hello(self) -> Hello:
        return Hello(self.nonce, part_hashes(self._scenario), self._indices)

    def handle(self, frame: Frame) -> Outgoing:
        self.take(frame)
        return self.work()

    def take(self, frame: Frame) -> None:
        if isinstance(frame, Post):
            self._posts += 1
            if self._mailroom.take(frame):
                self.transport["late"] += 1
        elif isinstance(frame, Sample | Stop):
            self._orders.append(frame)
        elif isinstance(frame, Welcome) and not self.joined:
            self.joined, self._backlog = True, frame.backlog
            self._sorter = Sorter(self._seats, frame.directory)
            with self._awaiter:
                for hosted in self._agents:
                    hosted.start(0)
                for batch in self._batches:
                    batch.join(self._sorter.host_of)

    def work(self) -> Outgoing:
        orders, realtime = self._orders, self._backlog is not None
        outgoing: Outgoing = []
        if self.joined and not self._greeted:
            self._greeted, outgoing = True, [(PLANT, Ping())]
        if self._backlog is not None and orders and orders[-1].tick - orders[0].tick > self._backlog:
            # The host is far behind. Stepping through every Sample would only put it further behind.
            self.transport["skipped"] += len(orders) - 1
            orders = self._orders = deque([orders[-1]])
        while orders and (realtime or orders[0].posts <= self._posts):
            order = orders.popleft()
            for packed in order.relayed:
                self._mailroom.take(unpack_post(packed))
            with self._awaiter:
                outgoing += self._step(order) if isinstance(order, Sample) else self._stop(order)
        return outgoing

    def _catch_up(self, tick: int) -> None:
        """Bring links, inboxes and agents to `tick`, in the same order however seldom this host is called."""
        self._mailroom.send_before(tick)
        for due, event in self._events.take_due(tick):
            self._mailroom.deliver(due - 1)
            for hosted in self._agents:
                hosted.apply(event, due)
            for batch in self._batches:
                batch.apply(event, due)
        self._mailroom.deliver(tick)

    def _add_event(self, data: dict[str, object]) -> None:
        event = parse_event(self._scenario, data)
        if isinstance(event, AgentEvent):
            self._events.add(event)
        elif isinstance(event, Switching):
            self._breakers.add(event)
        elif isinstance(event, LinkEvent):
            self._mailroom.add_event(event)

    def _unpack(self, sample: Sample) -> Reading:
        """Catch up with the sample's tick, and read its measurements."""
        while self._events_known in sample.events:
            self._add_event(sample.events[self._events_known])
            self._events_known += 1
        self._catch_up(sample.tick)
        values, taken = np.frombuffer(sample.values, "<f8"), np.frombuffer(sample.taken, "<i8")
        return Reading(sample.tick, seconds(sample.tick, self._step_seconds), values, taken)

    def open_turn(self, sample: Sample) -> dict[int, Tick]:
        """The ticks of the agents that a user's loop plays. Call `close_turn` before handling the sample."""
        with self._awaiter:
            reading = self._turns_reading = self._unpack(sample)
        self._turn = self._singles.loop_ticks(reading)
        return {int(hosted.seat.address): tick for hosted, tick in self._turn}

    def close_turn(self) -> None:
        turn, self._turn = self._turn, []
        for hosted, tick in turn:
            hosted.mailbox.reopen(tick.inbox)
            tick.end()

    def close(self) -> None:
        """Clean up after a run that may have ended early."""
        with self._awaiter:
            self._awaiter.close()
        with suppress(TypeError):
            self.close_turn()

    def _step(self, sample: Sample) -> Outgoing:
        reading, self._turns_reading = self._turns_reading or self._unpack(sample), None
        now, output = reading.now, Output(self._sorter)
        if self._agents:
            self._singles.step(reading, output)
        for batch in self._batches:
            if not now % batch.period:
                batch.step(reading, output)
        self._mailroom.take(Post(now, output.messages.pop(self.name, []), output.bundles.pop(self.name, [])))
        outgoing = framed(now, output.messages, output.bundles)
        relayed: list[tuple[str, bytes]] = []
        if outgoing and self._backlog is None:
            outgoing, relayed = split_off_relayed(outgoing)
        posted = [host for host, _ in outgoing]
        answer = Commands(now, output.agents, output.commands, posted, output.traces, self._events_known, None, relayed)
        if reading.time >= self._counts_due:
            answer.counts, self._counts_due = self.counts(), reading.time + COUNTS_EVERY
        return [*outgoing, (PLANT, answer)]

    def counts(self) -> dict[str, Counts]:
        return self._mailroom.counts()

    def _stop(self, stop: Stop) -> Outgoing:
        self._catch_up(stop.tick)
        reports, habits = {}, {}
        for hosted in self._agents:
            reports[hosted.seat.index] = hosted.report(stop.tick)
            habits[hosted.seat.index] = [*hosted.habits, *["commands"] * hosted.actions.commanded]
        for batch in self._batches:
            reports |= batch.reports(stop.tick)
            habits |= {member.seat.index: list(batch.habits) for member in batch.members}
        data = msgspec.msgpack.encode(FinalReport(reports, self.counts(), dict(self.transport), habits))
        self._awaiter.close()
        self.finished = True
        return [
            (PLANT, Report(data[start : start + REPORT_PART_BYTES], last=start + REPORT_PART_BYTES >= len(data)))
            for start in range(0, len(data), REPORT_PART_BYTES)
        ]
