"""The equations of `linear` and `sine`, with the flows linearised:

    mass * z' = matrix @ z + drive @ u

z holds every bus's angle, every bus's frequency, and the governors' states. u holds every bus's demand, every bus's
generation reference, and a 1. A row without mass is an algebraic equation.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridloop.common.arrays import Floats, Ints
from gridloop.grid.dynamics.transfer import LinearGovernor
from gridloop.plant.network import Network
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec
from gridloop.plant.supply import governors


class Explicit(NamedTuple):
    """The equations with the algebraic ones solved."""

    moving: Ints  # the positions in (z, u) that have mass
    known: Ints  # those, and then the positions of u
    whole: Floats  # from the known values to all of (z, u)
    rates: Floats  # from the known values to the rates of the moving ones


class Quantities(NamedTuple):
    """What is observed, each as a matrix that maps (z, u) to it."""

    angle: sparse.csr_array
    frequency: sparse.csr_array
    generation: sparse.csr_array
    surplus: sparse.csr_array  # the power that accelerates each bus's machines
    flow: sparse.csr_array


class Equations:
    """The equations of one state of the network."""

    def __init__(self, network: Network, spec: PlantSpec, slopes: Floats) -> None:
        """`slopes` gives, for each line, how much its flow rises for a radian across it."""
        case, buses = network.case, len(network.case.buses)
        running = {machine.name for machine, runs in zip(case.machines, network.running, strict=True) if runs}
        units = governors(case, spec.supply)
        self.size = 2 * buses + sum(len(unit.denominator) - 1 for _, unit in units)

        # Each quantity is a matrix that maps (z, u) to it.
        every = sparse.eye_array(self.size + 2 * buses + 1, format="csr")
        angle, frequency, states = every[:buses], every[buses : 2 * buses], every[2 * buses : self.size]
        demand, reference, one = every[self.size : -buses - 1], every[-buses - 1 : -1], every[-1:]

        blocks = [_state_space(unit, machine.name in running) for machine, unit in units]
        at = picker([case.index[machine.bus] for machine, _ in units], buses)
        own, by_reference, by_frequency = (
            sparse.block_diag([np.zeros((0, 0)), *(block[part] for block in blocks)], format="csr") for part in range(3)
        )
        rows = own @ states + by_reference @ at @ reference + by_frequency @ at @ frequency
        outputs = np.cumsum([0, *(len(unit.denominator) for _, unit in units)])[:-1]
        unit_rates = rows[np.setdiff1d(np.arange(rows.shape[0]), outputs)]
        generation = at.T @ rows[outputs] + _times((at.sum(axis=0) == 0) * network.running_share(), reference)

        self.incidence = picker(network.starts, buses) - picker(network.ends, buses)
        flow = _times(slopes * network.closed, self.incidence @ angle)
        if not (network.closed.all() and network.running.all()):
            solved = power_flow(case)
            flow -= sparse.csr_array((solved.flow * ~network.closed)[:, None]) @ one
            generation -= sparse.csr_array(network.at_buses(solved.power.real * ~network.running)[:, None]) @ one

        inertia, damping = _rotors(network, spec)
        surplus = generation - demand - _times(damping, frequency) - self.incidence.T @ flow

        # A rigid bus balances at once, and its frequency is a mean of its neighbours'. A damped bus beside a series
        # capacitor would be unstable on its own, so it counts as rigid too.
        beside_capacitor = abs(self.incidence).T @ (network.closed & (slopes < 0)) > 0
        rigid = (inertia == 0) & ((damping == 0) | beside_capacitor)
        mean = self.incidence.T @ _times(slopes * network.closed, self.incidence @ frequency)
        # Angles are against a machine of the same island, so that they stay small.
        anchors = {network.island_of[bus]: bus for bus in np.flatnonzero(inertia)}
        self.anchors = np.array([anchors[island] for island in network.island_of])  # by bus
        slip = frequency - frequency[self.anchors]
        angle_rows = _times(2 * np.pi * ~rigid, slip) + _times(rigid, mean)

        self.inertia = inertia
        self.quantities = Quantities._make(part.tocsr() for part in (angle, frequency, generation, surplus, flow))
        self.spikes = bool(((inertia == 0) & ~rigid).any())  # whether a step of load makes some frequency jump
        self.laplacian = self.incidence.T @ _times(slopes * network.closed, self.incidence)
        self.mass = np.concatenate([~rigid, inertia, np.ones(self.size - 2 * buses)])
        both = sparse.vstack([angle_rows, surplus, unit_rates], format="csc")
        self.matrix, self.drive = both[:, : self.size], both[:, self.size :]

    def explicit(self) -> Explicit:
        """Solve the algebraic equations for the rest. The result is dense, and so suits only a small case."""
        rows = np.hstack([self.matrix.toarray(), self.drive.toarray()])
        moving, instant = np.flatnonzero(self.mass), np.flatnonzero(self.mass == 0)
        known = np.setdiff1d(np.arange(rows.shape[1]), instant)
        whole = np.eye(rows.shape[1])[:, known]
        whole[instant] = -np.linalg.solve(rows[np.ix_(instant, instant)], rows[np.ix_(instant, known)])
        return Explicit(moving, known, whole, rows[moving] @ whole / self.mass[moving, None])


def operating_angles(network: Network, spec: PlantSpec) -> Floats:
    """The angle across each line about which its flow is linearised."""
    if spec.model != "sine":
        return np.zeros(len(network.starts))
    voltage, shift = power_flow(network.case).voltage, np.radians([line.shift for line in network.case.lines])
    return np.angle(voltage[network.starts] / voltage[network.ends] * np.exp(-1j * shift))


def _rotors(network: Network, spec: PlantSpec) -> tuple[Floats, Floats]:
    """Inertia and damping by bus."""
    case = network.case
    inertia, damping = (
        network.at_buses(network.running * [one.rotor[part] * case.per_hertz(one) for one in case.machines])
        for part in range(2)
    )
    return 2 * inertia, damping + spec.load_damping(case).real


def _state_space(unit: LinearGovernor, running: bool) -> tuple[Floats, Floats, Floats]:
    """Observable canonical form: how (output, rates) depend on the states, the reference and the frequency."""
    size, poles = len(unit.denominator), unit.denominator / unit.denominator[0]
    mixing = np.eye(size)
    mixing[1:, 0] = -poles[1:]
    mixing *= running
    ahead, back = (
        mixing @ np.pad(part, (size - len(part), 0))[:, None] / unit.denominator[0]
        for part in (unit.from_reference, unit.from_frequency)
    )
    back[0] += unit.damping * running
    return mixing[:, :-1], ahead, -back


def picker(positions: object, size: int) -> sparse.csr_array:
    """The matrix that picks these positions from a vector of this size."""
    return sparse.eye_array(size, format="csr")[np.array(positions, dtype=np.int64)]


def _times(factors: object, matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.diags_array(np.array(factors, dtype=float)) @ matrix
