"""The plant's side of a run, as a state machine from frames to frames. It owns the clock."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import msgspec
import numpy as np

from gridloop.broker.endpoint import UNREADABLE
from gridloop.broker.frames import PLANT, Commands, Fault, Frame, Hello, Outgoing, Post, Refusal, Report, Sample, Stop
from gridloop.common.arrays import Floats, Ints, is_within
from gridloop.common.errors import Diverged, InputError, RunFailed
from gridloop.common.quantities import COMMANDS, LARGEST
from gridloop.common.spec import Event
from gridloop.common.ticks import seconds, ticks
from gridloop.core.actuators import Actuators
from gridloop.core.attendance import Attendance
from gridloop.core.device import Device
from gridloop.core.device_bridge import DeviceBridge
from gridloop.core.host import FinalReport
from gridloop.core.measurements import Measurements
from gridloop.core.membership import Member, Membership
from gridloop.core.remarks import remarks
from gridloop.links.false_data import FalseData
from gridloop.links.spec import LINK_CLASSES, LinkEvent
from gridloop.links.transit import Counts
from gridloop.plant.events import PlantEvent
from gridloop.plant.model import Observation
from gridloop.plant.plant import Plant
from gridloop.plant.sensors import SensorEvent
from gridloop.results.spool import Trace
from gridloop.scenarios.loader import MAX_TICKS
from gridloop.scenarios.roster import Seat, describe_agents, require_real_time
from gridloop.scenarios.schema import Scenario

MAX_REFUSALS_SHOWN = 20


class Surroundings(Protocol):
    """All that the plant's side needs from outside."""

    def clock(self) -> float: ...
    def notice(self, text: str) -> None: ...
    def add_row(self, time: float, observation: Observation) -> None: ...
    def add_traces(self, traces: list[Trace]) -> None: ...
    def add_commands(self, tick: int, held: Floats) -> None: ...


class _Share(NamedTuple):
    """When one host's agents step, and where their part of the measurements lies."""

    periods: set[int]
    values: Ints
    taken: Ints


class PlantSide:
    """Call `open_tick`, pass the answers to `handle` until nobody is `awaited`, then `close_tick`; at last `stop`."""

    def __init__(self, scenario: Scenario, seats: list[Seat], outside: Surroundings, realtime: bool = False) -> None:
        require_real_time(seats, realtime)
        self.scenario = scenario
        self.seats = seats
        self.step = scenario.plant.step
        self.plant = Plant(scenario.case, scenario.plant, scenario.events_of(PlantEvent), scenario.seed)
        self.last_tick = MAX_TICKS if realtime and scenario.realtime.open_ended else scenario.last_tick
        self.attendance = Attendance(scenario.realtime, self.step, outside.notice, outside.clock) if realtime else None
        backlog = self.attendance.stale_ticks // 4 if self.attendance else None
        self.membership = Membership(scenario, seats, backlog, outside.clock)
        self.hosts = self.membership.hosts
        self.bridge = DeviceBridge(scenario, seats, outside.notice) if any(seat.external for seat in seats) else None
        self.actuators = Actuators(scenario, seats)
        self.awaited: set[str] = set()  # hosts and devices
        self.late_answers = 0
        self.dropped: Counter[str] = Counter()
        self._outside = outside
        self._record_every = ticks(scenario.record_every or self.step, self.step)
        self._measurements = Measurements(scenario, seats)
        self._shares: dict[str, _Share] = {}
        self._cycle = math.lcm(*{seat.period for seat in seats})  # ticks after which the same hosts are due again
        self._due_at = lru_cache(1024)(self._hosts_due)
        self._links_of = lru_cache(1024)(self._owned_links)

    @property
    def tick(self) -> int:
        return self.plant.tick

    def absent(self) -> list[Seat]:
        """The agents whose host or device has not joined."""
        return self.membership.absent() + (self.bridge.absent() if self.bridge else [])

    def welcome(self) -> Outgoing:
        """Each host is then awaited until its agents have started."""
        outgoing, self.awaited = self.membership.welcome(), set(self.hosts)
        directory = self.membership.directory or {}
        for name, agents in directory.items():
            if agents:
                periods = {self.seats[index].period for index in agents}
                self._shares[name] = _Share(periods, *self._measurements.selection(agents))
        if self.bridge:
            self.bridge.start(directory)
        return outgoing

    def open_tick(self) -> Outgoing:
        """Record and measure, and send a Sample to each host and device that is due. The last tick only records."""
        tick, measurements = self.plant.tick, self._measurements
        last = tick == self.last_tick
        due = [] if last else self._due_at(tick % self._cycle)
        recorded = last or not tick % self._record_every
        measured = not last and (bool(due) or not measurements.may_skip(tick))
        if recorded or measured:
            observation = self.plant.observe()
            if recorded:
                self._outside.add_row(seconds(tick, self.step), observation)
            if measured:
                measurements.take(observation, tick)
                measurements.deliver(tick)
        if not (due or self.bridge or self.attendance):  # most ticks, if agents step less often than the plant
            self.awaited.clear()
            return []
        if outgoing := self.bridge.posts(tick - 1) if self.bridge and tick else []:
            self._count_posts([name for name, _ in outgoing])
        self.awaited = set()
        for name in due:
            if self.bridge and name == PLANT:
                self.awaited.update(self.bridge.ask(self._sample(name, 0, self.membership.added_events, [])))
                continue
            host = self.hosts[name]
            events = {number: data for number, data in self.membership.added_events.items() if number >= host.events}
            outgoing.append((name, self._sample(name, host.posts, events, host.relay.hand_over())))
            self.awaited.add(name)
        if self.attendance:
            for name in self.awaited:
                self.attendance.ask(name, tick)
            self.attendance.review(tick)
        return outgoing

    def _hosts_due(self, tick: int) -> list[str]:
        return [name for name, share in self._shares.items() if any(not tick % period for period in share.periods)]

    def _sample(self, name: str, posts: int, events: dict[int, dict[str, Any]], relayed: list[bytes]) -> Sample:
        _, values, taken = self._shares[name]
        measurements = self._measurements
        return Sample(
            self.tick,
            measurements.values[values].tobytes(),
            measurements.taken[taken].tobytes(),
            posts,
            events,
            relayed,
        )

    def close_tick(self) -> None:
        """Take the step. Whoever has not answered has missed its deadline."""
        self.late_answers += len(self.awaited)
        if self.actuators.receive(self.plant.tick):
            self.actuators.drive(self.plant.inputs)
            self._outside.add_commands(self.tick, self.actuators.held)
        self.plant.advance()

    def stop(self) -> Outgoing:
        """Ask for the reports that are still missing."""
        if self.bridge:
            self.bridge.host.handle(Stop(self.tick, 0))  # so that the counts of the devices' links are complete
        self.awaited = {name for name, host in self.hosts.items() if host.report is None}
        awaited = {name: self.hosts[name] for name in self.awaited}
        return [(name, Stop(self.tick, host.posts, host.relay.hand_over())) for name, host in awaited.items()]

    def handle(self, sender: str, frame: Frame) -> Outgoing:
        if isinstance(frame, Hello):
            return self._greet(sender, frame)
        if (host := self.hosts.get(sender)) is None or self.membership.directory is None:
            self.dropped["foreign"] += 1
        elif isinstance(frame, Commands):
            return self._take_commands(sender, host, frame)
        elif isinstance(frame, Post) and self.bridge:
            self.bridge.host.take(frame)
        elif isinstance(frame, Fault):
            raise (Diverged if frame.diverged else RunFailed)(frame.message)
        elif isinstance(frame, Report):
            self._take_report(sender, host, frame)
        elif not host.started:
            host.started = True
            self.awaited.discard(sender)
        return []

    def handle_device(self, level: str, data: bytes) -> None:
        """Take what came on a device's command topic."""
        self._pass_on(self.bridge.take(level, data, self._is_timely) if self.bridge else [])

    def handle_mapped(self, topic: str, data: bytes) -> None:
        """Take what came on a topic that `from_device` names."""
        self._pass_on(self.bridge.take_mapped(topic, data) if self.bridge else [])

    def _pass_on(self, devices: list[Device]) -> None:
        for device in devices:
            if device.seat.bus is not None:
                self.actuators.command(self.actuators.link_of[[device.seat.index]], np.array([device.command]))

    def _is_timely(self, party: str, tick: int) -> bool:
        on_time = tick == self.tick and party in self.awaited
        if on_time:
            self.awaited.remove(party)
        return self.attendance.answer(party, tick, self.tick) if self.attendance else on_time

    def _greet(self, name: str, hello: Hello) -> Outgoing:
        outgoing = self.membership.greet(name, hello, self.is_out)
        for _, frame in outgoing:
            if isinstance(frame, Refusal):
                self.dropped["refused"] += 1
                if self.dropped["refused"] <= MAX_REFUSALS_SHOWN:
                    self._outside.notice(f"Refused the host {name}: {frame.reason!r}")
        return outgoing

    def _owned_links(self, name: str, agents: bytes) -> Ints | None:
        """The command links of these agents, or None unless the host runs them all."""
        owned = {seat.index for seat in self.hosts[name].seats if seat.bus is not None}
        indices = np.frombuffer(agents, "<i8", len(agents) // 8)
        return self.actuators.link_of[indices] if owned.issuperset(indices.tolist()) else None

    def _take_commands(self, name: str, host: Member, frame: Commands) -> Outgoing:
        links = self._links_of(name, frame.agents) if len(frame.agents) <= 8 * len(host.seats) else None
        tracers = {index for index, _, _ in frame.traces}
        if links is None or (tracers and not tracers <= {seat.index for seat in host.seats}):
            self.dropped["foreign"] += 1
        elif len(frame.values) != 8 * len(COMMANDS) * len(links):
            self.dropped["malformed"] += 1
        elif not is_within(values := np.frombuffer(frame.values, "<f8"), LARGEST):
            self.dropped["not_finite"] += 1
        elif not self._is_timely(name, frame.tick):
            self.dropped["stale"] += 1
        else:
            host.heard, host.events = frame.tick, frame.events
            if len(links):
                self.actuators.command(links, values.reshape(-1, len(COMMANDS)))
            self._count_posts(frame.posted)
            if frame.traces:
                time, seats = seconds(frame.tick, self.step), self.seats
                self._outside.add_traces(
                    [(time, seats[i].group, str(seats[i].address), key, value) for i, key, value in frame.traces]
                )
            if frame.counts is not None:
                host.counts[host.life] = frame.counts
            return self._relay(frame.relayed)
        return []

    def _relay(self, relayed: list[tuple[str, bytes]]) -> Outgoing:
        """Gives the Posts that cannot wait for their host's next Sample."""
        outgoing: Outgoing = []
        for name, packed in relayed:
            if (host := self.hosts.get(name)) and (overflow := host.relay.add(packed)):
                host.posts += len(overflow)
                outgoing += [(name, post) for post in overflow]
        return outgoing

    def _count_posts(self, receivers: Sequence[str]) -> None:
        for name in receivers:
            if name in self.hosts:
                self.hosts[name].posts += 1

    def _take_report(self, name: str, host: Member, frame: Report) -> None:
        if name not in self.awaited or self.tick < self.last_tick:
            return
        host.parts.append(frame.part)
        if frame.last:
            data, host.parts = b"".join(host.parts), []
            try:
                host.report = msgspec.msgpack.decode(data, type=FinalReport)
            except UNREADABLE:  # in real time, a part can be lost
                self.dropped["malformed"] += 1
                return
            host.counts[host.life] = host.report.counts
            self.awaited.discard(name)

    def add_event(self, event: Event, data: dict[str, Any]) -> None:
        """Add an event that lies at least two ticks ahead, so that it acts just as if the scenario had held it."""
        if isinstance(event, FalseData):
            raise InputError("false_data cannot be added to a run under way; put it in the scenario")
        if isinstance(event, PlantEvent):
            self.plant.events.add(event)
        elif isinstance(event, SensorEvent):
            self._measurements.sensors.events.add(event)
        elif isinstance(event, LinkEvent):
            self._measurements.links.events.add(event)
            self.actuators.links.events.add(event)
        self.membership.add_event(data)  # last, since the plant may refuse it

    def link_counts(self) -> dict[str, Counts]:
        totals: dict[str, Counter[str]] = {link_class: Counter() for link_class in LINK_CLASSES}
        own = {"measurement": self._measurements.links.counts(), "command": self.actuators.links.counts()}
        hosted = [counts for host in self.hosts.values() for counts in host.counts.values()]
        for counts in (own, self.bridge.host.counts() if self.bridge else {}, *hosted):
            for link_class, counters in counts.items():
                totals[link_class].update(counters)
        return {link_class: dict(sorted(total.items())) for link_class, total in totals.items() if total}

    def activity(self) -> dict[str, dict[str, Any]]:
        """By group: when the newest measurement to reach it was taken, and whether it commanded and acted."""
        found, measurements, actuators = {}, self._measurements, self.actuators
        listeners = self.bridge.listeners() if self.bridge else set()
        acting = [seat for seat in self.seats if seat.index not in listeners]
        for group in self.scenario.groups:
            links = actuators.link_of[[seat.index for seat in acting if seat.group == group]]
            if len(links := links[links >= 0]):
                newest = seconds(int(measurements.taken[links].max()), self.step)
                found[group] = {
                    "measured": newest if measurements.arrived[links].any() else None,
                    "commanded": bool(actuators.ever_given[links].any()),
                    "acted": bool(actuators.ever_arrived[links].any()),
                }
        return found

    def remarks(self) -> list[str]:
        reports = [host.report for host in self.hosts.values() if host.report]
        habits = {index: own for report in reports for index, own in report.habits.items()}
        links, least = self.actuators.link_of.tolist(), self.actuators.least_load
        least_load = {index: least[link] for index, link in enumerate(links) if link >= 0}
        return remarks(self.scenario, self.seats, habits, least_load) + (self.bridge.remarks() if self.bridge else [])

    def is_out(self, party: str) -> bool:
        return self.attendance is not None and party in self.attendance.out

    def describe(self, party: str) -> str:
        host = self.hosts.get(party)
        return f"{party} (agents {describe_agents(host.seats)})" if host else f"the device {party}"
