"""Events that act on the physics."""

import math
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ModelWrapValidatorHandler, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from gridloop.common.arrays import Floats
from gridloop.common.spec import (
    Bus,
    Buses,
    Event,
    Hertz,
    Impedance,
    InputFile,
    LineName,
    MachineName,
    NonNegative,
    Period,
    Positive,
    Power,
    Reactive,
    Seconds,
    input_file,
    stored_name,
)
from gridloop.grid.case import Case
from gridloop.plant.network import Network
from gridloop.plant.profiles import Profile, ProfileKeys
from gridloop.plant.recorded_demand import buses_with_columns, read_demand
from gridloop.plant.recorded_frequency import read_frequency

PROFILES = {"synthetic-pv": Path(__file__).with_name("synthetic-pv.csv")}
SOLID = 1e-6  # pu; the reactance of a fault that has none


class PlantEvent(Event):
    def disturbs_by(self, end: float) -> bool:
        """Whether the event has disturbed the grid by the time `end`."""
        return self.time < end

    def lasting_demand(self, case: Case, end: float) -> dict[int, float]:
        """By bus, the demand that this event has added by the time `end`."""
        return {}

    def lost_generation(self, case: Case) -> dict[int, float]:
        """By bus, the scheduled generation that this event takes away."""
        return {}


class LoadEvent(PlantEvent):
    buses: Buses
    """Where. Each bus gets the whole change."""

    @property
    def span(self) -> float:
        """For how long the demand keeps changing."""
        return 0.0

    def demand(self, elapsed: float) -> complex:
        """The demand added at each bus, this long after the event began. Where buses differ, it is the largest."""
        raise NotImplementedError

    def demands(self, elapsed: float) -> complex | Floats:
        """As `demand`, but with a figure for each of `buses` where they differ."""
        return self.demand(elapsed)

    def disturbs_by(self, end: float) -> bool:
        return self.time < end and bool(self.demand(end - self.time))

    def lasting_demand(self, case: Case, end: float) -> dict[int, float]:
        powers = np.broadcast_to(self.demands(end - self.time).real, len(self.buses))
        return dict(zip(self.buses, powers.tolist(), strict=True))


class LoadStep(LoadEvent):
    """Uncontrolled demand changes at once."""

    kind: Literal["load_step"]
    power: Power[float]
    """The demand added, in pu."""
    reactive: Reactive[float] = 0.0
    """The reactive demand added, in pu. Only `ac` feels it."""

    def demand(self, elapsed: float) -> complex:
        return complex(self.power, self.reactive)


class LoadRamp(LoadEvent):
    """Uncontrolled demand changes at a steady rate, and then stays."""

    kind: Literal["load_ramp"]
    power: Power[float]
    """The demand added by its end, in pu."""
    reactive: Reactive[float] = 0.0
    """The reactive demand added by its end, in pu. Only `ac` feels it."""
    duration: Seconds[Positive]
    """How long it takes, in s."""

    @property
    def span(self) -> float:
        return self.duration

    def demand(self, elapsed: float) -> complex:
        return complex(self.power, self.reactive) * min(1.0, elapsed / self.duration)


def _profile(value: Any, info: ValidationInfo) -> str | Path:
    return value if isinstance(value, str) and value in PROFILES else input_file(value, info)


class LoadProfile(ProfileKeys, LoadEvent):
    """Uncontrolled demand follows a [table](data.md), interpolated linearly. Its ends hold outside it."""

    kind: Literal["load_profile"]
    buses: Buses
    """Where. Each bus gets the whole of `power`, or its own column. With a column for each, this may be left out."""
    file: Annotated[str | Path, PlainValidator(_profile), PlainSerializer(stored_name, when_used="json")]
    """A table with the columns `time` and `power`, the demand added, or with a column for each bus. Or "synthetic-pv":
    ten made-up minutes of the output that 1 pu of solar panels loses to passing clouds."""
    scale: float = 1.0
    """Multiplies the powers. Make it negative for a table of generation."""
    relative: bool | None = None
    """Take the powers against their first value, for a table of absolute power."""

    @model_validator(mode="wrap")
    @classmethod
    def _buses_by_column(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, dict) and "buses" not in data:
            anywhere = validate(data | {"buses": "all"})
            buses = buses_with_columns(anywhere._path, anywhere)
            data = data | ({"buses": buses} if buses else {})
        return validate(data)

    @property
    def _path(self) -> Path:
        return PROFILES[self.file] if isinstance(self.file, str) else self.file

    @cached_property
    def profile(self) -> Profile:
        return read_demand(self._path, self, self.buses, bool(self.relative))

    @property
    def span(self) -> float:
        return float(self.profile.times[-1])

    def disturbs_by(self, end: float) -> bool:
        times, powers = self.profile.times, self.profile.values
        return super().disturbs_by(end) or bool(self.scale and powers[times < end - self.time].any())

    def demand(self, elapsed: float) -> complex:
        return self.scale * float(max(self.profile.at(elapsed), key=abs))

    def demands(self, elapsed: float) -> complex | Floats:
        return self.scale * self.profile.at(elapsed)


class FrequencyProfile(ProfileKeys, PlantEvent):
    """Sensors read a [recorded frequency](data.md#playing-a-recorded-frequency) in place of the plant's."""

    kind: Literal["frequency_profile"]
    file: InputFile
    """A table with the columns `time` and `frequency`, absolute or as a deviation, or with a column for each bus."""
    buses: Buses | None = None
    """Where; by default at every bus, or at those that have a column."""
    nominal: Hertz[NonNegative] | None = None
    """What is taken off the recording, in Hz; by default 50, 60 or 0, as its figures show."""
    scale: float | None = None
    """Multiplies the deviation."""

    @cached_property
    def profile(self) -> Profile:
        recorded = read_frequency(self.file, self, self.buses, self.nominal)
        return recorded if self.scale is None else recorded._replace(values=self.scale * recorded.values)

    def played_buses(self, case: Case) -> list[int]:
        return list(self.profile.buses or self.buses or case.index)

    def disturbs_by(self, end: float) -> bool:
        times, values = self.profile.times, self.profile.values
        return self.time < end and bool(values[times < end - self.time].any() or self.profile.at(end - self.time).any())


class LoadNoise(PlantEvent):
    """Uncontrolled demand moves at random around zero, at each bus on its own: an Ornstein-Uhlenbeck process."""

    kind: Literal["load_noise"]
    buses: Buses
    """Where."""
    deviation: Power[NonNegative]
    """The standard deviation at each bus, in pu."""
    correlation_time: Seconds[Positive]
    """The time in which the autocorrelation falls to 1/e, in s; at least two steps."""
    duration: Period | None = None
    """The time until this demand is gone again, in s; by default it lasts to the end of the run."""

    @property
    def end(self) -> float:
        return self.time + (self.duration or math.inf)

    @property
    def streams(self) -> list[str]:
        """The names of its random streams. Adding another event, or changing this one's size, must not change them."""
        return [f"load_noise/{bus}/{self.time}/{self.correlation_time}" for bus in self.buses]

    def disturbs_by(self, end: float) -> bool:
        return self.time < end and self.deviation > 0


class Switching(PlantEvent):
    @property
    def target(self) -> str:
        """What is switched, as a message names it."""
        raise NotImplementedError

    def applied_to(self, network: Network) -> Network:
        """The network after this event."""
        raise NotImplementedError


class LineTrip(Switching):
    """A line or transformer opens at both ends."""

    kind: Literal["line_trip"]
    line: LineName
    """Its name, such as "16-17"."""

    @property
    def target(self) -> str:
        return f"line {self.line}"

    def applied_to(self, network: Network) -> Network:
        return network.without_line(self.line)


class LineClose(Switching):
    """A line that has tripped closes again, whatever the angle across it."""

    kind: Literal["line_close"]
    line: LineName
    """Its name, such as "16-17"."""

    @property
    def target(self) -> str:
        return f"line {self.line}"

    def applied_to(self, network: Network) -> Network:
        return network.with_line(self.line)


class GeneratorTrip(Switching):
    """A machine leaves the grid for good, with its power, inertia and controls."""

    kind: Literal["generator_trip"]
    machine: MachineName
    """Its bus and id, such as "23_2"."""

    @property
    def target(self) -> str:
        return f"machine {self.machine}"

    def applied_to(self, network: Network) -> Network:
        return network.without_machine(self.machine)

    def lost_generation(self, case: Case) -> dict[int, float]:
        from gridloop.plant.powerflow import power_flow  # hosts import this module, and never need it

        powers = zip(case.machines, power_flow(case).power.real.tolist(), strict=True)
        return {machine.bus: power for machine, power in powers if machine.name == self.machine}


class BusFault(PlantEvent):
    """A three-phase short circuit to ground, on `ac`. To clear it by opening a line, add a `line_trip` at its end."""

    kind: Literal["bus_fault"]
    bus: Bus
    """Where."""
    duration: Period
    """The time until it clears, in s."""
    r: Impedance[NonNegative] = 0.0
    """Its resistance, in pu on 100 MVA."""
    x: Impedance[NonNegative] = SOLID
    """Its reactance. Together they are never less than 0.000001."""

    @property
    def admittance(self) -> complex:
        impedance = complex(self.r, self.x)
        return 1 / (impedance if abs(impedance) >= SOLID else SOLID * 1j)


EVENTS = (LoadStep, LoadRamp, LoadProfile, LoadNoise, FrequencyProfile, LineTrip, LineClose, GeneratorTrip, BusFault)
