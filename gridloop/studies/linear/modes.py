"""Finds the plant's modes, and the machines that take part in each."""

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
SWINGING = 0.15  # the least participation of angles that makes a mode electromechanical; with rotors alone it is 0.5
LEAST_SHARE = 0.05  # a machine with less participation in a mode is not named
MOST_NAMED = 4  # machines for each mode


@dataclass(frozen=True)
class Mode:
    eigenvalue: complex  # of a conjugate pair, the one with a positive imaginary part
    kind: str  # SWING, or else the model or kind of state with the largest participation
    shares: dict[str, float]  # the participation of the leading machines
    shape: Phasors  # the amplitude and phase of each machine's frequency
    excitable: bool  # whether a change of load or generation sets it off

    @property
    def frequency(self) -> float:
        return self.eigenvalue.imag / (2 * math.pi)

    @property
    def damping(self) -> float:
        """The damping ratio, in percent."""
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
    at_zero: int  # how many modes have the eigenvalue 0; `modes` leaves them out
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
    participation = np.abs(left * right)
    participation /= participation.sum(axis=0).clip(np.finfo(float).tiny)
    kinds, owners = zip(*(name.split("/", 1) for name in system.states), strict=True)
    by_kind = _totals([{"frequency" if kind in SPEEDS else kind.split(".")[0]: 1.0} for kind in kinds], participation)
    # A relative angle belongs to two machines, so it counts for neither. A machine's speed participates equally.
    by_machine = _totals(
        [{} if kind == RELATIVE_ANGLE else _machines(case, owner) for kind, owner in zip(kinds, owners, strict=True)],
        participation,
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
    """Each machine's share of a state. A state that belongs to a bus is shared among its machines by inertia."""
    if not owner.isdigit():
        return {owner: 1.0}
    return {one.name: case.inertia_of(one) / case.inertia[one.bus] for one in case.machines_at[int(owner)]}


def _totals(owners: list[dict[str, float]], participation: Floats) -> dict[str, Floats]:
    """Add up each owner's participation in every mode. `owners` gives, for each state, the share of each owner."""
    totals: dict[str, Floats] = {}
    for shares, row in zip(owners, participation, strict=True):
        for owner, share in shares.items():
            totals[owner] = totals.get(owner, 0.0) + share * row
    return totals


def _column(totals: dict[str, Floats], at: int) -> Counter[str]:
    return Counter({owner: row[at] for owner, row in totals.items()})


def _leading(shares: Counter[str]) -> dict[str, float]:
    """The machines with the largest participation: at least one, unless no machine takes part."""
    leading, total = shares.most_common(MOST_NAMED), shares.total()
    return {
        name: float(share / total)
        for rank, (name, share) in enumerate(leading)
        if share > (LEAST_SHARE * total if rank else 0)
    }
