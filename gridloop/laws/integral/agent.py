"""Proportional and integral action on a bus's own frequency."""

import numpy as np

from gridloop import Batch, BatchTick
from gridloop.toolkit import Floats


class Integral(Batch):
    gain: Floats  # pu/(Hz s)
    proportional: Floats  # pu/Hz

    def start(self) -> None:
        self.integral = np.zeros(len(self.bus))

    def step(self, tick: BatchTick) -> None:
        frequency = tick.frequency
        self.integral += self.period * frequency
        tick.set_generation(-self.proportional * frequency - self.gain * self.integral)
