"""Agents of a batch that started together, and so share one object of the controller's class."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from gridloop.agents.agent import blank
from gridloop.agents.batch import Batch
from gridloop.agents.batch_tick import BatchActions, BatchTick
from gridloop.agents.edges import Edges
from gridloop.agents.tick import COORDINATOR, Actions, Address, Breakers, Tick
from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.packing import pack_arrays
from gridloop.common.quantities import MEASUREMENTS
from gridloop.common.streams import generator
from gridloop.common.ticks import seconds
from gridloop.core.batch.mail import NOTHING_YET, BatchMail, bus_neighbours
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import Caller, Mailbox, Place, Reading
from gridloop.scenarios.roster import Seat

_NO_ACTIONS = Actions()


class BatchAgent:
    """What the host keeps for one agent of a batch, through all its restarts."""

    def __init__(self, seat: Seat, place: Place, lines: Sequence[int], first_link: int) -> None:
        self.seat, self.place, self.lines = seat, place, lines
        self.neighbours = bus_neighbours(seat)
        self.links = range(first_link, first_link + len(self.neighbours))  # among those of the whole batch
        self.mailbox = Mailbox()  # for ordinary payloads


class Cohort:
    def __init__(self, members: Sequence[BatchAgent], mail: BatchMail, breakers: BreakerLog, caller: Caller) -> None:
        self.members, self.mail, self.breakers, self.caller = members, mail, breakers, caller
        self.lines = Edges([member.lines for member in members])
        self.links = Edges([member.neighbours for member in members], self.lines)
        self.position = {int(member.seat.address): at for at, member in enumerate(members)}
        self.actions = BatchActions(self.links, mail.message)
        self.plain_actions: dict[int, Actions] = {}  # of the last step's ordinary ticks, by position
        # Where its values lie in the mail's arrays and in a Reading.
        self.slots = _ints([slot for member in members for slot in member.links])
        self.rows = _ints([member.place.row for member in members])
        self.starts = _ints([member.place.span.start for member in members])
        spans = (member.place.span for member in members)
        self.flows = _ints([at for span in spans for at in range(span.start + len(MEASUREMENTS), span.stop)])

    def start(self, parameters: dict[str, Any], tick: int) -> None:
        first = self.members[0].seat
        kind = first.placement.agent
        given = parameters | {
            "bus": _ints(list(self.position)),
            "neighbours": [tuple(member.seat.placement.neighbours) for member in self.members],
            "period": seconds(first.period, self.caller.step),
            "random": _Generators([member.seat for member in self.members], tick),
            "links": self.links,
            "lines": self.lines,
        }
        self.agent: Batch = blank(kind, first.setting, given)  # type: ignore[assignment]
        self.caller.start(self.agent, given)

    def step(self, reading: Reading) -> Any:
        """Gives what the controller's `step` returned."""
        self.actions.sending, self.actions.traces, self.plain_actions = False, [], {}
        result = self.agent.step(BatchTick(_Situation(self, reading), self.actions))
        return None if result is None else self.caller.awaited(result)

    def reports(self) -> list[bytes]:
        """Each agent's entries of what the controller reports, packed. An entry that is None is left out."""
        columns, agents = dict(self.caller.awaited(self.agent.report())), len(self.members)
        for name, column in columns.items():
            if not (isinstance(column, list | tuple) or np.ndim(column)) or len(column) != agents:
                raise ValueError(f"its {name!r} must be an array or a list with an entry for each agent")
        entries = ({name: column[at] for name, column in columns.items()} for at in range(agents))
        return [pack_arrays({name: value for name, value in own.items() if value is not None}) for own in entries]

    def deeds(self, agent: int) -> bytes:
        """All that one agent commanded, sent and recorded in the last step, to compare bit for bit."""
        actions, own = self.actions, slice(*np.searchsorted(self.links.agent, (agent, agent + 1)))
        sent = actions.messages[own][actions.sending if isinstance(actions.sending, bool) else actions.sending[own]]
        plain = self.plain_actions.get(agent, _NO_ACTIONS)
        traces = [(name, value) for at, name, value in actions.traces if at == agent]
        rest = repr((traces, plain.outbox, plain.traces))
        return b"".join([actions.commands[agent].tobytes(), sent.tobytes(), rest.encode()])


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


class _Generators(Sequence[np.random.Generator]):
    """Each agent's own stream. They are made on first use, as most controllers draw nothing."""

    def __init__(self, seats: list[Seat], tick: int) -> None:
        self._seats, self._life = seats, f"/{tick}" if tick else ""

    @cached_property
    def _made(self) -> list[np.random.Generator]:
        return [generator(seat.setting.seed, f"agent/{seat.name}{self._life}") for seat in self._seats]

    def __len__(self) -> int:
        return len(self._seats)

    def __getitem__(self, position: Any) -> Any:
        return self._made[position]

    def __getattr__(self, name: str) -> NoReturn:
        example = f"[stream.{name}() for stream in self.random]"
        raise AttributeError(f"in a batch, self.random is a list with a stream for each agent; write {example}")


class _Situation:
    """A cohort's share of one Reading, and of the mail as it then was."""

    def __init__(self, cohort: Cohort, reading: Reading) -> None:
        self.time = reading.time
        self._cohort, self._reading = cohort, reading
        self._inbox, self._sent = cohort.mail.inbox, cohort.mail.sent

    def measured(self, quantity: int) -> Floats:
        return self._reading.values[quantity:].take(self._cohort.starts)

    def flows(self) -> Floats:
        return self._reading.values.take(self._cohort.flows)

    def age(self) -> Floats:
        return self._since(self._reading.taken.take(self._cohort.rows))

    def inbox(self) -> dict[str, NDArray[Any]]:
        return {name: column.take(self._cohort.slots) for name, column in self._inbox.items()}

    def heard(self) -> Bools:
        heard: Bools = self._sent.take(self._cohort.slots) != NOTHING_YET
        return heard

    def ages(self) -> Floats:
        return self._since(self._sent.take(self._cohort.slots))

    def _since(self, ticks: NDArray[Any]) -> Floats:
        elapsed: Floats = (self._reading.now - ticks) * self._cohort.caller.step
        return elapsed

    def breakers(self) -> dict[int, Breakers]:
        """By position, for the agents at whose buses anything is ever switched."""
        cohort, taken = self._cohort, self._reading.taken
        if not cohort.breakers.buses:
            return {}
        found = {at: bus for bus in cohort.breakers.buses if (at := cohort.position.get(bus)) is not None}
        return {at: cohort.breakers.measured(bus, taken[cohort.rows[at]]) for at, bus in sorted(found.items())}

    def open_lines(self) -> Bools:
        lines, opened = self._cohort.lines, np.zeros(len(self._cohort.lines), dtype=bool)
        for agent, breakers in self.breakers().items():
            for bus in breakers.lines:
                opened[np.searchsorted(lines.agent, agent) + self._cohort.members[agent].lines.index(bus)] = True
        return opened

    def plain_tick(self, agent: int) -> Tick:
        cohort = self._cohort
        if not 0 <= agent < len(cohort.members):
            raise IndexError(f"tick.of() takes an agent's position in self.bus, and there is none at {agent}")
        member = cohort.members[agent]
        member.mailbox.put_in_order()
        situation = self._reading.situation(member.seat.bus, member.place, {**member.mailbox.inbox}, cohort.breakers)
        actions = cohort.plain_actions.setdefault(agent, Actions())
        tick = _PlainTick(cohort.caller.step, member.lines, {**member.mailbox.sent}, situation, actions)
        tick.belong_to(cohort.actions, agent)
        return tick


class _PlainTick(Tick):
    """Its commands go to the batch's arrays at once, so that the last one given counts, whichever way it was given."""

    __slots__ = ("_agent", "_batch")

    def belong_to(self, batch: BatchActions, agent: int) -> None:
        self._batch, self._agent = batch, agent

    def send(self, payload: Any, to: Address | None = None) -> None:
        if self._batch.messages.dtype.names and to != COORDINATOR:
            raise ValueError(
                'its class declares a `message`, so tick.of() sends only with to="coordinator"; reach neighbours with '
                "tick.send() or tick.send_on_links()"
            )
        super().send(payload, to)

    def set_load(self, pu: float, reactive: float = 0.0) -> None:
        super().set_load(pu, reactive)
        self._batch.commands[self._agent, :2] = self._actions.load, self._actions.reactive
        self._batch.commanded = True

    def set_generation(self, pu: float) -> None:
        super().set_generation(pu)
        self._batch.commands[self._agent, 2] = self._actions.generation
        self._batch.commanded = True
