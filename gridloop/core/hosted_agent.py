"""An agent that steps by itself, as opposed to one of a batch.

`step` runs for every agent at every tick and sets the speed of most runs, so it does no work that can wait until the
agent asks for the result.
"""

from collections.abc import Sequence

from gridloop.agents.agent import GIVEN_BY_THE_HOST, Agent
from gridloop.agents.driven import Driven
from gridloop.agents.events import AgentEvent, AgentRestart, AgentStop
from gridloop.agents.tick import Actions, Situation
from gridloop.common.packing import pack_arrays
from gridloop.common.streams import generator
from gridloop.common.ticks import seconds
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import IN_REPORT, Caller, Mailbox, Place, Reading
from gridloop.core.lazy_ticks import LazyTick, LoopTick
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

_new = object.__new__


class HostedAgent:
    def __init__(
        self, seat: Seat, place: Place | None, scenario: Scenario, breakers: BreakerLog, caller: Caller
    ) -> None:
        """A coordinator has no `place`."""
        self.seat, self.place = seat, place
        self.index, self.period = seat.index, seat.period
        self.driven = seat.placement.agent is Driven
        self.running = False
        self.habits: set[str] = set()  # what it was seen to do; see `remarks`
        self.mailbox = Mailbox()
        self.actions = Actions()
        self.agent = Agent()
        self.step_seconds = scenario.plant.step
        self.lines = () if seat.bus is None else tuple(scenario.case.neighbours[seat.bus])
        self._breakers, self._caller = breakers, caller
        self._random = generator(scenario.seed, f"agent/{seat.name}")

    def start(self, tick: int) -> None:
        placement = self.seat.placement
        with self._caller.blaming(self.seat.name, tick):
            self.agent = placement.blank_agent(seconds(self.period, self.step_seconds), self.seat.setting)
            self.agent.random = self._random
            self._caller.start(self.agent, (*placement.parameters, *GIVEN_BY_THE_HOST))
        self.mailbox.empty()
        self.actions, self.running = Actions(), True

    def situation(self, reading: Reading) -> Situation:
        return reading.situation(self.seat.bus, self.place, self.mailbox.inbox, self._breakers)

    def loop_tick(self, reading: Reading, measured: Sequence[float]) -> LoopTick:
        """For a user's loop that plays this agent. Pass it to `mailbox.reopen` at the end of the turn."""
        self.mailbox.put_in_order()
        tick = _new(LoopTick)
        tick.fill(self, reading, measured, self.mailbox)
        tick.begin(self.seat.placement.neighbours)
        return tick

    def step(self, reading: Reading, measured: Sequence[float]) -> None:
        """`measured` has its bus's MEASUREMENTS."""
        mailbox = self.mailbox
        if len(mailbox.inbox) != mailbox.ordered:
            mailbox.put_in_order()
        tick = _new(LazyTick)
        tick.fill(self, reading, measured, mailbox)
        if (result := self.agent.step(tick)) is not None and self._caller.awaited(result) is not None:
            self.habits.add("returns")
        if tick.generation is not measured[2] or tick.load is not measured[4]:
            self.habits.add("assigns")
        mailbox.reopen(tick.inbox)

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
