"""Bus frequency as a phasor measurement unit finds it, from the voltage's angle."""

import math

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.plant.spec import PlantSpec


class Pmu:
    """Frequency as the rate of the voltage's angle, through two equal lags."""

    def __init__(self, spec: PlantSpec, angles: Floats) -> None:
        self._angles, self._step = angles, spec.step
        self._gain = -math.expm1(-spec.step / spec.pmu_lag)
        self._first_lag, self.frequency, self.rocof = np.zeros((3, len(angles)))

    def take(self, angles: Floats) -> None:
        """Call at every tick, to bring `frequency` and `rocof` up to date."""
        turns, self._angles = (angles - self._angles) / (2 * math.pi), angles
        self._first_lag += self._gain * ((turns - turns.round()) / self._step - self._first_lag)
        change = self._gain * (self._first_lag - self.frequency)
        self.frequency += change
        self.rocof = change / self._step
