"""What is asked of a group's judge, before and after a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from gridloop.agents.group import Group
from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.plant.events import PlantEvent
from gridloop.plant.plant import check_plant
from gridloop.results.page import Chart, Table
from gridloop.scenarios.kinds import KINDS
from gridloop.scenarios.roster import locate, roster, setting_of
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.selections import idle_entries

if TYPE_CHECKING:
    from gridloop.results.run import Run

G = TypeVar("G", bound=Group)


class Finding(NamedTuple):
    text: str
    warning: bool = False


@dataclass
class Judgement:
    metrics: dict[str, Any] = field(default_factory=dict)  # `groups.NAME` in the summary
    verdict: list[str] = field(default_factory=list)  # lines for the terminal and the top of the report
    parts: list[str | Chart | Table] = field(default_factory=list)  # the group's section of the report
    devices: Mapping[str, Any] | None = None  # columns with a row for each device, in input order


class Judge(Generic[G]):
    def __init__(self, scenario: Scenario, name: str) -> None:
        self.scenario = scenario
        self.group = cast(G, scenario.groups[name])
        self.setting = setting_of(scenario, name)

    def check(self) -> list[Finding]:
        """What can be said before the run. Raises InputError, with "key: problem", when it should not start."""
        return []

    def judge(self, run: "Run") -> Judgement:
        """What can be said of a completed run."""
        return Judgement()

    def present_costs(self, load: Floats, demand: Floats) -> tuple[float, float | None] | None:
        """The cost of one row of signals and the least possible, for watching a run; None if there is no such thing."""
        return None

    def scheduled_demand(self) -> Floats:
        """By bus, the demand that the events have added by the end."""
        return self._by_bus(
            [event.lasting_demand(self.scenario.case, self.scenario.duration) for event in self._events()]
        )

    def lost_generation(self) -> Floats:
        """By bus, the scheduled generation that the events have taken away by the end."""
        return self._by_bus([event.lost_generation(self.scenario.case) for event in self._events()])

    def lost_generation_at(self, times: Floats) -> Floats:
        """The same at each of these times, a row for each."""
        lost = np.zeros((len(times), len(self.scenario.case.buses)))
        for event in self._events():
            lost[times > event.time] += self._by_bus([event.lost_generation(self.scenario.case)])
        return lost

    def _events(self) -> list[PlantEvent]:
        return [event for event in self.scenario.events_of(PlantEvent) if event.time < self.scenario.duration]

    def _by_bus(self, changes: list[dict[int, float]]) -> Floats:
        return np.array(
            [sum(change.get(bus, 0.0) for change in changes) for bus in self.scenario.case.index], dtype=float
        )


def judges(scenario: Scenario) -> dict[str, Judge[Any]]:
    found = {}
    for name, group in scenario.groups.items():
        module = f"gridloop.laws.{group.kind}.judge"
        if group.kind in KINDS and find_spec(module):
            found[name] = import_module(module).JUDGE(scenario, name)
    return found


def check_scenario(scenario: Scenario) -> list[Finding]:
    """Everything that can be known without running. Raises InputError if the run should not start."""
    seats = roster(scenario)
    findings = [Finding(line) for line in check_plant(scenario.case, scenario.plant, scenario.events_of(PlantEvent))]
    findings += [
        Finding(f"events.{number} comes at {event.time:g} s, when the run is over", warning=True)
        for number, event in enumerate(scenario.events)
        if event.time >= scenario.duration
    ]
    findings += [Finding(text, warning=True) for text in idle_entries(scenario, seats)]
    problems = []
    for name, judge in judges(scenario).items():
        try:
            findings += [Finding(f"{name}: {text}", warning) for text, warning in judge.check()]
        except InputError as error:
            problems += locate(scenario, name, error)
    if problems:
        raise InputError(*problems)
    return findings
