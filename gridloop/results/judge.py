"""What is asked of a group's judge, before and after a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from gridloop.agents.events import AgentEvent
from gridloop.agents.group import Group
from gridloop.common.arrays import Floats
from gridloop.plant.events import PlantEvent, Switching
from gridloop.plant.network import Network
from gridloop.plant.powerflow import power_flow
from gridloop.plant.sensors import SensorSpec
from gridloop.plant.topology import networks_until
from gridloop.results.page import Chart, Table
from gridloop.scenarios.roster import setting_of
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.selections import forcings, hindrances

if TYPE_CHECKING:
    from gridloop.results.run import Run

G = TypeVar("G", bound=Group)


class Finding(NamedTuple):
    """A line of `gridloop check`."""

    text: str
    warning: bool = False


@dataclass
class Judgement:
    """What a judge says of a run."""

    metrics: dict[str, Any] = field(default_factory=dict)  # `groups.NAME` in the summary
    verdict: list[str] = field(default_factory=list)  # lines for the terminal and the top of the report
    parts: list[str | Chart | Table] = field(default_factory=list)  # the group's section of the report
    devices: Mapping[str, Any] | None = None  # columns with a row for each device, in input order


class Judge(Generic[G]):
    """Checks one group before a run, and judges it afterwards. A law's own judge overrides what it needs."""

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
        """For the live page: the cost of one row of signals, and the least possible cost. None if the law has none."""
        return None

    def agent_events(self) -> list[AgentEvent]:
        """The events that are aimed at this group."""
        return [event for event in self.scenario.events_of(AgentEvent) if event.group == self.setting.name]

    def scheduled_demand(self, time: float | None = None) -> Floats:
        """By bus, the demand that the events have added by this time, or by the end."""
        end = self.scenario.duration if time is None else time
        return self._by_bus([one.lasting_demand(self.scenario.case, end) for one in self._events() if one.time <= end])

    def is_forced(self, since: float | None = None) -> bool:
        """Whether random demand or a replay keeps the loop moving at the end, or at any time from `since` on."""
        end = self.scenario.duration
        return bool(forcings(self.scenario, end if since is None else since, end))

    def lost_generation(self) -> Floats:
        """By bus, the scheduled generation that the events have taken away by the end."""
        return self._by_bus([event.lost_generation(self.scenario.case) for event in self._events()])

    def lost_generation_at(self, times: Floats) -> Floats:
        """The lost generation by bus, with a row for each of these times."""
        lost = np.zeros((len(times), len(self.scenario.case.buses)))
        for time, change in self._losses:
            lost[times > time] += change
        return lost

    def islands(self) -> list[list[int]]:
        """The buses of each island at the end, the largest first."""
        buses = list(self.scenario.case.index)
        return [[buses[position] for position in island] for island in self._final_network.islands]

    def tripped(self) -> list[str]:
        """The machines that are out at the end."""
        machines = zip(self.scenario.case.machines, self._final_network.running, strict=True)
        return [machine.name for machine, runs in machines if not runs]

    def lost_flows(self) -> dict[str, float]:
        """By line that is open at the end, the power that it carried at first."""
        case, opened = self.scenario.case, np.flatnonzero(~self._final_network.closed)
        return {case.lines[line].name: float(power_flow(case).flow[line]) for line in opened}

    def hindrances(self, group: str | None = None) -> list[str]:
        """What keeps the agents of this group, or of another, from coming to rest where they should."""
        return hindrances(self.scenario, group or self.setting.name)

    def sensor_errors(self, *quantities: str) -> list[str]:
        """Which of these quantities the scenario has measured with noise, bias or another fault."""
        sensors = [*self.scenario.sensors, *self.scenario.events_of(SensorSpec)]
        spoilt = {one.quantity for one in sensors if one.spoils} | {name for name, size in self.scenario.noise if size}
        return [f"{name} is not measured exactly" for name in quantities if name in spoilt]

    @cached_property
    def _final_network(self) -> Network:
        return networks_until(self.scenario.case, self.scenario.events_of(Switching), self.scenario.duration)[-1][1]

    @cached_property
    def _losses(self) -> list[tuple[float, Floats]]:
        """The time of each event that takes generation away, and how much it takes by bus."""
        changes = ((event.time, event.lost_generation(self.scenario.case)) for event in self._events())
        return [(time, self._by_bus([change])) for time, change in changes if change]

    def _events(self) -> list[PlantEvent]:
        return [event for event in self.scenario.events_of(PlantEvent) if event.time < self.scenario.duration]

    def _by_bus(self, changes: list[dict[int, float]]) -> Floats:
        index = self.scenario.case.index
        total = np.zeros(len(index))
        for change in changes:
            for bus, power in change.items():
                total[index[bus]] += power
        return total


def judges(scenario: Scenario) -> dict[str, Judge[Any]]:
    """The judge of each group that has one."""
    return {name: judge(scenario, name) for name, group in scenario.groups.items() if (judge := group.judge_class())}
