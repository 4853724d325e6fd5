"""From the plant's state to what each agent holds: the sensors, then the measurement links."""

from collections.abc import Sequence

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.core.agent_links import AgentLinks
from gridloop.plant.model import Observation
from gridloop.plant.sensors import SensorEvent, Sensors
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

BYTES_AT_A_BUS = 40  # what a link of limited bandwidth counts for a measurement, besides 8 for each flow


class Measurements(AgentLinks):
    """What each agent holds: its bus's newest measurements to have arrived, at first zero."""

    def __init__(self, scenario: Scenario, seats: Sequence[Seat]) -> None:
        super().__init__(scenario, seats, "measurement")
        self.sensors = Sensors(
            scenario.case,
            scenario.noise,
            scenario.sensors,
            scenario.events_of(SensorEvent),
            scenario.seed,
            scenario.plant.step,
        )
        positions = [self.sensors.positions(bus) for bus in self.buses]
        self._sources = np.array([position for own in positions for position in own], dtype=np.int64)
        self._owners = np.repeat(np.arange(len(positions)), [len(own) for own in positions])
        self._all = np.arange(len(positions))
        self._sizes = np.array([BYTES_AT_A_BUS + 8 * len(scenario.case.neighbours[bus]) for bus in self.buses])
        self.values = np.zeros(len(self._sources))
        self.arrived = np.zeros(len(positions), dtype=bool)
        self.taken = np.zeros(len(positions), dtype=np.int64)

    def selection(self, agents: Sequence[int]) -> tuple[Ints, Ints]:
        """Where those of `agents` that are at a bus lie in `values` and in `taken`."""
        links = self.link_of[list(agents)]
        links = links[links >= 0]
        return np.flatnonzero(np.isin(self._owners, links)), links

    def may_skip(self, tick: int) -> bool:
        return not self.buses or (self.links.may_skip(tick) and self.sensors.may_skip(tick))

    def take(self, observation: Observation, tick: int) -> None:
        self.links.send(tick, self._all, self.sensors.read(observation, tick), lambda: self._sizes)

    def deliver(self, tick: int) -> None:
        for sent, links, _, reading in self.links.receive(tick):
            self.taken[links], self.arrived[links] = sent, True
            if len(links) == len(self._all):
                self.values = reading[self._sources]
            else:
                fresh = (self.taken == sent)[self._owners]
                self.values[fresh] = reading[self._sources[fresh]]
