"""One agent inside a host: its life, and the blame for its faults."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gridloop.agents.agent import Agent
from gridloop.agents.custom import users_traceback
from gridloop.agents.events import AgentEvent, AgentRestart, AgentStop
from gridloop.agents.tick import COORDINATOR, Actions, Address, Situation, Tick
from gridloop.common.errors import Diverged, RunFailed
from gridloop.common.packing import pack_arrays
from gridloop.common.streams import generator
from gridloop.common.ticks import seconds
from gridloop.core.breakers import BreakerLog
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario


class HostedAgent:
    def __init__(self, seat: Seat, scenario: Scenario, breakers: BreakerLog) -> None:
        self.seat = seat
        self._bus, self._breakers = seat.bus, breakers
        self.period = seat.period
        self.running = False
        self._step = scenario.plant.step
        self._lines = () if seat.bus is None else tuple(scenario.case.neighbours[seat.bus])
        self._random = generator(scenario.seed, f"agent/{seat.name}")
        self.inbox: dict[Any, Any] = {}
        self.sent: dict[Address, int] = {}  # the tick of each message in the inbox
        self.actions = Actions()
        self.agent = Agent()

    def start(self, tick: int) -> None:
        placement = self.seat.placement
        fields = {
            **copy.deepcopy(dict(placement.parameters)),  # a restart must find them as they were
            "bus": self.seat.bus or 0,
            "neighbours": tuple(placement.neighbours),
            "period": seconds(self.period, self._step),
            "random": self._random,
        }
        with self.blamed(tick):
            # In this order, a user's own __init__ needs no arguments, sees the parameters, and cannot undo them.
            self.agent = placement.agent.__new__(placement.agent)
            Agent.__init__(self.agent, **fields)
            placement.agent.__init__(self.agent)
            vars(self.agent).update(fields)
            self.agent.start()
        self.inbox, self.sent, self.actions = {}, {}, Actions()
        self.running = True

    def meet(self, sender: Address) -> None:
        """Make room in the inbox. A sum over it rounds by its order, which must not be the order of arrival."""
        self.inbox = dict(sorted([*self.inbox.items(), (sender, None)], key=_by_sender))

    def step(self, now: int, time: float, measured_at: int, values: Sequence[float]) -> None:
        breakers = self._breakers.measured(self._bus, measured_at)
        situation = Situation(now, time, measured_at, values, self.inbox, breakers)
        tick = Tick(self._step, self._lines, self.sent, situation, self.actions)
        self.agent.step(tick)
        # The agent may keep the tick, so later messages go into copies.
        self.inbox, self.sent = tick.inbox.copy(), self.sent.copy()

    def apply(self, event: AgentEvent, tick: int) -> None:
        if isinstance(event, AgentStop):
            self.running = False
        elif isinstance(event, AgentRestart):
            self.start(tick)
        elif self.running:
            with self.blamed(tick):
                self.agent.notify(event)

    def report(self, tick: int) -> bytes:
        with self.blamed(tick):
            return pack_arrays(dict(self.agent.report()))

    @contextmanager
    def blamed(self, tick: int) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.fault(error, tick) from error

    def fault(self, error: BaseException, tick: int) -> RunFailed:
        when = f"at {seconds(tick, self._step):g} s (tick {tick})"
        if isinstance(error, Diverged):
            return Diverged(f"agent {self.seat.name} diverged {when}: {error}")
        return RunFailed(f"agent {self.seat.name} failed {when}:\n{users_traceback(error)}")


def _by_sender(entry: tuple[Address, object]) -> tuple[bool, Address]:
    return entry[0] == COORDINATOR, entry[0]
