"""What every model of the physics takes and gives. All values are deviations from the initial power flow."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.plant.network import Network


@dataclass
class Inputs:
    """By bus, held over a step."""

    demand: Floats  # uncontrolled, from events
    reactive_demand: Floats  # likewise
    load: Floats  # controllable
    reactive: Floats  # controllable
    generation: Floats  # the governors' reference, or a direct injection where there is no governor

    @classmethod
    def zeros(cls, buses: int) -> "Inputs":
        return cls(*np.zeros((5, buses)))


class Observation(NamedTuple):
    """The true state at the end of a step. Its fields are the signals of a run, and are never changed afterwards."""

    frequency: Floats
    load: Floats
    generation: Floats
    voltage: Floats
    demand: Floats
    flow: Floats  # by line
    machine_frequency: Floats  # by machine
    rocof: Floats  # Hz/s
    angle: Floats  # rad, against a reference that turns at nominal frequency


class Model(Protocol):
    notes: list[str]

    def connect(self, network: Network) -> None:
        """Go on with what a trip has left."""

    def step(self, inputs: Inputs) -> None:
        """Advance by one tick. Raises Diverged if there is no way on."""

    def observe(self) -> Observation:
        """The present state, under the inputs of the step that led to it."""
