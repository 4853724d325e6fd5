"""Newton's power flow. Taps, shunts and set-points are fixed, and a file's reactive limits are ignored."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from gridloop.common.arrays import Floats, Ints
from gridloop.common.errors import InputError
from gridloop.grid.case import Case
from gridloop.plant.network import Entries, Network, Phasors, network_of

TOLERANCE = 1e-8  # pu; one more iteration follows, which leaves only rounding
MAX_ITERATIONS = 30
MAX_CHANGE = 0.5  # rad or pu in one iteration
LOWEST_VOLTAGE = 0.4  # below it lie the equations' other, unphysical solutions
MAX_DENSE = 250  # buses; up to here, importing scipy takes longer than solving without it


class PowerFlow(NamedTuple):
    voltage: Phasors  # by bus
    power: Phasors  # by machine
    flow: Floats  # by line: the mean of the active power at its two ends
    iterations: int
    mismatch: float


@lru_cache(maxsize=4)
def power_flow(case: Case) -> PowerFlow:
    """Raises InputError if there is no solution."""
    network, solve = network_of(case), _solver(len(case.buses))
    stored = np.array([complex(machine.power, machine.reactive) for machine in case.machines])
    wanted = -np.array([bus.load for bus in case.buses], dtype=complex)
    np.add.at(wanted, network.machine_buses, stored)
    newton = _Newton(network, wanted, solve)
    ranges = np.array([machine.regulation.reactive_range for machine in case.machines])
    least, most = (network.at_buses(side) for side in ranges.T)
    scheduled = network.at_buses(stored.imag)
    with threadpool_limits(1):  # threads would change the rounding
        solved = newton.run(*newton.stored_start()) or newton.run(*newton.estimated_start())
        while solved and newton.release(least - scheduled, most - scheduled):
            solved = newton.run(newton.angles, np.abs(newton.voltage))
        if not solved:
            raise InputError(
                f"{case.name}: the power flow finds no solution, from the stored voltages or from a flat start; "
                f"{newton.trouble}; check the loads, set-points and impedances there"
            )
    # Machines at one bus keep their stored powers, and share the rest by their ratings.
    bases = np.array([machine.base for machine in case.machines])
    power = stored + (newton.surplus / np.maximum(network.at_buses(bases), 1e-9))[network.machine_buses] * bases
    start, end, y = newton.voltage[network.starts], newton.voltage[network.ends], network.admittances
    flow = (start * np.conj(y[0] * start + y[1] * end) - end * np.conj(y[2] * start + y[3] * end)).real / 2
    return PowerFlow(newton.voltage, power, flow, newton.iterations, newton.mismatch)


Solver = Callable[[Entries, Floats], Floats]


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


class _Newton:
    """The unknowns are numbered: every bus's angle, then every bus's magnitude."""

    def __init__(self, network: Network, wanted: Phasors, solve: Solver) -> None:
        self._network, self._wanted, self._solve = network, wanted, solve
        self._admittance = network.admittance()
        kinds = np.array([bus.kind for bus in network.case.buses])
        self._free = np.concatenate([kinds != "slack", kinds == "pq"])
        self._limited = np.zeros(len(wanted))  # the reactive surplus of the buses that gave up their voltage
        self.iterations, self.trouble = 0, ""

    def release(self, least: Floats, most: Floats) -> bool:
        """Let buses whose reactive surplus is out of range give up their voltage. Tells whether any did."""
        angle_free, magnitude_free = self._free.reshape(2, -1)
        allowed = self.surplus.imag.clip(least, most)
        beyond = angle_free & ~magnitude_free & (allowed != self.surplus.imag)
        magnitude_free[beyond], self._limited[beyond] = True, allowed[beyond]
        return bool(beyond.any())

    def stored_start(self) -> tuple[Floats, Floats]:
        case = self._network.case
        magnitudes = [
            (bus.voltage or 1.0) if bus.kind == "pq" else case.machines_at[bus.number][0].voltage for bus in case.buses
        ]
        return np.radians([bus.angle for bus in case.buses]), np.array(magnitudes)

    def estimated_start(self) -> tuple[Floats, Floats]:
        """Flat magnitudes, and the angles of a lossless flow whose surplus is spread over all buses."""
        network, buses = self._network, len(self._wanted)
        power = self._wanted.real - self._wanted.real.mean()
        shifted = network.susceptances * np.radians([line.shift for line in network.case.lines])
        power += np.bincount(network.starts, shifted, buses) - np.bincount(network.ends, shifted, buses)
        grounded = network.laplacian(network.susceptances, np.where(self._free[:buses], 1e-9, 1.0))
        return self._solve(grounded, power), np.where(self._free[buses:], 1.0, self.stored_start()[1])

    def run(self, angles: Floats, magnitudes: Floats) -> bool:
        unknowns, buses = np.concatenate([angles, magnitudes]), len(angles)
        rows, columns, values = self._admittance
        numbers, least, close = list(self._network.case.index), np.inf, False
        for _ in range(MAX_ITERATIONS):
            self.angles = unknowns[:buses]
            self.voltage = unknowns[buses:] * np.exp(1j * self.angles)
            terms = self.voltage[rows] * np.conj(values * self.voltage[columns])
            power = np.bincount(rows, terms.real, buses) + 1j * np.bincount(rows, terms.imag, buses)
            self.surplus = power - self._wanted
            errors = np.concatenate([self.surplus.real, self.surplus.imag - self._limited]) * self._free
            self.mismatch = float(np.abs(errors).max())
            if close:
                lowest = int(unknowns[buses:].argmin())
                self.trouble = f"the voltage at bus {numbers[lowest]} collapses to {unknowns[buses + lowest]:.2f} pu"
                return bool(unknowns[buses + lowest] > LOWEST_VOLTAGE)
            if self.mismatch < least:
                least, worst = self.mismatch, numbers[np.abs(errors).argmax() % buses]
                self.trouble = f"at best a mismatch of {least:.3g} pu remains, the largest at bus {worst}"
            close = self.mismatch < TOLERANCE
            try:
                change = self._solve(self._jacobian(terms, power, unknowns[buses:]), errors)
            except (np.linalg.LinAlgError, RuntimeError):  # singular
                break
            if not np.isfinite(change).all():
                break
            self.iterations += 1
            unknowns -= change * MAX_CHANGE / max(MAX_CHANGE, np.abs(change).max())
        return False

    def _jacobian(self, terms: Phasors, power: Phasors, magnitudes: Floats) -> Entries:
        """With a row of the identity for each unknown that is held."""
        buses = len(power)
        rows, columns = (np.concatenate([part, np.arange(buses)]) for part in self._admittance[:2])
        by_angle = 1j * np.concatenate([-terms, power])
        by_magnitude = np.concatenate([terms, power]) / magnitudes[columns]
        all_rows: Ints = np.concatenate([rows, rows, rows + buses, rows + buses])
        all_columns: Ints = np.concatenate([columns, columns + buses, columns, columns + buses])
        values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        kept, held = self._free[all_rows] & self._free[all_columns], np.flatnonzero(~self._free)
        return Entries(
            np.append(all_rows[kept], held),
            np.append(all_columns[kept], held),
            np.append(values[kept], np.ones(len(held))),
        )
