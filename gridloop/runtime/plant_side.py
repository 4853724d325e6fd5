"""The plant's side of a run, as a state machine from frames to frames. It owns the clock."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from gridloop.broker.frames import Commands, Fault, Frame, Hello, Outgoing, Report, Sample, Stop, Welcome
from gridloop.broker.link_spec import LINK_CLASSES, LinkEvent
from gridloop.broker.links import Counts
from gridloop.common.arrays import Ints
from gridloop.common.errors import Diverged, RunFailed
from gridloop.common.spec import Event
from gridloop.common.ticks import seconds, ticks
from gridloop.plant.events import PlantEvent
from gridloop.plant.plant import Plant
from gridloop.plant.sensors import SensorEvent
from gridloop.results.spool import SpoolWriter
from gridloop.runtime.host import FinalReport
from gridloop.runtime.wiring import CHANNELS, Actuators, Measurements
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import fingerprint


@dataclass
class Peer:
    """What the plant knows of a host."""

    seats: list[Seat]
    periods: set[int]
    values: Ints  # its share of the measurements
    taken: Ints
    posts: int = 0
    heard: int = -1
    events: list[dict[str, Any]] = field(default_factory=list)
    counts: dict[str, Counts] = field(default_factory=dict)
    parts: list[bytes] = field(default_factory=list)
    report: FinalReport | None = None


class PlantSide:
    """Call `open_tick`, pass the answers to `handle` until nobody is `awaited`, then `close_tick`; at last `stop`."""

    def __init__(self, scenario: Scenario, seats: list[Seat], folder: Path, realtime: bool = False) -> None:
        self.scenario = scenario
        self.seats = seats
        self.step = scenario.plant.step
        self.plant = Plant(scenario.case, scenario.plant, scenario.events_of(PlantEvent))
        self.last_tick = scenario.last_tick
        self.hosts: dict[str, Peer] = {}
        self.awaited: set[str] = set()
        self.missed_deadlines = 0
        self.spool = SpoolWriter(folder, scenario.case)
        self._realtime = realtime
        self._fingerprint = fingerprint(scenario)
        self._record_every = ticks(scenario.record_every or self.step, self.step)
        self._measurements = Measurements(scenario, seats)
        self._actuators = Actuators(scenario, seats)

    @property
    def tick(self) -> int:
        return self.plant.tick

    def absent(self) -> list[Seat]:
        """The agents whose host has not joined."""
        present = {seat.index for host in self.hosts.values() for seat in host.seats}
        return [seat for seat in self.seats if seat.index not in present]

    def welcome(self) -> Outgoing:
        directory = {name: [seat.index for seat in host.seats] for name, host in self.hosts.items()}
        return [(name, Welcome(directory, self._realtime)) for name in self.hosts]

    def open_tick(self) -> Outgoing:
        """Record and measure, and call on the hosts that are due. The last tick only records."""
        tick, measurements = self.tick, self._measurements
        last = tick == self.last_tick
        due = [] if last else [name for name, host in self.hosts.items() if any(not tick % p for p in host.periods)]
        recorded = last or not tick % self._record_every
        measured = not last and (bool(due) or not measurements.may_skip(tick))
        if recorded or measured:
            observation = self.plant.observe()
            if recorded:
                self.spool.add_row(seconds(tick, self.step), observation)
            if measured:
                measurements.take(observation, tick)
                measurements.deliver(tick)
        self.awaited = set(due)
        return [(name, self._sample(self.hosts[name])) for name in due]

    def _sample(self, host: Peer) -> Sample:
        values, taken = self._measurements.values[host.values], self._measurements.taken[host.taken]
        events, host.events = host.events, []
        return Sample(self.tick, values.tobytes(), taken.tobytes(), host.posts, events)

    def close_tick(self) -> None:
        """Take the step. Whoever has not answered has missed its deadline."""
        self.missed_deadlines += len(self.awaited)
        self._actuators.apply(self.tick, self.plant.inputs)
        self.plant.advance()

    def stop(self) -> Outgoing:
        self.awaited = set(self.hosts)
        return [(name, Stop(self.tick, host.posts)) for name, host in self.hosts.items()]

    def handle(self, sender: str, frame: Frame) -> None:
        if isinstance(frame, Hello):
            self._greet(sender, frame)
        elif (host := self.hosts.get(sender)) is None:
            return
        elif isinstance(frame, Commands):
            self._take_commands(host, frame)
            if frame.tick == self.tick:
                self.awaited.discard(sender)
        elif isinstance(frame, Fault):
            raise (Diverged if frame.diverged else RunFailed)(frame.message)
        elif isinstance(frame, Report):
            host.parts.append(frame.part)
            if frame.last:
                host.report = msgspec.msgpack.decode(b"".join(host.parts), type=FinalReport)
                host.counts, host.parts = host.report.counts, []
                self.missed_deadlines += host.report.transport.get("late", 0)
                self.awaited.discard(sender)

    def _greet(self, name: str, hello: Hello) -> None:
        if hello.fingerprint != self._fingerprint:
            raise RunFailed(f"{name} has another scenario than the plant; give every part the same files and --set")
        if name not in self.hosts:
            seats = [self.seats[index] for index in hello.agents]
            self.hosts[name] = Peer(seats, {seat.period for seat in seats}, *self._measurements.selection(hello.agents))

    def _take_commands(self, host: Peer, frame: Commands) -> None:
        host.heard = frame.tick
        if frame.agents:
            values = np.frombuffer(frame.values, "<f8").reshape(-1, CHANNELS)
            self._actuators.command(frame.tick, np.frombuffer(frame.agents, "<i8"), values)
        for name in frame.posted:
            self.hosts[name].posts += 1
        if frame.traces:
            time, seats = seconds(frame.tick, self.step), self.seats
            self.spool.add_traces(
                [(time, seats[i].group, str(seats[i].address), name, value) for i, name, value in frame.traces]
            )
        if frame.counts is not None:
            host.counts = frame.counts

    def add_event(self, event: Event, data: dict[str, Any]) -> None:
        """Add an event that lies at least two ticks ahead, so that it acts just as if the scenario had held it."""
        if isinstance(event, PlantEvent):
            self.plant.events.add(event)
        elif isinstance(event, SensorEvent):
            self._measurements.sensors.events.add(event)
        else:
            for host in self.hosts.values():
                host.events.append(data)
            if isinstance(event, LinkEvent):
                self._measurements.links.events.add(event)
                self._actuators.links.events.add(event)

    def link_counts(self) -> dict[str, Counts]:
        totals: dict[str, Counter[str]] = {link_class: Counter() for link_class in LINK_CLASSES}
        own = {"measurement": self._measurements.links.counts(), "command": self._actuators.links.counts()}
        for counts in (own, *(host.counts for host in self.hosts.values())):
            for link_class, counters in counts.items():
                totals[link_class].update(counters)
        return {link_class: dict(sorted(total.items())) for link_class, total in totals.items() if total}

    def describe(self, name: str) -> str:
        return f"{name} (agents {describe_agents(self.hosts[name].seats)})"
