"""Where the meters of dynamic models are, and what they read at rest."""

from typing import NamedTuple

import numpy as np

from gridloop.common.units import BASE_MVA
from gridloop.grid.case import Case
from gridloop.grid.dynamics.signals import Meter
from gridloop.grid.machine import Machine, Record
from gridloop.plant.network import Network, Phasors, network_of


class Site(NamedTuple):
    """Where a meter is. Buses and lines are given by their positions in the case."""

    bus: int
    line: int | None  # None if it measures the machine's own output
    backwards: bool = False  # whether it sits at the line's end

    def line_end(self, network: Network, machine: Machine) -> tuple[int, int, complex, complex]:
        """The near and the far bus, and the admittances from their voltages to the current, on the machine's base."""
        if self.line is None:
            own = network.case.index[machine.bus]
            return own, own, 0j, 0j
        y = (network.admittances[:, self.line] * network.closed[self.line] * BASE_MVA / machine.base).tolist()
        start, end = int(network.starts[self.line]), int(network.ends[self.line])
        return (end, start, y[3], y[2]) if self.backwards else (start, end, y[0], y[1])

    def read(self, network: Network, machine: Machine, voltage: Phasors, output: complex) -> Meter:
        """What the meter reads at rest, where `output` is the machine's current on its own base."""
        near, far, own, across = self.line_end(network, machine)
        current = output if self.line is None else complex(own * voltage[near] + across * voltage[far])
        v, power = complex(voltage[self.bus]), complex(voltage[near]) * current.conjugate()
        parts = v * current.conjugate() / abs(v)
        return Meter(abs(v), 0.0, power.real, power.imag, parts.real, parts.imag)


def site_of(case: Case, machine: Machine, record: Record, name: str) -> Site:
    """Where the meter of this name is. Raises ValueError if the case has no such place."""
    *numbers, circuit = record.kind.declarations()[name].partners
    bus, start, end = (int(abs(record.values[number])) if number else 0 for number in numbers)
    if (bus := bus or machine.bus) not in case.index:
        raise ValueError(f"it measures at bus {bus}, which is not in service")
    if not (start and end):
        return Site(case.index[bus], None)
    network, ends = network_of(case), [case.index.get(number, -1) for number in (start, end)]
    joining = np.isin(network.starts, ends) & np.isin(network.ends, ends)
    between = {at: case.lines[at] for at in np.flatnonzero(joining).tolist()}
    wanted = record.ids.get(circuit, "1")
    for at, line in between.items():
        if line.circuit == wanted or len(between) == 1:
            return Site(case.index[bus], at, line.start != start)
    raise ValueError(f"it measures circuit {wanted!r} from bus {start} to {end}, which is not in service")
