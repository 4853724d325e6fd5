"""Synchronous machines, each a voltage behind one impedance."""

import math
from typing import Any, ClassVar

from gridloop.grid.dynamics.blocks import fit_saturation, saturation, saturation_problems
from gridloop.grid.dynamics.declarations import derived, parameter, state, time_constant
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import Signals


class Generator(DynamicModel):
    """Joins a machine or an inverter to the network. In `outputs` it sets its speed and its internal voltage."""

    role = "generator"
    controls: ClassVar[tuple[str, ...]] = ("governor", "stabiliser", "exciter")  # the roles that it listens to
    follows: ClassVar[bool] = False  # if so it is a source of current, with its d axis along its bus's voltage
    governs_itself: ClassVar[bool] = False  # if so it takes `reference`, as a governor does

    def rotor(self) -> tuple[float, float]:
        """The inertia constant H and the damping D, or what acts as they do."""
        return getattr(self, "H", 0.0), getattr(self, "D", 0.0)

    def impedance(self, source: complex) -> complex:
        """The impedance behind which its voltage lies, given the source impedance of the power-flow data."""
        return source

    def q_axis(self, emf: complex, current: complex) -> complex:
        """A phasor along the rotor's q axis, at rest."""
        return emf


def swing(self: Any, signals: Signals) -> None:
    """The swing equation."""
    braking = signals.electrical_torque + self.D * signals.speed
    self.speed.rate = signals.acceleration = (signals.torque - braking) * (0.5 / self.H)


class GENCLS(Generator):
    """The classical machine: a constant voltage behind the source impedance. H = 0 makes it an infinite bus."""

    H = parameter("inertia", positive=True)
    D = parameter("damping")
    emf = derived()
    speed = state("speed")

    controls = ("governor",)

    def start(self, signals: Signals) -> None:
        self.speed.value, self.emf = 0.0, signals.e_q

    def outputs(self, signals: Signals) -> None:
        signals.speed, signals.e_d, signals.e_q = self.speed.value, 0.0, self.emf

    def equations(self, signals: Signals) -> None:
        swing(self, signals)


class Subtransient(Generator):
    """What machines with a field winding and dampers share. Both axes have the subtransient reactance X''d."""

    xd: float
    xq: float
    xd1: float
    xd2: float
    xl: float
    S10: float
    S12: float
    Td1: float

    knee = derived()
    gain = derived()
    exponent = derived()  # 0 for quadratic saturation
    share_d = derived()  # the share of the transient flux in the subtransient one
    q_saturation = derived()  # the saturation of the q axis over that of the d axis
    armature = derived()  # the parts of the field current that make up for the stator's current and for saturation
    saturating = derived()
    speed = state("speed")
    eq1 = state("E'q")
    damper_d = state("d damper flux")

    exponential: ClassVar[bool] = False

    def problems(self) -> list[str]:
        return [
            *super().problems(),
            *saturation_problems(1.0, self.S10, 1.2, self.S12),
            *([] if self.xl < min(self.xd, self.xd1) else ["the leakage reactance must be below Xd and X'd"]),
            *([] if self.xd2 <= self.xd1 else [f"X''d ({self.xd2:g}) must not be above X'd ({self.xd1:g})"]),
            *([] if self.xd1 <= self.xd else [f"X'd ({self.xd1:g}) must not be above Xd ({self.xd:g})"]),
            *([] if self.xd2 <= self.xq else [f"X''d ({self.xd2:g}) must not be above Xq ({self.xq:g})"]),
        ]

    def impedance(self, source: complex) -> complex:
        return complex(source.real, self.xd2)

    def q_axis(self, emf: complex, current: complex) -> complex:
        self.knee, self.gain = fit_saturation(1.0, self.S10, 1.2, self.S12)
        if self.exponential and self.gain:
            self.exponent = math.log(self.S12 / self.S10) / math.log(1.2)
        self.share_d = (self.xd2 - self.xl) / (self.xd1 - self.xl)
        self.q_saturation = (self.xq - self.xl) / (self.xd - self.xl) if self.saturates_both_axes() else 0.0
        return emf * (1 + saturation_factor(self, abs(emf)) * self.q_saturation) + 1j * (self.xq - self.xd2) * current

    def saturates_both_axes(self) -> bool:
        return True

    def start(self, signals: Signals) -> None:
        i_d, se = signals.i_d, saturation_factor(self, math.hypot(signals.e_d, signals.e_q))
        signals.field = signals.field_current = signals.e_q * (1 + se) + (self.xd - self.xd2) * i_d
        self.speed.value = 0.0
        self.eq1.value = signals.e_q + (self.xd1 - self.xd2) * i_d
        self.damper_d.value = self.eq1.value - (self.xd1 - self.xl) * i_d

    def equations(self, signals: Signals) -> None:
        self.eq1.rate = (signals.field - self.eq1.value - self.armature - self.saturating) / self.Td1
        swing(self, signals)


def saturation_factor(self: Any, flux: float) -> float:
    """The standard's Se(flux)."""
    return self.S10 * math.pow(flux, self.exponent) if self.exponent else saturation(flux, self.knee, self.gain) / flux


def d_axis_outputs(self: Any, signals: Signals) -> None:
    signals.speed = self.speed.value
    signals.e_q = self.damper_d.value + self.share_d * (self.eq1.value - self.damper_d.value)


def d_axis(self: Any, signals: Signals, saturating: float) -> None:
    """Set the rate of the d axis's damper, and the field current, of which `saturating` makes up for saturation."""
    drive = self.eq1.value - self.damper_d.value - (self.xd1 - self.xl) * signals.i_d
    self.damper_d.rate = drive / self.Td2
    self.armature = (self.xd - self.xd1) * (signals.i_d + (1 - self.share_d) * drive / (self.xd1 - self.xl))
    self.saturating = saturating
    signals.field_current = self.eq1.value + self.armature + saturating


class GENROU(Subtransient):
    """The round-rotor machine, with two windings on each axis and quadratic saturation."""

    Td1 = time_constant("T'do", positive=True)
    Td2 = time_constant("T''do", positive=True)
    Tq1 = time_constant("T'qo", positive=True)
    Tq2 = time_constant("T''qo", positive=True)
    H = parameter("inertia", positive=True)
    D = parameter("damping")
    xd = parameter("Xd", positive=True)
    xq = parameter("Xq", positive=True)
    xd1 = parameter("X'd", positive=True)
    xq1 = parameter("X'q", positive=True)
    xd2 = parameter("X''d", positive=True)
    xl = parameter("leakage reactance")
    S10 = parameter("saturation at 1.0 pu")
    S12 = parameter("saturation at 1.2 pu")
    share_q = derived()
    ed1 = state("E'd")
    damper_q = state("q damper flux")

    def problems(self) -> list[str]:
        return super().problems() + ([] if self.xl < self.xq1 else ["the leakage reactance must be below X'q"])

    def start(self, signals: Signals) -> None:
        super().start(signals)
        self.share_q = (self.xd2 - self.xl) / (self.xq1 - self.xl)
        self.ed1.value = signals.e_d - (self.xq1 - self.xd2) * signals.i_q
        self.damper_q.value = self.ed1.value + (self.xq1 - self.xl) * signals.i_q

    def outputs(self, signals: Signals) -> None:
        d_axis_outputs(self, signals)
        signals.e_d = self.damper_q.value + self.share_q * (self.ed1.value - self.damper_q.value)

    def sense(self, signals: Signals) -> None:
        se = saturation_factor(self, math.sqrt(signals.e_d * signals.e_d + signals.e_q * signals.e_q))
        d_axis(self, signals, se * signals.e_q)
        drive = self.ed1.value - self.damper_q.value + (self.xq1 - self.xl) * signals.i_q
        current = signals.i_q - (1 - self.share_q) * drive / (self.xq1 - self.xl)
        saturating = se * self.q_saturation * signals.e_d
        self.ed1.rate = ((self.xq - self.xq1) * current - self.ed1.value - saturating) / self.Tq1
        self.damper_q.rate = drive / self.Tq2


class GENROE(GENROU):
    """The round-rotor machine, with exponential saturation."""

    exponential = True


class GENSAE(Subtransient):
    """The salient-pole machine, with one winding on its q axis, and exponential saturation of both axes."""

    Td1 = time_constant("T'do", positive=True)
    Td2 = time_constant("T''do", positive=True)
    Tq2 = time_constant("T''qo", positive=True)
    H = parameter("inertia", positive=True)
    D = parameter("damping")
    xd = parameter("Xd", positive=True)
    xq = parameter("Xq", positive=True)
    xd1 = parameter("X'd", positive=True)
    xd2 = parameter("X''d", positive=True)
    xl = parameter("leakage reactance")
    S10 = parameter("saturation at 1.0 pu")
    S12 = parameter("saturation at 1.2 pu")
    damper_q = state("q damper flux")

    exponential = True

    def start(self, signals: Signals) -> None:
        super().start(signals)
        self.damper_q.value = signals.e_d

    def outputs(self, signals: Signals) -> None:
        d_axis_outputs(self, signals)
        signals.e_d = self.damper_q.value

    def sense(self, signals: Signals) -> None:
        se = saturation_factor(self, math.sqrt(signals.e_d * signals.e_d + signals.e_q * signals.e_q))
        d_axis(self, signals, se * signals.e_q)
        self.damper_q.rate = (
            (self.xq - self.xd2) * signals.i_q - signals.e_d * (1 + se * self.q_saturation)
        ) / self.Tq2


class GENSAL(GENSAE):
    """The salient-pole machine, with quadratic saturation of its d axis alone."""

    exponential = False

    def saturates_both_axes(self) -> bool:
        return False

    def start(self, signals: Signals) -> None:
        super().start(signals)
        unsaturated = signals.e_q + (self.xd - self.xd2) * signals.i_d
        signals.field = signals.field_current = unsaturated + saturation(self.eq1.value, self.knee, self.gain)

    def sense(self, signals: Signals) -> None:
        d_axis(self, signals, saturation(self.eq1.value, self.knee, self.gain))
        self.damper_q.rate = ((self.xq - self.xd2) * signals.i_q - signals.e_d) / self.Tq2


MODELS = (GENCLS, GENROU, GENROE, GENSAL, GENSAE)
