"""What a host's single agents and its batches have in common: their start, their coroutines, and blame for faults."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgspec

from gridloop.agents.agent import Agent
from gridloop.agents.tick import COORDINATOR, Address, Situation
from gridloop.common.arrays import Floats, Ints
from gridloop.common.errors import Diverged, RunFailed
from gridloop.common.quantities import MEASUREMENTS
from gridloop.common.ticks import seconds
from gridloop.common.tracebacks import users_traceback
from gridloop.core.awaiting import Awaiter
from gridloop.core.breakers import BreakerLog
from gridloop.grid.case import Case
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

IN_REPORT = ", in report()"


class Place(NamedTuple):
    """Where one agent's measurements lie in a Reading."""

    row: int  # in `taken`
    span: slice  # in `values`


class Reading(msgspec.Struct):
    """A Sample, unpacked."""

    now: int
    time: float
    values: Floats
    taken: Ints

    def situation(self, bus: int | None, place: Place | None, inbox: dict[Any, Any], breakers: BreakerLog) -> Situation:
        """What one agent knows."""
        if place is None:
            return Situation(self.now, self.time, self.now, (), inbox)
        taken = self.taken.item(place.row)
        return Situation(
            self.now, self.time, taken, self.values[place.span].tolist(), inbox, breakers.measured(bus, taken)
        )


def places_in_samples(seats: Iterable[Seat], case: Case) -> dict[int, Place]:
    """By their index in the roster, for those of a host's agents that are at a bus."""
    places, start = {}, 0
    for row, seat in enumerate(seat for seat in seats if seat.bus is not None):
        end = start + len(MEASUREMENTS) + len(case.neighbours[int(seat.address)])
        places[seat.index], start = Place(row, slice(start, end)), end
    return places


class Mailbox:
    """One agent's newest payload from each sender."""

    __slots__ = ("inbox", "ordered", "sent")

    def __init__(self) -> None:
        self.empty()

    def empty(self) -> None:
        self.inbox: dict[Any, Any] = {}
        self.sent: dict[Address, int] = {}  # the tick of each message in the inbox
        self.ordered = 0  # how many entries the inbox had when it was last known to be in order

    def put_in_order(self) -> None:
        """Call before an agent reads it. A sum over it rounds by its order, which must not be the order of arrival."""
        if len(self.inbox) != self.ordered:
            self.inbox = dict(sorted(self.inbox.items(), key=_by_sender))
            self.ordered = len(self.inbox)

    def reopen(self, inbox: dict[Any, Any]) -> None:
        """Go on from the inbox as the agent left it. The agent may keep its tick, so later messages go into copies."""
        self.inbox = inbox.copy()
        self.sent = self.sent.copy()
        self.ordered = len(inbox)


def _by_sender(entry: tuple[Address, object]) -> tuple[bool, Address]:
    return entry[0] == COORDINATOR, entry[0]


class Caller:
    """Calls the methods of a host's agents."""

    def __init__(self, scenario: Scenario, awaiter: Awaiter) -> None:
        self.step = scenario.plant.step
        self._awaiter, self._timeouts = awaiter, scenario.timeouts

    def start(self, blank: Agent, given: Iterable[str]) -> None:
        """In this order, a user's own __init__ needs no arguments, sees the parameters, and cannot undo them."""
        kept = {name: vars(blank)[name] for name in given}
        type(blank).__init__(blank)
        vars(blank).update(kept)
        self._awaiter.result(blank.start(), self._timeouts.join, "timeouts.join")  # type: ignore[func-returns-value]

    def awaited(self, result: Any) -> Any:
        """What any other method gave, once it has finished."""
        return self._awaiter.result(result, self._timeouts.tick, "timeouts.tick")

    @contextmanager
    def blaming(self, agents: str, tick: int, where: str = "") -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.fault(error, agents, tick, where) from error

    def fault(self, error: BaseException, agents: str, tick: int, where: str = "") -> RunFailed:
        when = f"at {seconds(tick, self.step):g} s (tick {tick}){where}"
        if isinstance(error, Diverged):
            return Diverged(f"agent {agents} diverged {when}: {error}")
        return RunFailed(f"agent {agents} failed {when}:\n{users_traceback(error)}")
