"""The sine model, and the linear one on a large case, stepped by the two-stage Radau IIA method.

The method is of third order, and damps stiff modes. Its two stages separate into one complex sparse system.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridloop.common.arrays import Floats
from gridloop.common.errors import Diverged
from gridloop.common.ticks import ticks
from gridloop.plant.model import Inputs
from gridloop.plant.network import Network
from gridloop.plant.spec import PlantSpec
from gridloop.plant.swing.equations import Equations, operating_angles
from gridloop.plant.swing.model import SwingModel

# The inverse of the method's matrix has this eigenvalue, with these right and left eigenvectors.
POLE = 2 + 2**0.5 * 1j
TO_STAGES = np.array([1, 2 * POLE - 3])
FROM_STAGES = 2 * np.linalg.inv(np.column_stack([TO_STAGES, TO_STAGES.conj()]))[0]

LONGEST_STEP = 0.005  # s
# A jump in demand moves a damped bus's frequency by hertz for microseconds. Long steps would leave a part of that.
STEPS_AFTER_JUMP = 3
TOLERANCE = 1e-8  # pu
ITERATIONS_PER_MATRIX = 6
MAX_ITERATIONS = 60


class ImplicitModel(SwingModel):
    """The equations are linear but for the "bend": what the sines of the flows add to their linearisation."""

    def __init__(self, network: Network, spec: PlantSpec) -> None:
        self.spec, self._sine = spec, spec.model == "sine"
        self._steps = ticks(spec.step, LONGEST_STEP) or 1
        self._angles = operating_angles(network, spec)
        self._sines, self._cosines = np.sin(self._angles), np.cos(self._angles)
        self._build(network)
        super().__init__(network, spec, self._equations, self._equations.quantities)

    def connect(self, network: Network) -> None:
        self._build(network)
        self.read_through(self._equations, self._equations.quantities)

    def _build(self, network: Network) -> None:
        self._network = network
        self._equations = Equations(network, self.spec, network.susceptances * self._cosines)
        self._outflow = self._equations.incidence.T.tocsr()
        self._susceptances = network.susceptances * network.closed
        self._last_given = np.zeros(0)
        self._factorise(np.zeros(len(self._angles)))

    def _factorise(self, swing: Floats) -> None:
        """Factorise for both lengths of step, with the flows' slopes after this change in the lines' angles."""
        equations, buses = self._equations, self._outflow.shape[0]
        extra = self._susceptances * (np.cos(self._angles + swing) - self._cosines)
        part = (self._outflow @ sparse.diags_array(extra) @ equations.incidence).tocoo()
        slope = equations.matrix - sparse.csc_array((part.data, (part.row + buses, part.col)), equations.matrix.shape)
        self._solvers = {
            steps: splu((sparse.diags_array(equations.mass * POLE * steps / self.spec.step) - slope).tocsc()).solve
            for steps in (self._steps, self._steps * STEPS_AFTER_JUMP)
        }
        self._extra = extra

    def step(self, inputs: Inputs) -> None:
        self.take(inputs)
        steps = self._steps
        if not np.array_equal(self.given, self._last_given):
            self._last_given, self._driven = self.given.copy(), self._equations.drive @ self.given
            steps *= STEPS_AFTER_JUMP
        for _ in range(steps):
            self.state += (TO_STAGES[1] * self._change(steps)).real

    def _change(self, steps: int) -> Floats:
        """Both stages' change of state, as one complex vector."""
        buses = self.buses
        rates = FROM_STAGES.sum() * (self._equations.matrix @ self.state + self._driven)
        if not self._sine:
            return self._solvers[steps](rates)  # type: ignore[no-any-return]
        present = self._across(self.state)
        moves = np.zeros((2, len(present)))  # of the angles across the lines, by stage
        bend = self._bend(present + moves)
        for iteration in range(1, MAX_ITERATIONS):
            assumed = bend - self._extra * moves
            right = rates.copy()
            right[buses : 2 * buses] -= self._outflow @ (FROM_STAGES @ assumed)
            change = self._solvers[steps](right)
            moves = np.outer(TO_STAGES, self._across(change)).real
            bend = self._bend(swings := present + moves)
            angles = np.abs(self._angles + swings[1]) * self._network.closed
            if iteration == 1:
                strained = angles  # later guesses may be wild
            if angles.max(initial=0) > np.pi:
                break
            if np.abs(bend - self._extra * moves - assumed).max(initial=0) < TOLERANCE:
                return change  # type: ignore[no-any-return]
            if not iteration % ITERATIONS_PER_MATRIX:
                self._factorise(swings[1])
        line = self._network.case.lines[strained.argmax()].name
        raise Diverged(f"loss of synchronism: line {line} cannot carry the power asked of it")

    def _across(self, state: Floats) -> Floats:
        return state[self._network.starts] - state[self._network.ends]

    def _bend(self, swing: Floats) -> Floats:
        """By how much the flows differ from their linearisation."""
        sines: Floats = np.sin(self._angles + swing)
        return np.multiply(self._susceptances, sines - self._sines - self._cosines * swing)

    def _bend_now(self) -> tuple[Floats, Floats] | None:
        if not self._sine:
            return None
        bend = self._bend(self._across(self.state))
        return bend, self._outflow @ bend
