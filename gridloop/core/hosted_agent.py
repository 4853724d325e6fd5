"""One agent inside a host, which steps by itself."""

from collections.abc import Sequence
from typing import TypeVar

from gridloop.agents.agent import GIVEN_BY_THE_HOST, Agent
from gridloop.agents.driven import Driven
from gridloop.agents.events import AgentEvent, AgentRestart, AgentStop
from gridloop.agents.tick import Actions, Situation, Tick
from gridloop.common.packing import pack_arrays
from gridloop.common.streams import generator
from gridloop.common.ticks import seconds
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import IN_REPORT, Caller, Mailbox
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

AnyTick = TypeVar("AnyTick", bound=Tick)


class HostedAgent:
    def __init__(self, seat: Seat, scenario: Scenario, breakers: BreakerLog, caller: Caller) -> None:
        self.seat = seat
        self.period = seat.period
        self.driven = seat.placement.agent is Driven
        self.running = False
        self.habits: set[str] = set()  # what it was seen to do; see `remarks`
        self.mailbox = Mailbox()
        self.actions = Actions()
        self.agent = Agent()
        self._bus, self._breakers, self._caller = seat.bus, breakers, caller
        self._step = scenario.plant.step
        self._lines = () if seat.bus is None else tuple(scenario.case.neighbours[seat.bus])
        self._random = generator(scenario.seed, f"agent/{seat.name}")

    def start(self, tick: int) -> None:
        placement = self.seat.placement
        with self._caller.blaming(self.seat.name, tick):
            self.agent = placement.blank_agent(seconds(self.period, self._step), self.seat.setting)
            self.agent.random = self._random
            self._caller.start(self.agent, (*placement.parameters, *GIVEN_BY_THE_HOST))
        self.mailbox.empty()
        self.actions, self.running = Actions(), True

    def tick(self, kind: type[AnyTick], now: int, time: float, measured_at: int, values: Sequence[float]) -> AnyTick:
        breakers = self._breakers.measured(self._bus, measured_at)
        situation = Situation(now, time, measured_at, values, self.mailbox.inbox, breakers)
        return kind(self._step, self._lines, self.mailbox.sent, situation, self.actions)

    def after(self, tick: Tick) -> None:
        """The agent may keep the tick, so later messages go into copies."""
        mailbox = self.mailbox
        mailbox.inbox, mailbox.sent = tick.inbox.copy(), mailbox.sent.copy()

    def step(self, now: int, time: float, measured_at: int, values: Sequence[float]) -> None:
        tick = self.tick(Tick, now, time, measured_at, values)
        load, generation = tick.load, tick.generation
        if (result := self.agent.step(tick)) is not None and self._caller.awaited(result) is not None:
            self.habits.add("returns")
        if tick.load is not load or tick.generation is not generation:
            self.habits.add("assigns")
        self.after(tick)

    def apply(self, event: AgentEvent, tick: int) -> None:
        if not event.concerns(self.seat.group, self.seat.address):
            return
        if isinstance(event, AgentStop):
            self.running = False
        elif isinstance(event, AgentRestart):
            self.start(tick)
        elif self.running:
            with self._caller.blaming(self.seat.name, tick):
                self._caller.awaited(self.agent.notify(event))  # type: ignore[func-returns-value]

    def report(self, tick: int) -> bytes:
        with self._caller.blaming(self.seat.name, tick, IN_REPORT):
            return pack_arrays(dict(self._caller.awaited(self.agent.report())))
