"""A cohort in a run: its step, the checks on what it did, and what leaves the host as a result."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from gridloop.agents.agent import Agent
from gridloop.agents.payloads import checked, pack
from gridloop.broker.frames import Bundle
from gridloop.common.arrays import Bools, is_within
from gridloop.common.errors import RunFailed
from gridloop.common.quantities import LARGEST
from gridloop.common.spec import Event
from gridloop.core.batch.cohort import Cohort
from gridloop.core.hosted import IN_REPORT, Reading
from gridloop.core.output import Output
from gridloop.scenarios.roster import describe_agents

_COMMAND_NAMES = "load command", "reactive load command", "generation command"
_OWN_ENTRIES = (
    "An agent may use only its own entries, or the run would depend on who shares a host. Look for a sum, mean, any() "
    "or index across agents, a random stream other than self.random, or a matrix product (whose rounding depends on "
    "the count of rows; write (a * b).sum(axis=-1))"
)


class RunningCohort:
    def __init__(self, cohort: Cohort, witnesses: list[Cohort], host_of: Mapping[int, str]) -> None:
        seats = [member.seat for member in cohort.members]
        self.cohort, self._caller, self._kind = cohort, cohort.caller, type(cohort.agent)
        self.indices = np.array([seat.index for seat in seats], "<i8")
        self.live = np.ones(len(seats), dtype=bool)  # those that have neither stopped nor moved to a newer cohort
        self._all_live = True
        self._name = describe_agents(seats)
        self._witnesses = {cohort.members.index(witness.members[0]): witness for witness in witnesses}  # by position
        self._routes = cohort.mail.routes(cohort.slots, host_of)
        # Its links to devices and to other classes, whose messages must be turned into payloads and back.
        others = np.flatnonzero(~cohort.mail.carries_records[cohort.slots])
        self._payload_links: list[int] = others.tolist() if self._kind.message else []
        self._last_read: dict[int, int] = {}  # on each of those, the tick of the last payload that was read

    def retire(self, agents: Bools) -> None:
        self.live, self._all_live = self.live & ~agents, False

    def step(self, reading: Reading, output: Output, habits: set[str]) -> None:
        try:
            self._read_payloads()
            if self.cohort.step(reading) is not None:
                habits.add("returns")
        except (Exception, SystemExit) as error:
            raise self._caller.fault(error, self._name, reading.now) from error
        self._check_sizes(reading.now)
        for agent, witness in self._witnesses.items():
            with self._alone(witness, reading.now):
                witness.step(reading)
            if witness.deeds(0) != self.cohort.deeds(agent):
                raise self._mixed_up(witness, "acts", reading.now)
        try:
            self._hand_over(output, habits)
        except Exception as error:
            raise self._caller.fault(error, self._name, reading.now) from error

    def _read_payloads(self) -> None:
        cohort = self.cohort
        for link in self._payload_links:
            member, sender = cohort.members[cohort.links.agent[link]], cohort.links.to[link]
            if (sent := member.mailbox.sent.get(sender)) is not None and sent != self._last_read.get(link):
                self._last_read[link], payload = sent, member.mailbox.inbox[sender]
                try:
                    if (message := self._kind.from_payload(payload, int(member.seat.address))) is not None:
                        cohort.mail.put(cohort.slots[link], _typed(message, self._kind.message), sent)
                except (KeyError, TypeError, ValueError, OverflowError):
                    fields = ", ".join(f"{name} ({kind.__name__})" for name, kind in self._kind.message.items())
                    raise ValueError(f"bus {sender} sent {payload!r:.80}, not a message with {fields}") from None

    def _check_sizes(self, tick: int) -> None:
        """Raises Diverged, naming the first live agent whose command or message is too large or not a number."""
        actions, owner = self.cohort.actions, self.cohort.links.agent
        if not is_within(actions.commands, LARGEST):
            for agent, channel in np.argwhere(~(np.abs(actions.commands) <= LARGEST) & self.live[:, None]):
                with self._caller.blaming(self.cohort.members[agent].seat.name, tick):
                    checked(actions.commands[agent, channel], _COMMAND_NAMES[channel])
        for name, kind in self._kind.message.items():
            if kind is float and not is_within(values := actions.messages[name], LARGEST):
                for link in np.flatnonzero(~(np.abs(values) <= LARGEST) & actions.sending & self.live[owner]):
                    with self._caller.blaming(self.cohort.members[owner[link]].seat.name, tick):
                        checked(values[link], "message")

    @contextmanager
    def _alone(self, witness: Cohort, tick: int, where: str = "") -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            error.add_note(f"This showed when the agent was stepped alone, as a check. {_OWN_ENTRIES}")
            raise self._caller.fault(error, witness.members[0].seat.name, tick, where) from error

    def _mixed_up(self, witness: Cohort, verb: str, tick: int, where: str = "") -> RunFailed:
        mistake = ValueError(f"it {verb} differently alone than in its batch. {_OWN_ENTRIES}")
        return self._caller.fault(mistake, witness.members[0].seat.name, tick, where)

    def _hand_over(self, output: Output, habits: set[str]) -> None:
        actions, live = self.cohort.actions, self.live
        chosen = slice(None) if self._all_live else live
        output.add_commands(self.indices[chosen], actions.commands[chosen])
        if actions.commanded:
            habits.add("commands")
        if actions.sending is not False:
            habits.add("broadcasts")
            self._post(actions.sending if self._all_live else actions.sending & live[self.cohort.links.agent], output)
        if actions.traces:
            output.traces += [(self.indices.item(at), name, value) for at, name, value in actions.traces if live[at]]
        for at, own in self.cohort.plain_actions.items():
            if live[at]:
                output.add_deeds(self.indices.item(at), own, habits)

    def _post(self, sending: Any, output: Output) -> None:
        """`sending` tells on which links, or is True for all."""
        links, messages = self.cohort.links, self.cohort.actions.messages
        for host, positions, addresses in self._routes:
            if sending is not True:
                positions, addresses = positions[used := sending[positions]], addresses[used]
            if len(positions):
                bundle = Bundle(self.cohort.mail.number, addresses.tobytes(), messages.take(positions).tobytes())
                output.bundles[host].append(bundle)
        for link in self._payload_links:
            if sending is True or sending[link]:
                message = dict(zip(self._kind.message, messages[link].item(), strict=True))
                packed = pack(self._kind.to_payload(message, receiver := links.to.item(link)))
                output.post(self.indices.item(links.agent[link]), [(receiver, packed)])

    def notify(self, event: Event, concerned: Bools, tick: int) -> None:
        if self._kind.notify is Agent.notify:  # type: ignore[comparison-overlap]
            return
        told = [(self.cohort, concerned)]
        told += [(witness, np.array([True])) for agent, witness in self._witnesses.items() if concerned[agent]]
        with self._caller.blaming(self._name, tick):
            for cohort, agents in told:
                self._caller.awaited(cohort.agent.notify(event, agents))  # type: ignore[func-returns-value]

    def reports(self, chosen: Bools, tick: int) -> dict[int, bytes]:
        """The packed report of each chosen agent, by its index in the roster."""
        with self._caller.blaming(self._name, tick, IN_REPORT):
            reports = self.cohort.reports()
        for agent, witness in self._witnesses.items():
            with self._alone(witness, tick, IN_REPORT):
                (alone,) = witness.reports()
            if alone != reports[agent]:
                raise self._mixed_up(witness, "reports", tick, IN_REPORT)
        return {self.indices.item(at): reports[at] for at in np.flatnonzero(chosen).tolist()}


def _typed(message: Mapping[str, Any], fields: Mapping[str, type]) -> dict[str, Any]:
    """NumPy would take text or None for a number, and cut a fraction short. This raises ValueError at those."""
    if message.keys() != fields.keys() or not all(
        isinstance(value, Real) and fields[name](value) == value for name, value in message.items()
    ):
        raise ValueError
    return dict(message)
