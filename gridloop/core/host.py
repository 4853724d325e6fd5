"""A host: some of a run's agents, as a state machine from frames to frames."""

import secrets
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress

import msgspec
import numpy as np

from gridloop.agents.driven import LoopTick
from gridloop.agents.events import AgentEvent
from gridloop.agents.tick import MEASUREMENTS, Tick
from gridloop.broker.frames import (
    PLANT,
    Commands,
    Frame,
    Hello,
    Message,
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
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted_agent import HostedAgent
from gridloop.core.mail import Incoming, LateMail, Sorter, framed, neighbours_of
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
        self._hosted = {
            index: HostedAgent(seats[index], scenario, self._breakers, self._awaiter) for index in sorted(agents)
        }
        self._neighbours = neighbours_of(seats)
        self._incoming = {
            "peer": Incoming("peer", scenario, seats, self._neighbours, self._hosted),
            "coordinator": Incoming("coordinator", scenario, seats, self._neighbours, self._hosted),
        }
        self._events: Timeline[AgentEvent] = Timeline(scenario.events_of(AgentEvent), scenario.plant.step)
        self._places = self._places_in_samples()
        self._events_known = len(scenario.events)
        self._backlog: int | None = None
        self._greeted = False
        self._late = LateMail(self._neighbours)
        self._orders: deque[Sample | Stop] = deque()
        self._mail: dict[int, list[Message]] = defaultdict(list)  # by the tick of sending
        self._posts = 0
        self._tick = -1
        self._counts_due = 0.0
        self._turn: list[tuple[HostedAgent, LoopTick]] = []
        self._unpacked: tuple[int, float, list[float], list[int]] | None = None  # the sample of that turn

    def _places_in_samples(self) -> list[tuple[HostedAgent, int, slice | None]]:
        places: list[tuple[HostedAgent, int, slice | None]] = []
        row = start = 0
        for hosted in self._hosted.values():
            if hosted.seat.bus is None:
                places.append((hosted, 0, None))
                continue
            end = start + len(MEASUREMENTS) + len(self._scenario.case.neighbours[hosted.seat.bus])
            places.append((hosted, row, slice(start, end)))
            row, start = row + 1, end
        return places

    def hello(self) -> Hello:
        return Hello(self.nonce, part_hashes(self._scenario), list(self._hosted))

    def handle(self, frame: Frame) -> Outgoing:
        self.take(frame)
        return self.work()

    def take(self, frame: Frame) -> None:
        if isinstance(frame, Post):
            self._posts += 1
            if frame.tick < self._tick:
                self.transport["late"] += 1
                self._late.add(frame)
            else:
                self._mail[frame.tick] += frame.messages
        elif isinstance(frame, Sample | Stop):
            self._orders.append(frame)
        elif isinstance(frame, Welcome) and not self.joined:
            self.joined, self._backlog = True, frame.backlog
            self._sorter = Sorter(self._seats, frame.directory)
            with self._awaiter:
                for hosted in self._hosted.values():
                    hosted.start(0)

    def work(self) -> Outgoing:
        orders, realtime = self._orders, self._backlog is not None
        outgoing: Outgoing = []
        if self.joined and not self._greeted:
            self._greeted, outgoing = True, [(PLANT, Ping())]
        if self._backlog is not None and orders and orders[-1].tick - orders[0].tick > self._backlog:
            # Stepping through them all would only put it further behind.
            self.transport["skipped"] += len(orders) - 1
            orders = self._orders = deque([orders[-1]])
        while orders and (realtime or orders[0].posts <= self._posts):
            order = orders.popleft()
            with self._awaiter:
                outgoing += self._step(order) if isinstance(order, Sample) else self._stop(order)
        return outgoing

    def _catch_up(self, tick: int) -> None:
        """Bring links, inboxes and agents to `tick`, in the same order however seldom this host is called."""
        if self._late.waiting and self._tick < tick:
            self._mail[self._tick] += self._late.beside(self._mail[self._tick])
        self._tick = tick
        for sent in sorted(sent for sent in self._mail if sent < tick):
            messages = self._mail.pop(sent)
            for incoming in self._incoming.values():
                incoming.send(sent, messages)
        for due, event in self._events.take_due(tick):
            self._deliver(due - 1)
            for hosted in self._hosted.values():
                if event.concerns(hosted.seat.group, hosted.seat.address):
                    hosted.apply(event, due)
        self._deliver(tick)

    def _deliver(self, tick: int) -> None:
        for incoming in self._incoming.values():
            incoming.deliver(tick)

    def _add_event(self, data: dict[str, object]) -> None:
        event = parse_event(self._scenario, data)
        if isinstance(event, AgentEvent):
            self._events.add(event)
        elif isinstance(event, Switching):
            self._breakers.add(event)
        elif isinstance(event, LinkEvent):
            for incoming in self._incoming.values():
                incoming.links.events.add(event)

    def _unpack(self, sample: Sample) -> tuple[int, float, list[float], list[int]]:
        """Catch up with it. Gives its tick and time, its measurements, and the ticks at which they were taken."""
        while self._events_known in sample.events:
            self._add_event(sample.events[self._events_known])
            self._events_known += 1
        self._catch_up(sample.tick)
        values, taken = np.frombuffer(sample.values, "<f8").tolist(), np.frombuffer(sample.taken, "<i8").tolist()
        return sample.tick, seconds(sample.tick, self._step_seconds), values, taken

    def open_turn(self, sample: Sample) -> dict[int, Tick]:
        """The ticks of the agents that a user's loop plays. Call `close_turn` before handling the sample."""
        with self._awaiter:
            now, time, values, taken = self._unpacked = self._unpack(sample)
        self._turn = [
            (hosted, hosted.tick(LoopTick, now, time, taken[row], values[span]))
            for hosted, row, span in self._places
            if hosted.driven and hosted.running and span
        ]
        for hosted, tick in self._turn:
            tick.begin(hosted.seat.placement.neighbours)
        return {int(hosted.seat.address): tick for hosted, tick in self._turn}

    def close_turn(self) -> None:
        turn, self._turn = self._turn, []
        for hosted, tick in turn:
            hosted.after(tick)
            tick.end()

    def close(self) -> None:
        """For a run that may have ended early."""
        with self._awaiter:
            self._awaiter.close()
        with suppress(TypeError):
            self.close_turn()

    def _step(self, sample: Sample) -> Outgoing:
        (now, time, values, taken), self._unpacked = self._unpacked or self._unpack(sample), None
        posts: dict[str, list[Message]] = defaultdict(list)
        agents: list[int] = []
        commands: list[float] = []
        traces: list[tuple[int, str, float]] = []
        for hosted, row, span in self._places:
            if now % hosted.period or not hosted.running:
                continue
            actions, index = hosted.actions, hosted.seat.index
            try:
                if not hosted.driven:
                    hosted.step(now, time, taken[row] if span else now, values[span] if span else ())
                if actions.outbox:
                    hosted.habits.add(self._sorter.sort(index, actions.outbox, posts))
                    actions.outbox = []
            except (Exception, SystemExit) as error:
                raise hosted.fault(error, now) from error
            if span:
                agents.append(index)
                commands += actions.load, actions.reactive, actions.generation
            if actions.traces:
                traces += [(index, name, value) for name, value in actions.traces]
                actions.traces = []
        self._mail[now] += posts.pop(self.name, [])
        arrays = np.array(agents, "<i8").tobytes(), np.array(commands, "<f8").tobytes()
        outgoing = framed(now, posts)
        answer = Commands(now, *arrays, [host for host, _ in outgoing], traces, self._events_known)
        if time >= self._counts_due:
            answer.counts, self._counts_due = self.counts(), time + COUNTS_EVERY
        return [*outgoing, (PLANT, answer)]

    def counts(self) -> dict[str, Counts]:
        return {link_class: incoming.links.counts() for link_class, incoming in self._incoming.items()}

    def _stop(self, stop: Stop) -> Outgoing:
        self._catch_up(stop.tick)
        reports = {index: hosted.report(stop.tick) for index, hosted in self._hosted.items()}
        habits = {
            index: [*hosted.habits, *["commands"] * hosted.actions.commanded] for index, hosted in self._hosted.items()
        }
        data = msgspec.msgpack.encode(FinalReport(reports, self.counts(), dict(self.transport), habits))
        self._awaiter.close()
        self.finished = True
        return [
            (PLANT, Report(data[start : start + REPORT_PART_BYTES], last=start + REPORT_PART_BYTES >= len(data)))
            for start in range(0, len(data), REPORT_PART_BYTES)
        ]
