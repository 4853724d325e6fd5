"""Events that act on the physics."""

import math
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.common.spec import (
    Bus,
    Buses,
    Event,
    LineName,
    MachineName,
    NonNegative,
    Period,
    Positive,
    input_file,
    stored_name,
)
from gridloop.common.tables import read_table
from gridloop.grid.case import Case
from gridloop.plant.network import Network

PROFILES = {"synthetic-pv": Path(__file__).with_name("synthetic-pv.csv")}
SOLID = 1e-6  # pu; the reactance of a fault that has none


class PlantEvent(Event):
    def disturbs_by(self, end: float) -> bool:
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
        """What has been added at each bus, this long after the event began."""
        raise NotImplementedError

    def disturbs_by(self, end: float) -> bool:
        return self.time < end and bool(self.demand(end - self.time))

    def lasting_demand(self, case: Case, end: float) -> dict[int, float]:
        return dict.fromkeys(self.buses, self.demand(end - self.time).real)


class LoadStep(LoadEvent):
    """Uncontrolled demand changes at once."""

    kind: Literal["load_step"]
    power: float
    """The demand added, in pu."""
    reactive: float = 0.0
    """The reactive demand added, in pu. Only `ac` feels it."""

    def demand(self, elapsed: float) -> complex:
        return complex(self.power, self.reactive)


class LoadRamp(LoadEvent):
    """Uncontrolled demand changes at a steady rate, and then stays."""

    kind: Literal["load_ramp"]
    power: float
    """The demand added by its end, in pu."""
    reactive: float = 0.0
    """The reactive demand added by its end, in pu. Only `ac` feels it."""
    duration: Positive
    """How long it takes, in s."""

    @property
    def span(self) -> float:
        return self.duration

    def demand(self, elapsed: float) -> complex:
        return complex(self.power, self.reactive) * min(1.0, elapsed / self.duration)


def _profile(value: Any, info: ValidationInfo) -> str | Path:
    return value if isinstance(value, str) and value in PROFILES else input_file(value, info)


class LoadProfile(LoadEvent):
    """Uncontrolled demand follows a table, interpolated linearly. Its first and last values hold outside it."""

    kind: Literal["load_profile"]
    file: Annotated[str | Path, PlainValidator(_profile), PlainSerializer(stored_name, when_used="json")]
    """A CSV file with the columns `time`, in s from the event, and `power`, the demand added in pu. Or "synthetic-pv":
    ten made-up minutes of the output that 1 pu of solar panels loses to passing clouds."""
    scale: float = 1.0
    """Multiplies the powers. Make it negative for a table of generation."""

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        table = read_table(PROFILES[self.file] if isinstance(self.file, str) else self.file, ["time", "power"])
        if not len(table):
            raise InputError(f"{table.path}: has no rows under its header")
        times, powers = table.numbers("time"), table.numbers("power")
        table.refuse_where(times < 0, "time", "is negative; count seconds from the event")
        table.refuse_where(np.diff(times, prepend=-np.inf) <= 0, "time", "is not after the row before; sort the rows")
        table.finish()
        return times, powers

    @property
    def span(self) -> float:
        return float(self.points[0][-1])

    def disturbs_by(self, end: float) -> bool:
        times, powers = self.points
        return super().disturbs_by(end) or bool(self.scale and powers[times < end - self.time].any())

    def demand(self, elapsed: float) -> complex:
        times, powers = self.points
        around = slice(max(0, (after := int(times.searchsorted(elapsed))) - 1), after + 1)  # interp reads all it gets
        return self.scale * float(np.interp(elapsed, times[around], powers[around]))


class LoadNoise(PlantEvent):
    """Uncontrolled demand moves at random around zero, at each bus on its own: an Ornstein-Uhlenbeck process."""

    kind: Literal["load_noise"]
    buses: Buses
    """Where."""
    deviation: NonNegative
    """The standard deviation at each bus, in pu."""
    correlation_time: Positive
    """The time in which the autocorrelation falls to 1/e, in s; at least two steps."""
    duration: Period | None = None
    """The time until this demand is gone again, in s; by default it lasts to the end of the run."""

    @property
    def end(self) -> float:
        return self.time + (self.duration or math.inf)

    @property
    def streams(self) -> list[str]:
        """Not named by the event's place in the list, which another event would shift, nor by its size."""
        return [f"load_noise/{bus}/{self.time}/{self.correlation_time}" for bus in self.buses]

    def disturbs_by(self, end: float) -> bool:
        return self.time < end and self.deviation > 0


class Switching(PlantEvent):
    @property
    def target(self) -> str:
        raise NotImplementedError

    def applied_to(self, network: Network) -> Network:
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
    r: NonNegative = 0.0
    """Its resistance, in pu on 100 MVA."""
    x: NonNegative = SOLID
    """Its reactance. Together they are never less than 0.000001."""

    @property
    def admittance(self) -> complex:
        impedance = complex(self.r, self.x)
        return 1 / (impedance if abs(impedance) >= SOLID else SOLID * 1j)


EVENTS = (LoadStep, LoadRamp, LoadProfile, LoadNoise, LineTrip, LineClose, GeneratorTrip, BusFault)
