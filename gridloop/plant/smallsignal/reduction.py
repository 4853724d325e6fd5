"""Taking out the states that would stop a design, without changing the response from rest."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from gridloop.common.arrays import Floats
from gridloop.common.graphs import on_paths
from gridloop.plant.smallsignal.system import REFERENCE_ANGLE, RELATIVE_ANGLE, SPEEDS, System

STILL = 1e-6  # 1/s; a slower rate cannot be told from 0
ROTOR_WEIGHT = 1e-4  # so that a rotor's state is taken out only if no other would do


def in_the_path(system: System) -> System:
    """Keep only the states that an input moves, and that move an output."""
    return system.keeping(np.flatnonzero(on_paths(system.A != 0, system.B != 0, system.C != 0)))


def stabilisable(system: System) -> tuple[System, NDArray[np.complex128]]:
    """Take out the modes that neither die away nor can be moved. Returns the rest, and those modes' eigenvalues.

    The difference between two integrators of one signal is such a mode, and so may be that between two equal exciters
    at one bus. Each is a sum of states that stays zero, so one of these states follows from the others.
    """
    if not len(sums := _unmoved_sums(system)):
        return system, np.zeros(0, complex)
    of_rotor = [name.split("/")[0] in (RELATIVE_ANGLE, REFERENCE_ANGLE, *SPEEDS) for name in system.states]
    order = linalg.qr(sums * np.where(of_rotor, ROTOR_WEIGHT, 1.0), mode="r", pivoting=True)[1]
    gone, kept = np.sort(order[: len(sums)]), np.sort(order[len(sums) :])
    follow, rest = -np.linalg.solve(sums[:, gone], sums[:, kept]), system.keeping(kept)
    rest = replace(rest, A=rest.A + system.A[np.ix_(kept, gone)] @ follow, C=rest.C + system.C[:, gone] @ follow)
    return rest, linalg.eigvals(sums @ system.A @ sums.T)


def _unmoved_sums(system: System) -> Floats:
    """The sums of states that no input moves, as orthonormal rows.

    They are sought among the lasting modes alone, where no fast rate swamps them.
    """
    if not system.states:
        return np.zeros((0, 0))
    balanced, (scale, _) = linalg.matrix_balance(system.A.T, permute=False, separate=True)
    _, vectors, count = linalg.schur(balanced, sort=lambda real, _: real > -STILL)
    sums = np.linalg.qr(scale[:, None] * vectors[:, :count])[0].T
    movers = system.B
    while len(sums):  # set aside what the inputs move, then what that moves, and so on
        mixes, rates, _ = np.linalg.svd(sums @ movers)
        if not (moved := np.count_nonzero(rates > STILL)):
            break
        found, sums = np.vsplit(mixes.T @ sums, [moved])
        movers = system.A @ found.T
    return sums
