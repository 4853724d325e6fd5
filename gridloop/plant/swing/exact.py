"""The linear model, stepped exactly. Buses without inertia make it very stiff, so the step is a matrix exponential."""

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array

from gridloop.plant.model import Inputs
from gridloop.plant.network import Network
from gridloop.plant.spec import PlantSpec
from gridloop.plant.swing.equations import Equations, Quantities
from gridloop.plant.swing.model import SwingModel


class ExactModel(SwingModel):
    """Only the states that have mass are kept up to date. With the inputs, they give all the rest."""

    def __init__(self, network: Network, spec: PlantSpec) -> None:
        equations = Equations(network, spec, network.susceptances)
        super().__init__(network, spec, equations, self._reduce(equations, spec.step))

    def connect(self, network: Network) -> None:
        self.vector[:] = self._whole @ self.vector[self._known]
        equations = Equations(network, self.spec, network.susceptances)
        self.read_through(equations, self._reduce(equations, self.spec.step))

    def _reduce(self, equations: Equations, step: float) -> Quantities:
        """Work out the matrix of one step. Returns the quantities in terms of what is kept up to date."""
        self._moving, self._known, self._whole, moving_rates = equations.explicit()
        rates = np.zeros((len(self._known),) * 2)
        rates[: len(self._moving)] = moving_rates
        self._transition = expm(step * rates)[: len(self._moving)]
        reduced = (csr_array(quantity @ self._whole) for quantity in equations.quantities)
        return Quantities._make(
            csr_array((part.data, self._known[part.indices], part.indptr), (part.shape[0], len(self._whole)))
            for part in reduced
        )

    def step(self, inputs: Inputs) -> None:
        self.take(inputs)
        self.vector[self._moving] = self._transition.dot(self.vector[self._known])
