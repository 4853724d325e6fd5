"""A linear system with named states, and what both kinds of plant do to theirs."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.errors import InputError
from gridloop.grid.case import Case
from gridloop.grid.machine import INFINITE_INERTIA
from gridloop.plant.model import Inputs

# The states that rotors have. Any other is named by its model.
RELATIVE_ANGLE, REFERENCE_ANGLE = "relative_angle", "reference_angle"
SPEEDS = ("machine_frequency", "frequency")  # on `ac`, and on the others


class NoFirmSolution(InputError):
    """The plant has no linear model, though it may still run."""


@dataclass(frozen=True)
class System:
    """x' = A x + B u and y = C x + D u. Before outputs are picked, y is the fields of an Observation, end to end."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    states: list[str]  # each as KIND/OWNER, where the owner is a machine or a bus
    notes: list[str]

    @classmethod
    def of(cls, slopes: Floats, states: list[str], notes: list[str]) -> "System":
        """Split the matrix [[A, B], [C, D]] into a system."""
        count = len(states)
        (a, b), (c, d) = (np.hsplit(rows, [count]) for rows in np.vsplit(slopes, [count]))
        return cls(a, b, c, d, states, notes)

    def keeping(self, states: Ints) -> "System":
        """The system with only these states; the others stay at zero."""
        names = [self.states[at] for at in states]
        return replace(self, A=self.A[np.ix_(states, states)], B=self.B[states], C=self.C[:, states], states=names)

    def scaled(self, factors: Floats) -> "System":
        """The same system, with each state multiplied by its factor."""
        return replace(self, A=factors[:, None] * self.A / factors, B=factors[:, None] * self.B, C=self.C / factors)

    def extended(self, states: list[str]) -> "System":
        """The system with more states at the end, whose rows and columns are zero."""
        none, more = (0, 0), (0, len(states))
        a, b, c = np.pad(self.A, (more, more)), np.pad(self.B, (more, none)), np.pad(self.C, (none, more))
        return System(a, b, c, self.D.copy(), [*self.states, *states], self.notes)


def with_reference_angles(system: System, names: list[str], frequencies: Ints, island_of: Ints) -> System:
    """Add a state for how far each island's reference has turned, given its name and its frequency's output.

    An island's angles are against its reference, and nothing in the plant depends on the new state. So it is added to
    the outputs of angle alone.
    """
    first, system = len(system.states), system.extended([f"{REFERENCE_ANGLE}/{name}" for name in names])
    system.A[first:], system.B[first:] = 2 * np.pi * system.C[frequencies], 2 * np.pi * system.D[frequencies]
    system.C[-len(island_of) :, first:] = np.eye(len(names))[island_of]
    return system


def inputs_from(values: Floats) -> Inputs:
    """The Inputs whose fields, end to end, are these values."""
    return Inputs(*values.reshape(len(fields(Inputs)), -1))


def infinite_machines(case: Case) -> Bools:
    """Whether each machine stands for an infinite bus."""
    return np.array([machine.rotor[0] >= INFINITE_INERTIA for machine in case.machines])
