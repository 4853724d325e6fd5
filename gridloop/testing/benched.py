"""The agent on a bench, hosted by the code that hosts it in a run. Each `step` gives the habits that it showed."""

import numpy as np

from gridloop.agents.agent import Agent
from gridloop.agents.tick import NOTHING_MEASURED
from gridloop.common.quantities import MEASUREMENTS
from gridloop.core.batch.hosted import HostedBatch
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import Caller, Reading, places_in_samples
from gridloop.core.hosted_agent import HostedAgent
from gridloop.core.output import Output
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario


class BenchedAgent:
    def __init__(self, seat: Seat, scenario: Scenario, breakers: BreakerLog, caller: Caller) -> None:
        self._hosted = HostedAgent(
            seat, places_in_samples([seat], scenario.case).get(seat.index), scenario, breakers, caller
        )
        self.mailbox, self.report = self._hosted.mailbox, self._hosted.report

    @property
    def agent(self) -> Agent:
        return self._hosted.agent

    def start(self) -> None:
        self._hosted.start(0)

    def step(self, reading: Reading, output: Output) -> set[str]:
        hosted, actions, habits = self._hosted, self._hosted.actions, set[str]()
        actions.outbox, actions.traces = [], []  # of a step that raised an exception
        hosted.step(reading, reading.values[: len(MEASUREMENTS)].tolist() or NOTHING_MEASURED)
        output.add_deeds(hosted.seat.index, actions, habits)
        output.add_commands(
            np.array([hosted.seat.index]), np.array([actions.load, actions.reactive, actions.generation])
        )
        return habits | {"commands"} if actions.commanded else habits


class BenchedBatch:
    """A batch of one. To it, all its neighbours are of another class, so its messages come and go as payloads."""

    def __init__(self, seat: Seat, scenario: Scenario, breakers: BreakerLog, caller: Caller) -> None:
        self._hosted = HostedBatch([seat], places_in_samples([seat], scenario.case), scenario, breakers, caller)
        self.mailbox = self._hosted.members[0].mailbox

    @property
    def agent(self) -> Agent:
        return self._hosted.agent

    def start(self) -> None:
        self._hosted.join({})

    def step(self, reading: Reading, output: Output) -> set[str]:
        self._hosted.habits.clear()
        self._hosted.step(reading, output)
        return self._hosted.habits

    def report(self, tick: int) -> bytes:
        (report,) = self._hosted.reports(tick).values()
        return report
