"""Which machines hold which voltage, and how they share the reactive power that this takes.

The machines of one bus, or of buses joined without impedance, are a station. The stations that hold one bus's voltage
are a control. A control's `side` is 0 while it holds that voltage, and -1 or 1 at its least or most reactive power.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.plant.network import Network
from gridloop.plant.powerflow.sharing import Sharing

MARGIN = 1e-9  # pu; rounding must not move a control to or from a limit
AS_STORED = 2e-5  # pu; the rounding of a file's figures


class Controls:
    """The voltage controls of a case. An array has an entry for each control, unless it says otherwise."""

    def __init__(self, network: Network) -> None:
        case, machines = network.case, network.case.machines
        kinds = np.array([bus.kind for bus in case.buses])[network.machine_buses]
        self.stored = np.array([complex(machine.power, machine.reactive) for machine in machines])  # by machine
        ranges = np.array([machine.regulation.reactive_range for machine in machines])
        least, most = np.where(kinds == "pq", self.stored.imag, ranges.T)
        homes = [machine.regulation.plant or machine.bus for machine in machines]
        _, firsts, station_of = np.unique(homes, return_index=True, return_inverse=True)
        self.machines = Sharing(station_of, np.array([machine.base for machine in machines]), least, most)

        leaders = [machines[first] for first in firsts]
        held = [case.index[machine.regulation.held_bus or machine.bus] for machine in leaders]
        self.buses, control_of = np.unique(held, return_inverse=True)
        unlimited = np.isin(np.arange(len(leaders)), station_of[kinds == "slack"])
        self.stations = Sharing(
            control_of,
            np.array([machine.regulation.contribution for machine in leaders]),
            np.where(unlimited, -np.inf, self.machines.total(least)),
            np.where(unlimited, np.inf, self.machines.total(most)),
        )
        self.least, self.most = self.stations.total(self.stations.least), self.stations.total(self.stations.most)
        self.fixed = self.least == self.most

        self._of_machine = control_of[station_of]
        self.remote = self.total(1.0 * (self.by_machine(self.buses) != network.machine_buses)) > 0
        self.set_points = np.ones(len(self.buses))
        # A control takes the set-point of its first machine that has a reactive range, so that one is written last.
        for at in sorted(range(len(machines)), key=lambda at: (least[at] < most[at], -at)):
            self.set_points[self._of_machine[at]] = machines[at].voltage

    def total(self, by_machine: Floats) -> Floats:
        """Sum a value of each machine over its control."""
        return np.bincount(self._of_machine, by_machine).astype(float)

    def by_machine(self, by_control: NDArray[Any]) -> NDArray[Any]:
        return by_control[self._of_machine]

    def spread(self, totals: Floats) -> tuple[Floats, Floats]:
        """By machine, its reactive power and the part that it takes of a rise in its control's total."""
        by_station, station_parts = self.stations.share(totals, np.zeros(len(self.stations.group)))
        reactive, parts = self.machines.share(by_station, self.stored.imag)
        return reactive, parts * station_parts[self.machines.group]

    def holding_sides(self) -> Ints:
        """The sides with which every control that has a reactive range holds its voltage."""
        return np.where(self.fixed, 1, 0)

    def stored_sides(self, magnitudes: Floats) -> Ints:
        """The sides in the stored solution. A control is at a limit only if its voltage is off the set-point too."""
        totals, error = self.total(self.stored.imag), magnitudes[self.buses] - self.set_points
        at_most = (totals > self.most - AS_STORED) & (error < -AS_STORED)
        at_least = (totals < self.least + AS_STORED) & (error > AS_STORED)
        return np.where(self.fixed | at_most, 1, np.where(at_least, -1, 0))

    def excess(self, sides: Ints, totals: Floats) -> Floats:
        """How far the controls that hold their voltage are beyond a limit."""
        excess = totals - totals.clip(self.least, self.most)
        return np.where((sides == 0) & (np.abs(excess) > MARGIN), excess, 0.0)

    def wrong_side(self, sides: Ints, magnitudes: Floats) -> Bools:
        """The controls at a limit whose voltage has passed the set-point."""
        wrong: Bools = ~self.fixed & (sides * (magnitudes[self.buses] - self.set_points) > MARGIN)
        return wrong
