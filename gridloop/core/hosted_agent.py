"""One agent inside a host: its life, and the blame for its faults."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from gridloop.agents.agent import GIVEN_BY_THE_HOST, Agent
from gridloop.agents.driven import Driven
from gridloop.agents.events import AgentEvent, AgentRestart, AgentStop
from gridloop.agents.tick import COORDINATOR, Actions, Address, Situation, Tick
from gridloop.common.errors import Diverged, RunFailed
from gridloop.common.packing import pack_arrays
from gridloop.common.streams import generator
from gridloop.common.ticks import seconds
from gridloop.common.tracebacks import users_traceback
from gridloop.core.awaiting import Awaiter
from gridloop.core.breakers import BreakerLog
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

IN_REPORT = ", in report()"
AnyTick = TypeVar("AnyTick", bound=Tick)


class HostedAgent:
    def __init__(self, seat: Seat, scenario: Scenario, breakers: BreakerLog, awaiter: Awaiter) -> None:
        self.seat = seat
        self._bus, self._breakers = seat.bus, breakers
        self.period = seat.period
        self.driven = seat.placement.agent is Driven
        self.running = False
        self.habits: set[str] = set()  # what it was seen to do; see `remarks`
        self._awaiter, self._timeouts = awaiter, scenario.timeouts
        self._step = scenario.plant.step
        self._lines = () if seat.bus is None else tuple(scenario.case.neighbours[seat.bus])
        self._random = generator(scenario.seed, f"agent/{seat.name}")
        self.inbox: dict[Any, Any] = {}
        self.sent: dict[Address, int] = {}  # the tick of each message in the inbox
        self.actions = Actions()
        self.agent = Agent()

    def start(self, tick: int) -> None:
        placement, period = self.seat.placement, seconds(self.period, self._step)
        with self.blamed(tick):
            # In this order, a user's own __init__ needs no arguments, sees the parameters, and cannot undo them.
            self.agent = placement.blank_agent(period, self.seat.setting)
            self.agent.random = self._random
            given = {name: vars(self.agent)[name] for name in (*placement.parameters, *GIVEN_BY_THE_HOST)}
            placement.agent.__init__(self.agent)
            vars(self.agent).update(given)
            self._awaiter.result(self.agent.start(), self._timeouts.join, "timeouts.join")  # type: ignore[func-returns-value]
        self.inbox, self.sent, self.actions = {}, {}, Actions()
        self.running = True

    def meet(self, sender: Address) -> None:
        """Make room in the inbox. A sum over it rounds by its order, which must not be the order of arrival."""
        self.inbox = dict(sorted([*self.inbox.items(), (sender, None)], key=_by_sender))

    def tick(self, kind: type[AnyTick], now: int, time: float, measured_at: int, values: Sequence[float]) -> AnyTick:
        breakers = self._breakers.measured(self._bus, measured_at)
        situation = Situation(now, time, measured_at, values, self.inbox, breakers)
        return kind(self._step, self._lines, self.sent, situation, self.actions)

    def after(self, tick: Tick) -> None:
        """The tick may be kept, so later messages go into copies."""
        self.inbox, self.sent = tick.inbox.copy(), self.sent.copy()

    def step(self, now: int, time: float, measured_at: int, values: Sequence[float]) -> None:
        tick = self.tick(Tick, now, time, measured_at, values)
        load, generation = tick.load, tick.generation
        if (result := self.agent.step(tick)) is not None and self._awaited(result) is not None:
            self.habits.add("returns")
        if tick.load is not load or tick.generation is not generation:
            self.habits.add("assigns")
        self.after(tick)

    def apply(self, event: AgentEvent, tick: int) -> None:
        if isinstance(event, AgentStop):
            self.running = False
        elif isinstance(event, AgentRestart):
            self.start(tick)
        elif self.running:
            with self.blamed(tick):
                self._awaited(self.agent.notify(event))  # type: ignore[func-returns-value]

    def report(self, tick: int) -> bytes:
        with self.blamed(tick, IN_REPORT):
            return pack_arrays(dict(self._awaited(self.agent.report())))

    def _awaited(self, result: Any) -> Any:
        return self._awaiter.result(result, self._timeouts.tick, "timeouts.tick")

    @contextmanager
    def blamed(self, tick: int, where: str = "") -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.fault(error, tick, where) from error

    def fault(self, error: BaseException, tick: int, where: str = "") -> RunFailed:
        when = f"at {seconds(tick, self._step):g} s (tick {tick}){where}"
        if isinstance(error, Diverged):
            return Diverged(f"agent {self.seat.name} diverged {when}: {error}")
        return RunFailed(f"agent {self.seat.name} failed {when}:\n{users_traceback(error)}")


def _by_sender(entry: tuple[Address, object]) -> tuple[bool, Address]:
    return entry[0] == COORDINATOR, entry[0]
