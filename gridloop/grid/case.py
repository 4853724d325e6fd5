"""A case: a grid's buses, lines and machines, as plain data.

Powers and impedances are per unit on 100 MVA unless stated otherwise.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from gridloop.common.graphs import components
from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Bus, Line
from gridloop.grid.machine import Machine


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    frequency: float  # nominal, Hz
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    machines: tuple[Machine, ...]
    notes: tuple[str, ...] = ()  # what was assumed, simplified or left out
    warnings: tuple[str, ...] = ()  # like the notes, but likely to change the result
    lenient: bool = False  # whether a run may go ahead although a dynamic model does not start at rest

    @cached_property
    def index(self) -> dict[int, int]:
        """For each bus number, its position in `buses`, and so in every array that has an entry for each bus."""
        return {bus.number: position for position, bus in enumerate(self.buses)}

    @cached_property
    def neighbours(self) -> dict[int, dict[int, float]]:
        """For each bus, the buses one line away in rising order, with the susceptance of all lines to each."""
        found: dict[int, dict[int, float]] = {bus: {} for bus in self.index}
        for line in self.lines:
            for here, there in ((line.start, line.end), (line.end, line.start)):
                found[here][there] = found[here].get(there, 0.0) + line.susceptance
        return {bus: dict(sorted(others.items())) for bus, others in found.items()}

    @cached_property
    def machines_at(self) -> dict[int, list[Machine]]:
        """The machines at each bus that has any."""
        found: dict[int, list[Machine]] = {}
        for machine in self.machines:
            found.setdefault(machine.bus, []).append(machine)
        return found

    @cached_property
    def inertia(self) -> dict[int, float]:
        """The inertia at each bus, in pu s/Hz."""
        inertia = dict.fromkeys(self.index, 0.0)
        for machine in self.machines:
            inertia[machine.bus] += self.inertia_of(machine)
        return inertia

    @cached_property
    def areas(self) -> dict[int, list[int]]:
        """The buses of each area."""
        areas: dict[int, list[int]] = {}
        for bus in self.buses:
            areas.setdefault(bus.area, []).append(bus.number)
        return dict(sorted(areas.items()))

    @cached_property
    def generation_limits(self) -> dict[int, tuple[float, float]]:
        """For each bus, the lowest and highest change in power that its governors allow; infinite if it has none."""
        limits = dict.fromkeys(self.index, (-math.inf, math.inf))
        for bus, machines in self.machines_at.items():
            if ranges := [machine.headroom for machine in machines if machine.governed]:
                limits[bus] = sum(lower for lower, _ in ranges), sum(upper for _, upper in ranges)
        return limits

    def unformed(self) -> list[int]:
        """One bus of each island that has only grid-following inverters, so that nothing sets its frequency."""
        if not any(machine.follows for machine in self.machines):
            return []
        forming = {machine.bus for machine in self.machines if not machine.follows}
        return [island[0] for island in components(self.neighbours) if forming.isdisjoint(island)]

    def inertia_of(self, machine: Machine) -> float:
        """A machine's inertia, in pu s/Hz."""
        return 2 * machine.rotor[0] * self.per_hertz(machine)

    def per_hertz(self, machine: Machine) -> float:
        """The factor that turns a gain on the machine's base, per unit of speed, into pu/Hz."""
        return machine.base / BASE_MVA / self.frequency
