"""Any linear controller from frequency to load, given as the matrices of a discrete system."""

from pathlib import Path

import numpy as np

from gridloop import Agent, Tick


class StateSpace(Agent):
    matrices: Path  # a, b, c and d, for steps of one period

    def start(self) -> None:
        with np.load(self.matrices) as stored:
            self.system = np.block([[stored["a"], stored["b"]], [stored["c"], stored["d"]]])
        self.state = np.zeros(len(self.system) - 1)

    def step(self, tick: Tick) -> None:
        result = self.system @ np.append(self.state, tick.frequency)
        self.state = result[:-1]
        tick.set_load(result[-1])
