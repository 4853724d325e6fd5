"""A host's agents of one batch class: their stops and restarts, and what leaves them at each step.

The controller's state is in arrays that only it understands, so no single agent can be taken out or reset. An agent
that stops therefore stays in its cohort, and what it does is ignored. Agents that restart form a new cohort.

Arrays also let a user's controller read other agents' entries, by mistake. So one agent of each of its cohorts is
stepped a second time, alone, as a witness, and the run fails if the two ever act differently.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridloop.agents.agent import Agent
from gridloop.agents.batch import Batch, message_type
from gridloop.agents.columns import Columns
from gridloop.agents.events import AgentEvent, AgentRestart, AgentStop
from gridloop.agents.payloads import LARGEST, checked, pack
from gridloop.broker.frames import Bundle
from gridloop.common.arrays import Bools
from gridloop.common.packing import pack_arrays
from gridloop.core.batch_mail import BatchMail, Route
from gridloop.core.breakers import BreakerLog
from gridloop.core.cohort import Cohort, Member
from gridloop.core.hosted import IN_REPORT, Caller, Place, Reading
from gridloop.core.output import Output
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario

_COMMANDS = "load command", "reactive load command", "generation command"
_MIXED = (
    "it acts differently alone than in its batch, so the run would depend on who shares a host. An agent may use only "
    "its own entries: look for a sum, mean, any() or index across agents, a random stream other than self.random, or "
    "a matrix product (whose rounding depends on the count of rows; write (a * b).sum(axis=-1))"
)


@dataclass
class _Running:
    cohort: Cohort
    witness: Cohort | None
    witnessed: int  # the position in the cohort of the agent that the witness repeats
    live: Bools  # those that have neither stopped nor moved to a newer cohort
    routes: list[Route]
    indices: Any  # of the members in the roster
    name: str
    whole: bool = True  # all are live
    to_strangers: list[int] = field(default_factory=list)  # its links that carry ordinary payloads


class HostedBatch:
    def __init__(
        self,
        everywhere: Sequence[Seat],
        places: Mapping[int, Place],
        scenario: Scenario,
        breakers: BreakerLog,
        caller: Caller,
    ) -> None:
        """`everywhere` has all the agents of one `Seat.batch`, and `places` tells which of them are in this host."""
        self.period, self.habits = everywhere[0].period, set[str]()
        self._kind: type[Batch] = everywhere[0].placement.agent  # type: ignore[assignment]
        self._here = np.array([at for at, seat in enumerate(everywhere) if seat.index in places])
        self.members: list[Member] = []
        for seat in (everywhere[at] for at in self._here):
            lines = tuple(scenario.case.neighbours[int(seat.address)])
            self.members.append(
                Member(seat, places[seat.index], lines, self.members[-1].links.stop if self.members else 0)
            )
        self.mail = BatchMail(scenario, everywhere, self._here, message_type(self._kind))
        self._columns = Columns([seat.placement for seat in everywhere])
        self._breakers, self._caller = breakers, caller
        self._needs_witness = not self._kind.__module__.startswith("gridloop.laws.")  # whose tests show the same
        self._running: list[_Running] = []
        self._last_reports: dict[int, bytes] = {}  # of the agents that have stopped
        self._converted: dict[int, int] = {}  # by link that carries payloads, when the last one read was sent
        self._host_of: Mapping[int, str] = {}

    @property
    def agent(self) -> Batch:
        """The object of the newest cohort."""
        return self._running[-1].cohort.agent

    def join(self, host_of: Mapping[int, str]) -> None:
        self._host_of = host_of
        self._start(list(range(len(self.members))), 0)

    def _start(self, chosen: list[int], tick: int) -> None:
        seats = [self.members[at].seat for at in chosen]
        name, middle = describe_agents(seats), len(chosen) // 2
        with self._caller.blaming(name, tick):
            cohort = self._cohort(chosen, tick)
            witness = self._cohort([chosen[middle]], tick) if self._needs_witness and len(chosen) > 1 else None
        self.mail.forget(cohort.slots)
        for member in cohort.members:
            member.mailbox.empty()
            self._last_reports.pop(member.seat.index, None)
        routes, indices = self.mail.routes(cohort.slots, self._host_of), np.array([s.index for s in seats], "<i8")
        running = _Running(cohort, witness, middle, np.ones(len(chosen), dtype=bool), routes, indices, name)
        if self._kind.message:
            running.to_strangers = np.flatnonzero(~self.mail.carries_records[cohort.slots]).tolist()
        self._running.append(running)

    def _cohort(self, chosen: list[int], tick: int) -> Cohort:
        cohort = Cohort([self.members[at] for at in chosen], self.mail, self._breakers, self._caller)
        cohort.start(self._columns.of(self._here[chosen]), tick)
        return cohort

    def step(self, reading: Reading, output: Output) -> None:
        for running in self._running:
            cohort, witness = running.cohort, running.witness
            try:
                self._read_payloads(running)
                if cohort.step(reading) is not None:
                    self.habits.add("returns")
                if witness:
                    witness.step(reading)
            except (Exception, SystemExit) as error:
                raise self._caller.fault(error, running.name, reading.now) from error
            self._check(running, reading.now)
            try:
                self._hand_over(running, output)
            except Exception as error:
                raise self._caller.fault(error, running.name, reading.now) from error

    def _read_payloads(self, running: _Running) -> None:
        cohort = running.cohort
        for link in running.to_strangers:
            member, sender, slot = cohort.members[cohort.links.agent[link]], cohort.links.to[link], cohort.slots[link]
            if (sent := member.mailbox.sent.get(sender)) is not None and sent != self._converted.get(slot):
                self._converted[slot] = sent
                payload = member.mailbox.inbox[sender]
                try:
                    if (message := self._kind.from_payload(payload, int(member.seat.address))) is not None:
                        self.mail.put(slot, message, sent)
                except (KeyError, TypeError, ValueError):
                    fields = list(self._kind.message)
                    raise ValueError(f"bus {sender} sent {payload!r:.80}, not numbers named {fields}") from None

    def _check(self, running: _Running, tick: int) -> None:
        cohort, actions = running.cohort, running.cohort.actions
        if not np.abs(actions.commands).max() <= LARGEST:
            for agent, channel in np.argwhere(~(np.abs(actions.commands) <= LARGEST) & running.live[:, None]):
                with self._caller.blaming(cohort.members[agent].seat.name, tick):
                    checked(actions.commands[agent, channel], _COMMANDS[channel])
        for name, kind in self._kind.message.items():
            if kind is float and not (size := np.abs(actions.messages[name])).max(initial=0.0) <= LARGEST:
                for link in np.flatnonzero(~(size <= LARGEST) & actions.sending & running.live[cohort.links.agent]):
                    with self._caller.blaming(cohort.members[cohort.links.agent[link]].seat.name, tick):
                        checked(actions.messages[name][link], "message")
        if running.witness and running.witness.deeds(0) != cohort.deeds(running.witnessed):
            raise self._caller.fault(ValueError(_MIXED), cohort.members[running.witnessed].seat.name, tick)

    def _hand_over(self, running: _Running, output: Output) -> None:
        cohort, actions, live = running.cohort, running.cohort.actions, running.live
        chosen = slice(None) if running.whole else live
        output.add_commands(running.indices[chosen], actions.commands[chosen])
        if actions.commanded:
            self.habits.add("commands")
        if actions.sending is not False:
            self.habits.add("broadcasts")
            self._post(
                running, actions.sending if running.whole else actions.sending & live[cohort.links.agent], output
            )
        seats = cohort.members
        output.traces += [(seats[at].seat.index, name, value) for at, name, value in actions.traces if live[at]]
        for at, own in cohort.plain_actions.items():
            if live[at]:
                output.add_deeds(seats[at].seat.index, own, self.habits)

    def _post(self, running: _Running, sending: Any, output: Output) -> None:
        cohort, messages = running.cohort, running.cohort.actions.messages
        for host, positions, addresses in running.routes:
            if sending is not True:
                positions, addresses = positions[used := sending[positions]], addresses[used]
            if len(positions):
                output.bundles[host].append(
                    Bundle(self.mail.number, addresses.tobytes(), messages.take(positions).tobytes())
                )
        for link in running.to_strangers:
            if sending is True or sending[link]:
                receiver, message = (
                    int(cohort.links.to[link]),
                    dict(zip(self._kind.message, messages[link].item(), strict=True)),
                )
                packed = pack(self._kind.to_payload(message, receiver))
                output.post(cohort.members[cohort.links.agent[link]].seat.index, [(receiver, packed)])

    def apply(self, event: AgentEvent, tick: int) -> None:
        if event.group != self.members[0].seat.group:
            return
        aimed = {member.seat.index for member in self.members if event.concerns(event.group, member.seat.address)}
        for running in self._running:
            if not (concerned := running.live & np.isin(running.indices, list(aimed))).any():
                continue
            if isinstance(event, AgentStop):
                self._last_reports |= self._reports(running, concerned, tick)
            if isinstance(event, AgentStop | AgentRestart):
                running.live, running.whole = running.live & ~concerned, False
            elif self._kind.notify is not Agent.notify:  # type: ignore[comparison-overlap]
                self._notify(running, event, concerned, tick)
        self._running = [running for running in self._running if running.live.any()]
        if isinstance(event, AgentRestart) and aimed:
            self._start([at for at, member in enumerate(self.members) if member.seat.index in aimed], tick)

    def _notify(self, running: _Running, event: AgentEvent, concerned: Bools, tick: int) -> None:
        with self._caller.blaming(running.name, tick):
            if running.witness and concerned[running.witnessed]:
                self._caller.awaited(running.witness.agent.notify(event, np.array([True])))  # type: ignore[func-returns-value]
            self._caller.awaited(running.cohort.agent.notify(event, concerned))  # type: ignore[func-returns-value]

    def reports(self, tick: int) -> dict[int, bytes]:
        reports = dict(self._last_reports)
        for running in self._running:
            reports |= self._reports(running, running.live, tick)
        return reports

    def _reports(self, running: _Running, chosen: Bools, tick: int) -> dict[int, bytes]:
        with self._caller.blaming(running.name, tick, IN_REPORT):
            columns = dict(self._caller.awaited(running.cohort.agent.report()))
            for name, column in columns.items():
                if not _has_entries(column, len(chosen)):
                    raise ValueError(f"its {name!r} must be an array or a list with an entry for each agent")
            return {
                int(running.indices[at]): pack_arrays({name: column[at] for name, column in columns.items()})
                for at in np.flatnonzero(chosen).tolist()
            }


def _has_entries(column: Collection[Any], agents: int) -> bool:
    return (isinstance(column, list | tuple) or np.ndim(column) > 0) and len(column) == agents  # type: ignore[arg-type]
