"""From the true state to what each bus measures.

A reading is one flat array: every bus's value of each of MEASUREMENTS in turn, then each bus's outflow to each of its
neighbours. Every entry is a sensor with a random stream of its own. It filters the true value, adds bias and noise,
rounds to its resolution, and holds the result between reports or while it is stuck.
"""

from collections.abc import Iterable
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ValidatorFunctionWrapHandler, WrapValidator, model_validator

from gridloop.common.arrays import Floats, Ints
from gridloop.common.quantities import MEASUREMENTS
from gridloop.common.spec import (
    Buses,
    Event,
    Hertz,
    HertzPerSecond,
    LineName,
    NonNegative,
    OfQuantity,
    Period,
    Power,
    Radians,
    Seconds,
    Spec,
    Voltage,
)
from gridloop.common.streams import Streams
from gridloop.common.ticks import Timeline
from gridloop.grid.case import Case
from gridloop.plant.model import Observation

_at_buses = attrgetter(*MEASUREMENTS)


class Noise(Spec):
    """Standard deviations of Gaussian noise, cut at three of them."""

    frequency: Hertz[NonNegative] = 0.0
    """In Hz."""
    flow: Power[NonNegative] = 0.0
    """In pu."""
    voltage: Voltage[NonNegative] = 0.0
    """In pu."""
    generation: Power[NonNegative] = 0.0
    """In pu."""
    demand: Power[NonNegative] = 0.0
    """In pu."""
    load: Power[NonNegative] = 0.0
    """In pu."""
    rocof: HertzPerSecond[NonNegative] = 0.0
    """In Hz/s."""
    angle: Radians[NonNegative] = 0.0
    """In rad."""


def _stuck(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValueError:
        raise ValueError(f"must be true, false or a finite number, not {value!r:.60}") from None


class SensorSpec(Spec):
    """A `[[sensors]]` entry, which changes some of the sensors. What is not given stays as it is."""

    quantity: Literal["frequency", "flow", "voltage", "generation", "demand", "load", "rocof", "angle"]
    """What is measured. The figures below are in its unit: Hz, pu, Hz/s or rad."""
    buses: Buses | None = None
    """Where; by default at every bus."""
    line: LineName | None = None
    """For `flow`: only the sensors at this line's ends."""
    filter: Seconds[NonNegative] | None = None
    """The time constant of a first-order low-pass filter, in s; 0 for none."""
    bias: OfQuantity[float] | None = None
    """Added to every reading."""
    noise: OfQuantity[NonNegative] | None = None
    """The standard deviation, in place of the figure in `[noise]`."""
    resolution: OfQuantity[NonNegative] | None = None
    """Readings are rounded to a multiple of this; 0 for no rounding."""
    report_every: Period | None = None
    """The time between new readings, in s; by default every tick."""
    stuck: OfQuantity[Annotated[bool | float, WrapValidator(_stuck)]] | None = None
    """true holds the last reading, a number is read in its place, and false frees the sensor."""

    @model_validator(mode="after")
    def _line_needs_flow(self) -> Self:
        if self.line is not None and self.quantity != "flow":
            raise ValueError(f"{self.quantity} is measured at buses; give `buses` in place of `line`")
        return self

    @property
    def spoils(self) -> bool:
        """Whether it makes readings differ from the true values."""
        figures = self.filter, self.bias, self.noise, self.resolution, self.report_every
        return any(figures) or not (self.stuck is None or self.stuck is False)

    def selected(self, case: Case) -> list[str]:
        """The names of the sensors that it changes."""
        buses = self.buses or case.index
        if self.quantity != "flow":
            return [f"{self.quantity}/{bus}" for bus in buses]
        lines = [{line.start, line.end} for line in case.lines if line.name == self.line]
        return [f"flow/{bus}/{to}" for bus in buses for to in case.neighbours[bus] if lines in ([], [{bus, to}])]


class SensorEvent(SensorSpec, Event):
    """Some sensors change, from the reading after this tick's."""

    kind: Literal["set_sensors"]


class SetNoise(SensorEvent):
    """The noise of some sensors changes."""

    kind: Literal["set_noise"]  # type: ignore[assignment]
    noise: OfQuantity[NonNegative]
    """The new standard deviation."""


EVENTS = (SensorEvent, SetNoise)


class Sensors:
    """All the sensors of a case."""

    def __init__(
        self,
        case: Case,
        noise: Noise,
        specs: Iterable[SensorSpec],
        events: Iterable[SensorEvent],
        seed: int,
        step: float,
    ) -> None:
        self._case, self._step, self._seed = case, step, seed
        self.events = Timeline(events, step)
        pairs = [(bus, other) for bus, others in case.neighbours.items() for other in others]
        self._pair = {pair: position for position, pair in enumerate(pairs)}
        self._starts = np.array([self._pair[line.start, line.end] for line in case.lines], dtype=np.int64)
        self._reversed = np.array([self._pair[other, bus] for bus, other in pairs], dtype=np.int64)
        counts = [*[len(case.buses)] * len(MEASUREMENTS), len(pairs)]
        self._figures = {name: np.zeros(sum(counts)) for name in ("filter", "bias", "resolution", "report_every")}
        self._figures["noise"] = np.repeat([*_at_buses(noise), noise.flow], counts).astype(float)
        self._streams: Streams | None = None  # made only if there is noise
        self._stuck = np.full(sum(counts), np.nan)
        self._filtered = self._last = np.zeros(sum(counts))
        for spec in specs:
            self._change(spec)
        self._list_effects()

    @cached_property
    def _position(self) -> dict[str, int]:
        """Where each sensor lies in a reading, by its name. Perfect sensors need no names, which take long to make."""
        names = [f"{quantity}/{bus}" for quantity in MEASUREMENTS for bus in self._case.index]
        names += [f"flow/{bus}/{other}" for bus, other in self._pair]
        return {name: position for position, name in enumerate(names)}

    def _change(self, spec: SensorSpec) -> None:
        chosen = [self._position[name] for name in spec.selected(self._case)]
        for name, figures in self._figures.items():
            if (value := getattr(spec, name)) is not None:
                figures[chosen] = value
        if spec.stuck is not None:
            self._stuck[chosen] = (
                self._last[chosen] if spec.stuck is True else np.nan if spec.stuck is False else spec.stuck
            )

    def _list_effects(self) -> None:
        """Note which sensors have each effect, and its figures, so that a reading spends nothing on the others."""
        self._effects: dict[str, tuple[Ints, Floats]] = {
            name: (np.flatnonzero(figures), figures[figures != 0])
            for name, figures in self._figures.items()
            if figures.any()
        }
        if (stuck := np.flatnonzero(~np.isnan(self._stuck))).size:
            self._effects["stuck"] = stuck, self._stuck[stuck]
        if "noise" in self._effects:
            self._streams = self._streams or Streams(self._seed, self._position)
        self._remembers = "filter" in self._effects or "report_every" in self._effects

    def positions(self, bus: int) -> list[int]:
        """Where a bus's own measurements lie in a reading."""
        buses = len(self._case.buses)
        flows = [len(MEASUREMENTS) * buses + self._pair[bus, other] for other in self._case.neighbours[bus]]
        return [*range(self._case.index[bus], len(MEASUREMENTS) * buses, buses), *flows]

    def may_skip(self, tick: int) -> bool:
        """Whether a reading that nobody uses can be left out without changing a later one."""
        return not self._remembers and not self.events.has_due(tick)

    def read(self, observation: Observation, tick: int) -> Floats:
        """This tick's reading. The caller must not change it."""
        # A measurement comes before the events of its own tick.
        if self.events.has_due(tick - 1):
            for _, event in self.events.take_due(tick - 1):
                self._change(event)
            self._list_effects()
        forward = np.bincount(self._starts, observation.flow, len(self._pair))
        truth: Floats = np.concatenate((*_at_buses(observation), forward - forward[self._reversed]))
        if effect := self._effects.get("filter"):
            which, time_constant = effect
            truth[which] += np.exp(-self._step / time_constant) * (self._filtered[which] - truth[which])
        self._filtered = truth
        self._last = self._spoil(truth.copy(), tick) if self._effects else truth
        return self._last

    def _spoil(self, reading: Floats, tick: int) -> Floats:
        if effect := self._effects.get("bias"):
            which, bias = effect
            reading[which] += bias
        if self._streams and (effect := self._effects.get("noise")):
            which, deviation = effect
            reading[which] += deviation * self._streams.normal(tick, which)
        if effect := self._effects.get("resolution"):
            which, resolution = effect
            reading[which] = resolution * np.round(reading[which] / resolution)
        if effect := self._effects.get("report_every"):
            which, period = effect
            waiting = which[tick % np.round(period / self._step) > 0]
            reading[waiting] = self._last[waiting]
        if effect := self._effects.get("stuck"):
            which, value = effect
            reading[which] = value
        return reading
