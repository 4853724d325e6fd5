"""From the true state to what each bus measures.

A reading is one flat array: every bus's value of each of QUANTITIES in turn, then each bus's outflow to each of its
neighbours. Every entry is a sensor with a random stream of its own.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.spec import Event, NonNegative, Spec
from gridloop.common.streams import Streams
from gridloop.common.ticks import Timeline
from gridloop.grid.case import Case
from gridloop.plant.model import Observation

QUANTITIES = ("frequency", "voltage", "generation", "demand", "load")


class Noise(Spec):
    """Standard deviations of Gaussian noise, cut at three of them."""

    frequency: NonNegative = 0.0
    """In Hz."""
    flow: NonNegative = 0.0
    """In pu."""
    voltage: NonNegative = 0.0
    """In pu."""
    generation: NonNegative = 0.0
    """In pu."""
    demand: NonNegative = 0.0
    """In pu."""


class SensorSpec(Spec):
    """A `[[sensors]]` entry, which changes some of the sensors."""

    quantity: Literal["frequency", "flow", "voltage", "generation", "demand"]
    """What is measured."""
    noise: NonNegative
    """In place of the figure in `[noise]`."""


class SensorEvent(Event):
    def apply(self, sensors: "Sensors") -> None:
        raise NotImplementedError


class SetNoise(SensorEvent):
    """The noise on one quantity changes."""

    kind: Literal["set_noise"]
    quantity: Literal["frequency", "flow", "voltage", "generation", "demand"]
    """What is measured."""
    noise: NonNegative
    """The new standard deviation."""

    def apply(self, sensors: "Sensors") -> None:
        sensors.noise[sensors.quantities == self.quantity] = self.noise


EVENTS = (SetNoise,)


class Sensors:
    def __init__(
        self,
        case: Case,
        noise: Noise,
        specs: Iterable[SensorSpec],
        events: Iterable[SensorEvent],
        seed: int,
        step: float,
    ) -> None:
        self._case = case
        self.events = Timeline(events, step)
        pairs = [(bus, other) for bus, others in case.neighbours.items() for other in others]
        self._pair = {pair: position for position, pair in enumerate(pairs)}
        self._starts = np.array([self._pair[line.start, line.end] for line in case.lines], dtype=np.int64)
        self._ends = np.array([self._pair[line.end, line.start] for line in case.lines], dtype=np.int64)
        names = [f"{quantity}/{bus}" for quantity in QUANTITIES for bus in case.index]
        names += [f"flow/{bus}/{other}" for bus, other in pairs]
        self._streams = Streams(seed, names)
        self.quantities = np.array([name.partition("/")[0] for name in names])
        self.noise = np.array([getattr(noise, quantity, 0.0) for quantity in self.quantities])
        for spec in specs:
            self.noise[self.quantities == spec.quantity] = spec.noise

    def positions(self, bus: int) -> list[int]:
        """Where a bus's own measurements lie in a reading."""
        buses = len(self._case.buses)
        flows = [len(QUANTITIES) * buses + self._pair[bus, other] for other in self._case.neighbours[bus]]
        return [*range(self._case.index[bus], len(QUANTITIES) * buses, buses), *flows]

    def may_skip(self, tick: int) -> bool:
        """Whether a reading that nobody uses can be left out without changing a later one."""
        return True

    def read(self, observation: Observation, tick: int) -> Floats:
        # A measurement comes before the events of its own tick.
        for _, event in self.events.take_due(tick - 1):
            event.apply(self)
        pairs, flow = len(self._pair), observation.flow
        outflow = np.bincount(self._starts, flow, pairs) - np.bincount(self._ends, flow, pairs)
        reading: Floats = np.concatenate([*(getattr(observation, quantity) for quantity in QUANTITIES), outflow])
        if (noisy := np.flatnonzero(self.noise)).size:
            reading[noisy] += self.noise[noisy] * self._streams.normal(tick, noisy)
        return reading
