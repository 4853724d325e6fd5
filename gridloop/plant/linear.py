"""The papers' linear model, stepped exactly.

Buses without inertia make it very stiff, so the step is the matrix exponential of the whole system. Every quantity
below is a matrix that maps the vector (states, bus demand, generation reference) to that quantity.
"""

import numpy as np
from scipy.linalg import expm

from gridloop.common.arrays import Floats
from gridloop.grid.case import Case
from gridloop.plant.model import Inputs, Observation
from gridloop.plant.spec import PlantSpec
from gridloop.plant.supply import Governor, governors


class LinearModel:
    def __init__(self, case: Case, spec: PlantSpec) -> None:
        self._buses = len(case.buses)
        self._machine_buses = np.array([case.index[machine.bus] for machine in case.machines])
        rates, self._outputs = _equations(case, spec)
        self._states, size = rates.shape
        self._transition = expm(spec.step * np.vstack([rates, np.zeros((size - self._states, size))]))[: self._states]
        self._vector = np.zeros(size)
        self._demand, self._load = np.zeros((2, self._buses))

    def step(self, inputs: Inputs) -> None:
        self._demand[:], self._load[:] = inputs.demand, inputs.load
        np.add(inputs.demand, inputs.load, out=self._vector[self._states : -self._buses])
        self._vector[-self._buses :] = inputs.generation
        self._vector[: self._states] = self._transition @ self._vector

    def observe(self) -> Observation:
        outputs, buses = self._outputs @ self._vector, self._buses
        return Observation(
            frequency=outputs[:buses],
            load=self._load.copy(),
            generation=outputs[buses : 2 * buses],
            voltage=np.zeros(buses),
            demand=self._demand.copy(),
            flow=outputs[2 * buses :],
            machine_frequency=outputs[self._machine_buses],
        )


def _equations(case: Case, spec: PlantSpec) -> tuple[Floats, Floats]:
    """The rates of the states, and the outputs: frequency, generation and flow."""
    buses = len(case.buses)
    inertia = np.array(list(case.inertia.values()))
    damping = np.array(list(spec.bus_damping(case).values()))
    swinging, damped, rigid = inertia > 0, (inertia == 0) & (damping > 0), (inertia == 0) & (damping == 0)
    units = governors(case, spec.supply)
    sizes = [(~rigid).sum(), swinging.sum(), *(len(unit.denominator) - 1 for _, unit in units), buses, buses]
    angle_states, speeds, *unit_states, demand, reference = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])

    frequency = np.zeros_like(demand)
    frequency[swinging] = speeds
    generation = reference.copy()
    generation[[case.index[machine.bus] for machine, _ in units]] = 0
    unit_rates = []
    for (machine, unit), states in zip(units, unit_states, strict=True):
        bus = case.index[machine.bus]
        rates, power = _governor(unit, states, reference[bus], frequency[bus])
        generation[bus] += power - unit.damping * frequency[bus]
        unit_rates.append(rates)

    incidence = np.zeros((len(case.lines), buses))
    for row, line in enumerate(case.lines):
        incidence[row, [case.index[line.start], case.index[line.end]]] = 1, -1
    flow_per_angle = np.array([line.susceptance for line in case.lines]).reshape(-1, 1) * incidence
    laplacian = incidence.T @ flow_per_angle
    inner, outer = laplacian[np.ix_(rigid, rigid)], laplacian[np.ix_(rigid, ~rigid)]

    # A bus with neither inertia nor damping balances at once, and its frequency is a mean of the others'.
    angle = np.zeros_like(demand)
    angle[~rigid] = angle_states
    angle[rigid] = np.linalg.solve(inner, (generation - demand)[rigid] - outer @ angle_states)
    surplus = generation - demand - laplacian @ angle
    frequency[damped] = surplus[damped] / damping[damped, None]
    frequency[rigid] = np.linalg.solve(inner, -outer @ frequency[~rigid])

    angle_rates = 2 * np.pi * (frequency[~rigid] - speeds[0])  # against one machine, so that angles stay small
    speed_rates = (surplus - damping[:, None] * frequency)[swinging] / inertia[swinging, None]
    return np.vstack([angle_rates, speed_rates, *unit_rates]), np.vstack(
        [frequency, generation, flow_per_angle @ angle]
    )


def _governor(unit: Governor, states: Floats, reference: Floats, frequency: Floats) -> tuple[Floats, Floats]:
    """The rates and the output of a transfer function, in observable canonical form."""
    size, scale = len(unit.denominator), unit.denominator[0]
    ahead, back = (np.pad(part, (size - len(part), 0)) for part in (unit.from_reference, unit.from_frequency))
    drive = (np.outer(ahead, reference) - np.outer(back, frequency)) / scale
    drive[:-1] += states
    return drive[1:] - np.outer(unit.denominator[1:] / scale, drive[0]), drive[0]
