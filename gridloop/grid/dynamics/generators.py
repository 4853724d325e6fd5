"""Synchronous machines, as a voltage behind one impedance. The swing equation is common to all, and the plant's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gridloop.grid.dynamics.model import (
    DynamicModel,
    Signals,
    Values,
    derived,
    fit_saturation,
    parameter,
    saturation,
    saturation_problems,
    time_constant,
)


class Generator(DynamicModel):
    """Its parameters include H and D."""

    role = "generator"

    def impedance(self, source: complex) -> complex:
        """Given the source impedance of the power-flow data."""
        return source

    def q_axis(self, emf: complex, current: complex) -> complex:
        """A phasor along the rotor's q axis, at rest."""
        return emf

    def emf(self, x: Sequence[float]) -> tuple[float, float]:
        """Its d and q parts."""
        raise NotImplementedError


@dataclass
class GENCLS(Generator):
    """The classical machine: a constant voltage behind the source impedance."""

    H: float = parameter("inertia", positive=True)
    D: float = parameter("damping")

    states = ("internal voltage",)

    def start(self, signals: Signals) -> Values:
        return (signals.e_q,)

    def emf(self, x: Sequence[float]) -> tuple[float, float]:
        return 0.0, x[0]

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        return (0.0,)


@dataclass
class GENROU(Generator):
    """The round-rotor machine, with two windings on each axis, equal subtransient reactances and saturation."""

    Td1: float = time_constant("T'do", positive=True)
    Td2: float = time_constant("T''do", positive=True)
    Tq1: float = time_constant("T'qo", positive=True)
    Tq2: float = time_constant("T''qo", positive=True)
    H: float = parameter("inertia", positive=True)
    D: float = parameter("damping")
    xd: float = parameter("Xd", positive=True)
    xq: float = parameter("Xq", positive=True)
    xd1: float = parameter("X'd", positive=True)
    xq1: float = parameter("X'q", positive=True)
    xd2: float = parameter("X''d", positive=True)
    xl: float = parameter("leakage reactance")
    S10: float = parameter("saturation at 1.0 pu")
    S12: float = parameter("saturation at 1.2 pu")
    knee: float = derived()
    gain: float = derived()
    share_d: float = derived()  # of the transient flux in the subtransient one
    share_q: float = derived()
    q_saturation: float = derived()  # against the d axis's

    states = ("E'q", "E'd", "d damper flux", "q damper flux")

    def problems(self) -> list[str]:
        ordered = self.xl < min(self.xd, self.xd1, self.xq1)
        return [
            *super().problems(),
            *saturation_problems(1.0, self.S10, 1.2, self.S12),
            *([] if ordered else ["the leakage reactance must be below Xd, X'd and X'q"]),
        ]

    def impedance(self, source: complex) -> complex:
        return complex(source.real, self.xd2)

    def q_axis(self, emf: complex, current: complex) -> complex:
        self.knee, self.gain = fit_saturation(1.0, self.S10, 1.2, self.S12)
        self.share_d = (self.xd2 - self.xl) / (self.xd1 - self.xl)
        self.share_q = (self.xd2 - self.xl) / (self.xq1 - self.xl)
        self.q_saturation = (self.xq - self.xl) / (self.xd - self.xl)
        se = saturation(abs(emf), self.knee, self.gain) / abs(emf)
        return emf * (1 + se * self.q_saturation) + 1j * (self.xq - self.xd2) * current

    def start(self, signals: Signals) -> Values:
        i_d, i_q, flux = signals.i_d, signals.i_q, math.hypot(signals.e_d, signals.e_q)
        signals.field = signals.e_q * (1 + saturation(flux, self.knee, self.gain) / flux) + (self.xd - self.xd2) * i_d
        eq1 = signals.e_q + (self.xd1 - self.xd2) * i_d
        ed1 = signals.e_d - (self.xq1 - self.xd2) * i_q
        return eq1, ed1, eq1 - (self.xd1 - self.xl) * i_d, ed1 + (self.xq1 - self.xl) * i_q

    def emf(self, x: Sequence[float]) -> tuple[float, float]:
        return x[3] + self.share_q * (x[1] - x[3]), x[2] + self.share_d * (x[0] - x[2])

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        eq1, ed1, damper_d, damper_q = x
        flux = math.sqrt(signals.e_d * signals.e_d + signals.e_q * signals.e_q)
        se = saturation(flux, self.knee, self.gain) / flux
        drive_d = eq1 - damper_d - (self.xd1 - self.xl) * signals.i_d
        drive_q = ed1 - damper_q + (self.xq1 - self.xl) * signals.i_q
        current_d = signals.i_d + (1 - self.share_d) * drive_d / (self.xd1 - self.xl)
        current_q = signals.i_q - (1 - self.share_q) * drive_q / (self.xq1 - self.xl)
        return (
            (signals.field - eq1 - (self.xd - self.xd1) * current_d - se * signals.e_q) / self.Td1,
            ((self.xq - self.xq1) * current_q - ed1 - se * self.q_saturation * signals.e_d) / self.Tq1,
            drive_d / self.Td2,
            drive_q / self.Tq2,
        )
