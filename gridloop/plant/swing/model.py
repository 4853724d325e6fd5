"""What the two ways of stepping `linear` and `sine` share: their inputs, and what is read at each bus."""

import numpy as np
from scipy.sparse.linalg import splu

from gridloop.common.arrays import Floats
from gridloop.plant.model import Inputs, Observation
from gridloop.plant.network import Network
from gridloop.plant.spec import PlantSpec
from gridloop.plant.swing.equations import Equations

MAX_DENSE = 400  # buses


class Divider:
    """Spreads a value of each machine bus over the others, each of which gets the weighted mean of its neighbours'."""

    def __init__(self, equations: Equations) -> None:
        self.rotors, self._others = np.flatnonzero(equations.inertia), np.flatnonzero(equations.inertia == 0)
        rows = equations.laplacian.tocsr()[self._others]
        self._pull = -rows[:, self.rotors]
        self._solve = splu(rows[:, self._others].tocsc()).solve if len(self._others) else np.asarray
        self._weights = None
        if len(equations.inertia) <= MAX_DENSE:
            self._weights = self.spread(np.eye(len(self.rotors)))

    def spread(self, values: Floats) -> Floats:
        if self._weights is not None:
            return self._weights @ values
        spread = np.empty((len(self.rotors) + len(self._others), *values.shape[1:]))
        spread[self.rotors], spread[self._others] = values, self._solve(self._pull @ values)
        return spread


class SwingModel:
    """`vector` is (z, u)."""

    def __init__(self, network: Network, spec: PlantSpec, equations: Equations) -> None:
        self.notes: list[str] = []
        self.spec = spec
        self.buses = len(network.case.buses)
        self.vector = np.append(np.zeros(equations.size + 2 * self.buses), 1.0)
        self.state, self.given = self.vector[: equations.size], self.vector[equations.size :]
        self._machine_buses = network.machine_buses
        self._demand, self._load = np.zeros((2, self.buses))
        # The states' angles are against a machine of each island. These add how far those machines have turned.
        self._frequencies = self.state[self.buses : 2 * self.buses]
        self._sum_of_frequencies, self._turned_before = np.zeros((2, self.buses))
        self._anchors = equations.anchors
        self.read_through(equations)

    def read_through(self, equations: Equations) -> None:
        """Call when the network has changed."""
        turned = self._turned()
        # Islands that meet again count their angles from one machine. Whole turns between them mean nothing.
        apart = turned - turned[equations.anchors]
        apart -= 2 * np.pi * np.round(apart / (2 * np.pi))
        self.state[: self.buses] += apart
        self._turned_before = turned - apart
        self._anchors, self._sum_of_frequencies = equations.anchors, -self._frequencies / 2
        self._divider = Divider(equations)
        self._inertia = equations.inertia[self._divider.rotors]
        self._divides = equations.spikes and self.spec.bus_frequency == "rotors"

    def take(self, inputs: Inputs) -> None:
        """Call before each step."""
        self._demand[:], self._load[:] = inputs.demand, inputs.load
        np.add(inputs.demand, inputs.load, out=self.given[: self.buses])
        self.given[self.buses : -1] = inputs.generation
        self._sum_of_frequencies += self._frequencies

    def _turned(self) -> Floats:
        """By the trapezoidal rule."""
        cycles = self.spec.step * (self._sum_of_frequencies + self._frequencies / 2)
        return np.asarray(self._turned_before + 2 * np.pi * cycles[self._anchors])

    def observation(
        self, angle: Floats, frequency: Floats, generation: Floats, surplus: Floats, flow: Floats
    ) -> Observation:
        rotors = self._divider.rotors
        if self._divides:
            frequency = self._divider.spread(frequency[rotors])
        return Observation(
            frequency=frequency,
            load=self._load.copy(),
            generation=generation,
            voltage=np.zeros(self.buses),
            demand=self._demand.copy(),
            flow=flow,
            machine_frequency=frequency[self._machine_buses],
            rocof=self._divider.spread(surplus[rotors] / self._inertia),
            angle=angle + self._turned(),
        )
