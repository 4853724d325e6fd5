"""A meter of frequency that sees what a real one does."""

import math

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.plant.spec import PlantSpec


class Pmu:
    """Frequency as the rate of the voltage's angle, through two equal lags."""

    def __init__(self, spec: PlantSpec, angles: Floats) -> None:
        self._angles, self._step = angles, spec.step
        self._gain = -math.expm1(-spec.step / spec.pmu_lag)
        self._first, self._second = np.zeros((2, len(angles)))

    def read(self, angles: Floats) -> tuple[Floats, Floats]:
        """The frequency, and its rate of change."""
        turns, self._angles = (angles - self._angles) / (2 * math.pi), angles
        self._first += self._gain * ((turns - turns.round()) / self._step - self._first)
        self._second += (change := self._gain * (self._first - self._second))
        return self._second, change / self._step
