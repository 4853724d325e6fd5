"""A machine or an inverter, with its controls, as plain data."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

from gridloop.common.errors import InputError
from gridloop.common.units import BASE_MVA
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.linear import linear_governor, linear_inverter
from gridloop.grid.dynamics.model import NEEDS, DynamicModel
from gridloop.grid.dynamics.transfer import LinearGovernor
from gridloop.grid.equipment import Regulation

INFINITE_INERTIA = 1e7  # s


@dataclass(frozen=True)
class Record:
    """The figures of one dynamic model, named as in PSS/E, on its machine's own base."""

    kind: type[DynamicModel]
    values: Mapping[str, float]
    place: str = ""  # the file and line that it comes from, for messages
    ids: Mapping[str, str] = field(default_factory=dict)  # the parameters that are ids, and so may be text

    @classmethod
    def in_order(cls, kind: type[DynamicModel], figures: Iterable[float], place: str) -> "Record":
        """Make a record from figures in the order of the model's DYR record."""
        return cls(kind, dict(zip(kind.parameters(), figures, strict=True)), place)

    @property
    def model(self) -> str:
        return self.kind.__name__

    def build(self) -> DynamicModel:
        return self.kind(**self.values)

    def changed(self, values: Mapping[str, float]) -> "Record":
        return replace(self, values={**self.values, **values})

    def scaled(self, share: float) -> "Record":
        """The record for a share of its machine: the figures that are in MW shrink with the share."""
        return self.changed({name: share * self.values[name] for name in self.kind.in_megawatts if name in self.values})


@dataclass(frozen=True)
class Machine:
    name: str
    bus: int
    base: float  # MVA
    power: float  # scheduled, in pu on 100 MVA
    voltage: float  # the set-point, in pu
    impedance: complex  # on its own base
    records: tuple[Record, ...]  # its dynamic models, at most one in each role, such as "governor"
    reactive: float = 0.0  # as stored; the power flow settles it, unless its bus is "pq"
    regulation: Regulation = field(default_factory=Regulation)

    def record(self, role: str) -> Record | None:
        return next((record for record in self.records if record.kind.role == role), None)

    def about(self, record: Record) -> str:
        """The start of a message about one of the machine's models."""
        return f"{record.place}: {record.model} of machine {self.name}"

    @property
    def own_power(self) -> float:
        """The scheduled power, per unit on the machine's own base."""
        return self.power * BASE_MVA / self.base

    @property
    def generator(self) -> Record:
        return cast(Record, self.record("generator"))

    @property
    def governor(self) -> Record | None:
        return self.record("governor")

    @property
    def exciter(self) -> Record | None:
        return self.record("exciter")

    @property
    def stabiliser(self) -> Record | None:
        return self.record("stabiliser")

    @cached_property
    def follows(self) -> bool:
        """Whether this is a grid-following inverter, which needs other machines to form the grid."""
        return cast(type[Generator], self.generator.kind).follows

    @cached_property
    def rotor(self) -> tuple[float, float]:
        """The inertia H and the damping D on the machine's own base, or an inverter's equivalents."""
        return cast(Generator, self.generator.build()).rotor()

    @cached_property
    def governed(self) -> Record | None:
        """The model that takes commands for the machine's power, if any does."""
        by_itself = cast(type[Generator], self.generator.kind).governs_itself
        return self.generator if by_itself else self.governor or self.record("electrical control")

    @cached_property
    def headroom(self) -> tuple[float, float]:
        """The lowest and the highest change in power that its controls allow."""
        if not self.governed:
            return -math.inf, math.inf
        limits = self.governed.build().power_range(self.base)
        least, most = (limit * (self.base / BASE_MVA) - self.power for limit in limits)
        return min(0.0, least), max(0.0, most)

    @cached_property
    def linear(self) -> LinearGovernor:
        """The linear model of whatever governs the machine, without limits, on the machine's own base."""
        assert self.governed
        try:
            if self.follows:
                return linear_inverter([record.build() for record in self.records], self.own_power, self.base)
            return linear_governor(self.governed.build(), self.own_power, self.base, self.rotor)
        except Exception as error:  # the model may be a user's
            about = self.about(self.governed)
            raise InputError(f"{about} has no linear model at its power: {error}; check its figures") from None


def idle_controls(records: Mapping[str, Record]) -> dict[str, str]:
    """Given one machine's records by role, return the roles that would have no effect, each with the reason."""
    generator = cast(type[Generator], records["generator"].kind)
    idle = {
        role: f"{generator.__name__} takes no {role}"
        for role in records
        if role not in ("generator", *generator.controls)
    }
    for role, needed in NEEDS.items():
        if role in records and role not in idle and (needed not in records or needed in idle):
            idle[role] = f"a {role} needs the machine's {needed}"
    return idle
