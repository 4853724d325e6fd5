"""Which hosts belong to a run: who is let in, who is refused, and who may come back."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridloop.broker.address import NAME
from gridloop.broker.frames import PLANT, Hello, Outgoing, Refusal, Welcome
from gridloop.core.host import FinalReport
from gridloop.core.relay import Relay
from gridloop.links.transit import Counts
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import part_hashes

GONE_SECONDS = 2.0  # a host that waits for its Welcome says Hello far more often


@dataclass
class Member:
    """What the plant knows of a host."""

    seats: list[Seat]
    nonce: int
    events: int  # how many of the run's events it is known to have
    greeted: float = 0.0
    life: int = 1
    started: bool = False
    posts: int = 0  # how many Post frames it has been sent
    relay: Relay = field(default_factory=Relay)
    heard: int = -1
    counts: dict[int, dict[str, Counts]] = field(default_factory=dict)  # of its links, in each of its lives
    parts: list[bytes] = field(default_factory=list)
    report: FinalReport | None = None


class Membership:
    def __init__(
        self, scenario: Scenario, seats: Sequence[Seat], backlog: int | None, clock: Callable[[], float]
    ) -> None:
        self.token = secrets.randbits(63)
        self.hosts: dict[str, Member] = {}
        self.added_events: dict[int, dict[str, Any]] = {}  # by their number among all events
        self.directory: dict[str, list[int]] | None = None  # fixed once all have come
        self._seats = seats
        self._fingerprint = part_hashes(scenario)
        self._first_events = len(scenario.events)
        self._backlog = backlog
        self._clock = clock

    def add_event(self, data: dict[str, Any]) -> None:
        self.added_events[self._first_events + len(self.added_events)] = data

    def absent(self) -> list[Seat]:
        present = {seat.index for host in self.hosts.values() for seat in host.seats}
        return [seat for seat in self._seats if seat.index not in present and not seat.external]

    def welcome(self) -> Outgoing:
        """Close the list of hosts and welcome them. The plant counts as the host of the agents that devices play."""
        self.directory = {name: [seat.index for seat in host.seats] for name, host in self.hosts.items()}
        self.directory[PLANT] = [seat.index for seat in self._seats if seat.external]
        return [(name, self._welcome(host)) for name, host in self.hosts.items()]

    def greet(self, name: str, hello: Hello, is_out: Callable[[str], bool]) -> Outgoing:
        """Answer a Hello with a Welcome, a Refusal or, for now, nothing. A host without an answer goes on asking."""
        if not NAME.fullmatch(name):
            return []
        host = self.hosts.get(name)
        if host is None or host.nonce != hello.nonce:
            if self.directory is None:
                self._forget_the_gone()
                host = self.hosts.get(name)
            if reason := self._objection(name, hello):
                return [(name, Refusal(hello.nonce, reason))]
            events = sum(part.startswith("events.") for part in hello.fingerprint)
            if host is None:
                host = self.hosts[name] = Member([self._seats[index] for index in hello.agents], hello.nonce, events)
            elif is_out(name) if host.started else self._is_gone(host):
                host.nonce, host.events, host.life, host.parts = hello.nonce, events, host.life + 1, []
            else:
                return []
        host.greeted = self._clock()
        return [] if self.directory is None else [(name, self._welcome(host))]

    def _welcome(self, host: Member) -> Welcome:
        return Welcome(host.nonce, self.token, host.life, self.directory or {}, self._backlog)

    def _is_gone(self, host: Member) -> bool:
        return self._clock() - host.greeted > GONE_SECONDS

    def _forget_the_gone(self) -> None:
        for name in [name for name, host in self.hosts.items() if self._is_gone(host)]:
            del self.hosts[name]

    def _objection(self, name: str, hello: Hello) -> str | None:
        # The saved scenario gains events as the run goes, and a host may have been started from it.
        parts = (self._fingerprint.keys() | hello.fingerprint.keys()) - {f"events.{n}" for n in self.added_events}
        if differing := sorted(part for part in parts if self._fingerprint.get(part) != hello.fingerprint.get(part)):
            return (
                f"its scenario differs from the plant's in {', '.join(differing)[:200]}; "
                "give every part the same files and --set"
            )
        hosted = {seat.index for seat in self._seats if not seat.external}
        if not hello.agents or hello.agents != sorted(hosted.intersection(hello.agents)):
            return "it offers agents that the scenario does not give to hosts"
        if host := self.hosts.get(name):
            if [seat.index for seat in host.seats] != hello.agents:
                return f"its name is taken by the host of {describe_agents(host.seats)}; choose another --name"
            if host.started and self._backlog is None:
                return "the run has begun, and in lockstep a host cannot be replaced; use --mode realtime for that"
            return None
        for other, host in self.hosts.items():
            if shared := [seat for seat in host.seats if seat.index in hello.agents]:
                return f"{other} already runs {describe_agents(shared)}; to take its place, use its --name and --only"
        return None
