"""Watching the AC model for a loss of synchronism, of machines or of grid-following inverters."""

import math

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.errors import Diverged
from gridloop.plant.network import Network

LONGEST_UNLOCKED = 0.5  # s
_UNLOCKED = "the grid was too weak for its grid-following inverters to lock on to"


class RotorWatch:
    """A rotor that has moved half a turn against the rest of its island has slipped a pole."""

    def __init__(self, angles: Floats, weights: Floats) -> None:
        """Both arrays are the kernel's own, and change as it runs. The weights are the machines' shares of inertia."""
        self._angles, self._weights, self._first_angles = angles, weights, angles.copy()

    def check(self, network: Network) -> None:
        """Raises Diverged if a pole has slipped."""
        moved = self._angles - self._first_angles
        if moved @ moved < (math.pi / 2) ** 2:
            return
        slip = (moved - self._drift(network)) * (self._weights > 0)
        if abs(slip[worst := np.abs(slip).argmax()]) > math.pi:
            raise Diverged(
                f"loss of synchronism: machine {network.case.machines[worst].name} has moved "
                f"{math.degrees(abs(slip[worst])):.0f} degrees {'ahead of' if slip[worst] > 0 else 'behind'} the rest"
            )

    def join_islands(self, before: Network, joined: Network) -> None:
        """Islands that meet again are in step, however often one has lapped the other."""
        drift = self._drift(before)
        _, first, which = np.unique(joined.island_of[joined.machine_buses], return_index=True, return_inverse=True)
        self._first_angles += 2 * np.pi * np.round((drift - drift[first][which]) / (2 * np.pi))

    def _drift(self, network: Network) -> Floats:
        """For each machine, how far its island has turned."""
        islands, moved = network.island_of[network.machine_buses], self._angles - self._first_angles
        return (np.bincount(islands, self._weights * moved) / np.bincount(islands, self._weights))[islands]


class LockWatch:
    """Inverters may lose their lock on the voltage during a fault, but not for long without one."""

    def __init__(self, step: float, notes: list[str]) -> None:
        """The first loss of lock is added to `notes`."""
        self._step, self._notes = step, notes
        self.unlocked_for = 0.0  # in s, without the time of faults

    def check(self, unlocked: bool, time: float, network: Network) -> None:
        """Take the outcome of a tick. Raises Diverged if the lock has been lost for too long."""
        if unlocked and not any(_UNLOCKED in note for note in self._notes):
            self._notes.append(f"From {time:g} s {_UNLOCKED}; they kept their last angle meanwhile")
        self.unlocked_for = self.unlocked_for + self._step * (not network.faults) if unlocked else 0.0
        if self.unlocked_for > LONGEST_UNLOCKED:
            raise Diverged(f"loss of synchronism: for {LONGEST_UNLOCKED:g} s {_UNLOCKED}")
