"""Newton's method, for one choice of the controls that are at a limit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.plant.network import Entries, Network, Phasors
from gridloop.plant.powerflow.controls import Controls

TOLERANCE = 1e-8  # pu; one more iteration follows, which leaves only rounding
MAX_ITERATIONS = 30
MAX_CHANGE = 0.5  # rad or pu in one iteration
LOWEST_VOLTAGE = 0.4  # below it lie the equations' other, unphysical solutions
MAX_DENSE = 250  # buses; up to here, importing scipy takes longer than solving without it

Solver = Callable[[Entries, Floats], Floats]


class Point(NamedTuple):
    """A solution of the network's equations."""

    sides: Ints  # by control
    angles: Floats
    magnitudes: Floats
    power: Phasors  # by machine
    mismatch: float

    @property
    def voltage(self) -> Phasors:
        voltage: Phasors = self.magnitudes * np.exp(1j * self.angles)
        return voltage


class Newton:
    """The unknowns are numbered: every bus's angle, then every bus's magnitude.

    Where a control holds a magnitude from afar, its reactive power takes that magnitude's number.
    """

    def __init__(self, network: Network, controls: Controls) -> None:
        self.case = network.case
        self._network, self._controls, self._solve = network, controls, _solver(len(self.case.buses))
        self._admittance = network.admittance()
        self._loads = np.array([bus.load for bus in self.case.buses], dtype=complex)
        self._angle_free = np.array([bus.kind != "slack" for bus in self.case.buses])
        self.iterations, self.trouble = 0, ""

    def estimated_angles(self) -> Floats:
        """The angles of a lossless flow whose surplus is spread over all buses."""
        network, buses, wanted = self._network, len(self._loads), self._wanted(self._controls.stored).real
        power = wanted - wanted.mean()
        shifted = network.susceptances * np.radians([line.shift for line in self.case.lines])
        power += np.bincount(network.starts, shifted, buses) - np.bincount(network.ends, shifted, buses)
        try:
            return self._solve(network.laplacian(network.susceptances, np.where(self._angle_free, 1e-9, 1.0)), power)
        except (np.linalg.LinAlgError, RuntimeError):  # reactances that cancel
            return np.zeros(buses)

    @np.errstate(all="ignore")  # a run that overflows ends as one without a solution
    def run(self, sides: Ints, angles: Floats, magnitudes: Floats, reactive: Floats) -> Point | None:
        """Solve from a first guess, which has `reactive` for each machine. If it returns None, `trouble` says why."""
        controls, buses, numbers = self._controls, len(angles), list(self.case.index)
        local, remote, slots = (sides == 0) & ~controls.remote, (sides == 0) & controls.remote, buses + controls.buses
        unknowns = np.concatenate([angles, magnitudes])
        unknowns[slots[sides == 0]] = controls.set_points[sides == 0]
        totals = np.choose(sides + 1, [controls.least, controls.total(reactive), controls.most])
        # A control at its own bus gives whatever is missing there, so that bus needs no reactive equation.
        balanced = np.concatenate([self._angle_free, np.ones(buses, dtype=bool)])
        balanced[slots[local]] = False
        free = balanced.copy()
        free[slots[remote]] = False
        angles, magnitudes = unknowns.reshape(2, -1)
        rows, columns, values = self._admittance
        least, close = np.inf, False
        for _ in range(MAX_ITERATIONS):
            reactive, parts = controls.spread(totals)
            scheduled = np.where(controls.by_machine(local), controls.stored, controls.stored.real + 1j * reactive)
            voltage = magnitudes * np.exp(1j * angles)
            terms = voltage[rows] * np.conj(values * voltage[columns])
            power = np.bincount(rows, terms.real, buses) + 1j * np.bincount(rows, terms.imag, buses)
            surplus = power - self._wanted(scheduled)
            errors = np.concatenate([surplus.real, surplus.imag]) * balanced
            mismatch = float(np.abs(errors).max())
            if close:
                if magnitudes[lowest := int(magnitudes.argmin())] > LOWEST_VOLTAGE:
                    return Point(sides, angles, magnitudes, self._machine_power(scheduled, surplus), mismatch)
                self.trouble = f"the voltage at bus {numbers[lowest]} collapses to {magnitudes[lowest]:.2f} pu"
                break
            if mismatch < least or not self.trouble:
                least, worst = mismatch, numbers[np.abs(errors).argmax() % buses]
                self.trouble = f"at best a mismatch of {least:.3g} pu remains, the largest at bus {worst}"
            close = mismatch < TOLERANCE
            blocks = self._jacobian(terms, power, magnitudes, balanced, free), self._by_remote_power(remote, parts)
            try:
                change = self._solve(Entries(*map(np.concatenate, zip(*blocks, strict=True))), errors)
            except (np.linalg.LinAlgError, RuntimeError):  # singular
                break
            if not np.isfinite(change).all():
                break
            self.iterations += 1
            change = change * MAX_CHANGE / max(MAX_CHANGE, np.abs(change * free).max())
            unknowns -= change * free
            totals[remote] -= change[slots[remote]]
        return None

    def _wanted(self, by_machine: Phasors) -> Phasors:
        """The net injection at each bus, if the machines give these powers."""
        wanted = -self._loads
        np.add.at(wanted, self._network.machine_buses, by_machine)
        return wanted

    def _machine_power(self, scheduled: Phasors, surplus: Phasors) -> Phasors:
        """Machines at one bus share its surplus by their ratings, each within its reactive limits."""
        network, ratings = self._network, self._controls.machines.weight
        per_rating = surplus / np.maximum(network.at_buses(ratings), 1e-9)
        power: Phasors = scheduled + per_rating[network.machine_buses] * ratings
        power.imag = self._controls.machines.confine(power.imag)[0]
        return power

    def _jacobian(self, terms: Phasors, power: Phasors, magnitudes: Floats, balanced: Bools, free: Bools) -> Entries:
        """The Jacobian, with a row of the identity in place of each equation that is not needed."""
        buses = len(power)
        rows, columns = (np.concatenate([part, np.arange(buses)]) for part in self._admittance[:2])
        by_angle = 1j * np.concatenate([-terms, power])
        by_magnitude = np.concatenate([terms, power]) / magnitudes[columns]
        all_rows: Ints = np.concatenate([rows, rows, rows + buses, rows + buses])
        all_columns: Ints = np.concatenate([columns, columns + buses, columns, columns + buses])
        values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        kept, held = balanced[all_rows] & free[all_columns], np.flatnonzero(~balanced)
        return Entries(
            np.append(all_rows[kept], held),
            np.append(all_columns[kept], held),
            np.append(values[kept], np.ones(len(held))),
        )

    def _by_remote_power(self, remote: Bools, parts: Floats) -> Entries:
        """The Jacobian's columns for the reactive power of the controls that act from afar."""
        controls, buses = self._controls, len(self._loads)
        acting, held = controls.by_machine(remote), controls.by_machine(controls.buses)
        return Entries(buses + self._network.machine_buses[acting], buses + held[acting], -parts[acting])


def _solver(buses: int) -> Solver:
    def dense(matrix: Entries, right: Floats) -> Floats:
        full = np.zeros((len(right), len(right)))
        np.add.at(full, (matrix.rows, matrix.columns), matrix.values)
        return np.linalg.solve(full, right).astype(float)

    if buses <= MAX_DENSE:
        return dense
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    return lambda matrix, right: splu(csc_array((matrix.values, matrix[:2]), shape=(len(right),) * 2)).solve(right)
