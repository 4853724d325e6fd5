"""The linear model, stepped exactly. Buses without inertia make it very stiff, so the step is a matrix exponential."""

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array

from gridloop.plant.model import Inputs, Observation
from gridloop.plant.network import Network
from gridloop.plant.spec import PlantSpec
from gridloop.plant.swing.equations import Equations
from gridloop.plant.swing.model import SwingModel


class ExactModel(SwingModel):
    """Only the states that have mass are kept up to date. With the inputs, they give all the rest."""

    def __init__(self, network: Network, spec: PlantSpec) -> None:
        equations = Equations(network, spec, network.susceptances)
        super().__init__(network, spec, equations)
        self._reduce(equations)

    def connect(self, network: Network) -> None:
        self.vector[:] = self._whole @ self.vector[self._known]
        equations = Equations(network, self.spec, network.susceptances)
        self._reduce(equations)
        self.read_through(equations)

    def _reduce(self, equations: Equations) -> None:
        self._moving, self._known, self._whole, moving_rates = equations.explicit()
        rates = np.zeros((len(self._known),) * 2)
        rates[: len(self._moving)] = moving_rates
        self._transition = expm(self.spec.step * rates)[: len(self._moving)]
        by_bus = [self._whole[: 2 * self.buses], equations.generation @ self._whole]
        surplus = (equations.inertia > 0)[:, None] * (equations.surplus @ self._whole)
        self._outputs = csr_array(np.vstack([*by_bus, surplus, equations.flow @ self._whole]))

    def step(self, inputs: Inputs) -> None:
        self.take(inputs)
        self.vector[self._moving] = self._transition @ self.vector[self._known]

    def observe(self) -> Observation:
        outputs, buses = self._outputs @ self.vector[self._known], self.buses
        angle, frequency, generation, surplus = outputs[: 4 * buses].reshape(4, buses)
        return self.observation(angle, frequency, generation, surplus, outputs[4 * buses :])
