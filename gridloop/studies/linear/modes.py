"""The plant's modes, and who takes part in each."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from gridloop.common.arrays import Floats
from gridloop.grid.case import Case
from gridloop.plant.network import Phasors
from gridloop.plant.smallsignal.reduction import STILL
from gridloop.plant.smallsignal.system import RELATIVE_ANGLE, SPEEDS
from gridloop.scenarios.schema import Scenario
from gridloop.studies.linear.building import pick_inputs, pick_outputs, system_of

SWING = "swing"
SWINGING = 0.15  # the least part of the angles in an electromechanical mode; with rotors alone it is 0.5
LEAST_SHARE = 0.05
MOST_NAMED = 4


@dataclass(frozen=True)
class Mode:
    eigenvalue: complex  # of a pair, the upper one
    kind: str  # SWING, or else what takes most part
    shares: dict[str, float]  # of the machines that take most part
    shape: Phasors  # of each machine's frequency
    excitable: bool  # by load or generation

    @property
    def frequency(self) -> float:
        return self.eigenvalue.imag / (2 * math.pi)

    @property
    def damping(self) -> float:
        """In percent of critical."""
        return -100 * self.eigenvalue.real / abs(self.eigenvalue)

    @property
    def grows(self) -> bool:
        return self.eigenvalue.real > STILL

    @property
    def lasts(self) -> bool:
        return self.eigenvalue.real > -STILL


@dataclass(frozen=True)
class Spectrum:
    modes: list[Mode]  # those that grow, the fastest first; then the others, the least damped first
    states: int
    at_zero: int  # modes, which are not in the list
    notes: list[str]


def spectrum_of(scenario: Scenario) -> Spectrum:
    case = scenario.case
    outputs = pick_outputs(case, ["machine_frequency", "generation", "voltage"])
    system = system_of(scenario, pick_inputs(case), outputs)
    if not system.states:
        return Spectrum([], 0, 0, system.notes)
    with threadpool_limits(1):
        values, left, right = linalg.eig(system.A, left=True)
        shapes, drives = system.C[: len(case.machines)] @ right, np.abs(left.conj().T @ system.B).max(axis=1)
    parts = np.abs(left * right)
    parts /= parts.sum(axis=0).clip(np.finfo(float).tiny)
    kinds, owners = zip(*(name.split("/", 1) for name in system.states), strict=True)
    by_kind = _totals([{"frequency" if kind in SPEEDS else kind.split(".")[0]: 1.0} for kind in kinds], parts)
    # An angle is against another machine's, so it tells nothing of its own. The speed takes the same part.
    by_machine = _totals(
        [{} if kind == RELATIVE_ANGLE else _machines(case, owner) for kind, owner in zip(kinds, owners, strict=True)],
        parts,
    )
    modes = []
    for at in np.flatnonzero((values.imag >= 0) & (np.abs(values) > STILL)).tolist():
        value, kind, shares = complex(values[at]), _column(by_kind, at), _column(by_machine, at)
        swings = value.imag > max(STILL, -value.real) and kind[RELATIVE_ANGLE] > SWINGING
        name = SWING if swings else kind.most_common(1)[0][0].replace(RELATIVE_ANGLE, "angle")
        modes.append(Mode(value, name, _leading(shares), shapes[:, at], bool(drives[at] > STILL)))
    modes.sort(key=lambda mode: (-mode.eigenvalue.real * mode.grows, mode.damping, -mode.eigenvalue.real))
    return Spectrum(modes, len(values), int((np.abs(values) <= STILL).sum()), system.notes)


def _machines(case: Case, owner: str) -> dict[str, float]:
    """A machine owns a state alone. Those at a bus share its state by their inertia."""
    if not owner.isdigit():
        return {owner: 1.0}
    return {one.name: case.inertia_of(one) / case.inertia[one.bus] for one in case.machines_at[int(owner)]}


def _totals(owners: list[dict[str, float]], parts: Floats) -> dict[str, Floats]:
    """The states' rows of `parts`, added up for each of their owners."""
    totals: dict[str, Floats] = {}
    for shares, row in zip(owners, parts, strict=True):
        for owner, share in shares.items():
            totals[owner] = totals.get(owner, 0.0) + share * row
    return totals


def _column(totals: dict[str, Floats], at: int) -> Counter[str]:
    return Counter({owner: row[at] for owner, row in totals.items()})


def _leading(shares: Counter[str]) -> dict[str, float]:
    """At least one, unless no machine takes part."""
    leading, total = shares.most_common(MOST_NAMED), shares.total()
    return {
        name: float(share / total)
        for rank, (name, share) in enumerate(leading)
        if share > (LEAST_SHARE * total if rank else 0)
    }
