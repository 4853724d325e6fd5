"""A host's agents of one batch class: their cohorts, and the events that stop and restart them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridloop.agents.batch import Batch, message_type
from gridloop.agents.columns import Columns
from gridloop.agents.events import AgentEvent, AgentRestart, AgentStop
from gridloop.core.batch.cohort import BatchAgent, Cohort
from gridloop.core.batch.mail import BatchMail
from gridloop.core.batch.running import RunningCohort
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import Caller, Place, Reading
from gridloop.core.output import Output
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario

FEW_AGENTS = 32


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
        self._here = np.array([at for at, seat in enumerate(everywhere) if seat.index in places])
        self.members: list[BatchAgent] = []
        for seat in (everywhere[at] for at in self._here):
            lines = tuple(scenario.case.neighbours[int(seat.address)])
            first_link = self.members[-1].links.stop if self.members else 0
            self.members.append(BatchAgent(seat, places[seat.index], lines, first_link))
        kind: Any = everywhere[0].placement.agent
        self.mail = BatchMail(scenario, everywhere, self._here, message_type(kind))
        self._columns = Columns([seat.placement for seat in everywhere])
        self._breakers, self._caller = breakers, caller
        self._needs_witness = not kind.__module__.startswith("gridloop.laws.")  # tests do that job for built-in laws
        self._running: list[RunningCohort] = []
        self._last_reports: dict[int, bytes] = {}  # of the agents that have stopped
        self._host_of: Mapping[int, str] = {}

    @property
    def agent(self) -> Batch:
        """The object of the newest cohort."""
        return self._running[-1].cohort.agent

    def join(self, host_of: Mapping[int, str]) -> None:
        self._host_of = host_of
        self._start(list(range(len(self.members))), 0)

    def _start(self, chosen: list[int], tick: int) -> None:
        with self._caller.blaming(describe_agents([self.members[at].seat for at in chosen]), tick):
            cohort = self._cohort(chosen, tick)
            witnesses = [self._cohort([at], tick) for at in self._witnesses_among(chosen)]
        self.mail.forget(cohort.slots)
        for member in cohort.members:
            member.mailbox.empty()
            self._last_reports.pop(member.seat.index, None)
        self._running.append(RunningCohort(cohort, witnesses, self._host_of))

    def _witnesses_among(self, agents: list[int]) -> list[int]:
        """A mistake can spare one agent, such as the one that holds a maximum. So a small cohort has two witnesses."""
        if not self._needs_witness or len(agents) == 1:
            return []
        return [agents[len(agents) // 2], agents[0]] if len(agents) <= FEW_AGENTS else [agents[len(agents) // 2]]

    def _cohort(self, chosen: list[int], tick: int) -> Cohort:
        cohort = Cohort([self.members[at] for at in chosen], self.mail, self._breakers, self._caller)
        cohort.start(self._columns.of(self._here[chosen]), tick)
        return cohort

    def step(self, reading: Reading, output: Output) -> None:
        for running in self._running:
            running.step(reading, output, self.habits)

    def apply(self, event: AgentEvent, tick: int) -> None:
        seats = [member.seat for member in self.members]
        aimed = {at: seat.index for at, seat in enumerate(seats) if event.concerns(seat.group, seat.address)}
        for running in self._running:
            if not (concerned := running.live & np.isin(running.indices, list(aimed.values()))).any():
                continue
            if isinstance(event, AgentStop):
                self._last_reports |= running.reports(concerned, tick)
            if isinstance(event, AgentStop | AgentRestart):
                running.retire(concerned)
            else:
                running.notify(event, concerned, tick)
        self._running = [running for running in self._running if running.live.any()]
        if isinstance(event, AgentRestart) and aimed:
            self._start(list(aimed), tick)

    def reports(self, tick: int) -> dict[int, bytes]:
        reports = dict(self._last_reports)
        for running in self._running:
            reports |= running.reports(running.live, tick)
        return reports
