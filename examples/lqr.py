"""Any linear controller from frequency to load, given as the matrices of a discrete system."""

from pathlib import Path

import numpy as np

from gridloop import Agent, Tick


class StateSpace(Agent):
    matrices: Path  # a .npz file with the arrays a, b, c and d, discretised at this agent's period

    def start(self) -> None:
        with np.load(self.matrices) as stored:
            self.system = np.block([[stored["a"], stored["b"]], [stored["c"], stored["d"]]])
        self.state = np.zeros(len(self.system) - 1)

    def step(self, tick: Tick) -> None:
        # One product gives both: [next state, load] = [[a, b], [c, d]] [state, frequency].
        result = self.system @ np.append(self.state, tick.frequency)
        self.state = result[:-1]
        tick.set_load(result[-1])
