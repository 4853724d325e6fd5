"""What every model of the physics takes and gives. All values are deviations from the initial power flow."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import NamedTuple, Protocol

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.grid.case import Case
from gridloop.plant.network import Network


@dataclass
class Inputs:
    """What drives the physics at each bus, in pu. It is held over a step."""

    demand: Floats  # uncontrolled, from events
    reactive_demand: Floats  # uncontrolled, from events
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


def signal_sizes(case: Case) -> list[int]:
    """The length of each field of an Observation."""
    sizes = {"flow": len(case.lines), "machine_frequency": len(case.machines)}
    return [sizes.get(signal, len(case.buses)) for signal in Observation._fields]


def signal_slices(case: Case) -> Callable[[Floats], tuple[Floats, ...]]:
    """A function that cuts an array into the fields of an Observation, without copying."""
    return itemgetter(*(slice(*ends) for ends in pairwise(accumulate(signal_sizes(case), initial=0))))


class Model(Protocol):
    """One way of simulating the physics: `linear`, `sine` or `ac`."""

    notes: list[str]  # what the user should know about it

    def connect(self, network: Network) -> None:
        """Go on with the network as switching or a fault has left it."""

    def step(self, inputs: Inputs) -> None:
        """Advance by one tick. Raises Diverged if the equations have no solution."""

    def observe(self) -> Observation:
        """The present state, under the inputs of the step that led to it."""
