"""From the plant's state to what each agent holds: any played frequency, the sensors, then the measurement links."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.common.quantities import MEASUREMENTS
from gridloop.core.agent_links import AgentLinks, make_forger
from gridloop.links.false_data import Part
from gridloop.plant.events import FrequencyProfile
from gridloop.plant.model import Observation
from gridloop.plant.playback import Playback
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
        self._playback = Playback(scenario.events_of(FrequencyProfile), scenario.case, scenario.plant.step)
        positions = [self.sensors.positions(bus) for bus in self.buses]
        self._sources = np.array([position for own in positions for position in own], dtype=np.int64)
        self._owners = np.repeat(np.arange(len(positions)), [len(own) for own in positions])
        self._all = np.arange(len(positions))
        self._sizes = np.array([BYTES_AT_A_BUS + 8 * len(scenario.case.neighbours[bus]) for bus in self.buses])
        self.values = np.zeros(len(self._sources))  # each agent's measurements in turn
        self.arrived = np.zeros(len(positions), dtype=bool)  # by link: whether any measurement has arrived
        self.taken = np.zeros(len(positions), dtype=np.int64)  # by link: the tick at which the newest was taken
        self._forger = make_forger(
            scenario, self.links, lambda link: _parts(scenario.case.neighbours[int(link.sender)])
        )

    def selection(self, agents: Sequence[int]) -> tuple[Ints, Ints]:
        """Where those of `agents` that are at a bus lie in `values` and in `taken`."""
        links = self.link_of[list(agents)]
        links = links[links >= 0]
        return np.flatnonzero(np.isin(self._owners, links)), links

    def may_skip(self, tick: int) -> bool:
        """Whether this tick's measurement can be left out, if no agent steps, without changing a later one."""
        idle = self.links.may_skip(tick) and self.sensors.may_skip(tick) and not self._playback.begins_at(tick)
        return not self.buses or (idle and not self._forger)

    def take(self, observation: Observation, tick: int) -> None:
        """Read the sensors, and send each agent's measurements down its link."""
        values = self.sensors.read(self._playback.over(observation, tick), tick).take(self._sources)
        if self._forger:
            values = self._forger.forge(tick, np.arange(len(values)), values)
        self.links.send(tick, self._all, values, lambda: self._sizes)

    def deliver(self, tick: int) -> None:
        """Bring `values`, `taken` and `arrived` to this tick."""
        for sent, links, _, values in self.links.receive(tick):
            if len(links) == len(self._all):
                self.values = values
                self.taken.fill(sent)
                self.arrived.fill(True)
            else:
                self.taken[links], self.arrived[links] = sent, True
                fresh = (self.taken == sent)[self._owners]
                self.values[fresh] = values[fresh]


def _parts(neighbours: Iterable[int]) -> list[Part]:
    """What each entry of one agent's measurements is, for false data to choose from."""
    return [*((quantity, None) for quantity in MEASUREMENTS), *(("flow", bus) for bus in neighbours)]
