"""Excitation systems whose regulator controls a source fed by the machine's voltage and current."""

import cmath
import math
from typing import Any, ClassVar

from gridloop.grid.dynamics.blocks import clip, integrator, lag, lead_lag, limited_lag, limited_pi
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.exciters.parts import (
    SATURATION_POINTS,
    Regulated,
    Rotating,
    amplifier,
    at_once,
    compounded,
    excitation,
    looped_feedback,
    rectified,
    smoothed_feedback,
    voltage_error,
)
from gridloop.grid.dynamics.signals import Signals


class FieldRegulated(Regulated):
    """A voltage regulator around an inner regulator of the field voltage, whose output VM multiplies the source's."""

    KP: float
    VBMAX: float
    THETAP: float

    in_phase = derived()  # the parts of KP, turned by THETAP
    in_quadrature = derived()
    first_supply = derived()
    sensed = state("sensed voltage")
    inner = state("inner regulator")

    def settle_source(self, signals: Signals) -> float:
        """Put the source at rest, and return the inner regulator's output, VM in the standard."""
        if not self.VBMAX:
            self.VBMAX = math.inf
            self.assumptions.append("VBMAX is 0, so the source has no limit")
        potential = cmath.rect(self.KP, math.radians(self.THETAP))
        self.in_phase, self.in_quadrature = potential.real, potential.imag
        self.first_supply = _supply(self, signals)
        self.note_binding(_source(self, signals), "VBMAX")
        firing = _share_of(self.first_supply, signals.field)
        self.admit("inner regulator output", firing, "VMMIN", "VMMAX")
        return firing


def _source(self: Any, signals: Signals) -> float:
    potential = complex(self.in_phase, self.in_quadrature)
    return rectified(compounded(signals, potential, self.KI + potential * self.XL), self.KC * signals.field_current)


def _supply(self: Any, signals: Signals) -> float:
    """The source's voltage within its limit, VB in the standard."""
    return float(min(_source(self, signals), self.VBMAX))


def _share_of(supply: float, needed: float) -> float:
    if supply <= 0:
        raise ValueError("its source gives no voltage, with these KP, KI and KC")
    return needed / supply


class ESST3A(FieldRegulated):
    """The IEEE 421.5 type ST3A excitation system: a compound source, with an inner loop on the field voltage. VBMAX and
    VGMAX may bind from the start. ANDES takes KI and XL on the system's base, here and in ESST4B."""

    TR = time_constant("transducer")
    VIMAX = upper_limit("greatest error")
    VIMIN = lower_limit("least error", below="VIMAX")
    KM = parameter("inner regulator gain", positive=True)
    TC = parameter("lead")
    TB = time_constant("lag")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KG = parameter("inner feedback gain")
    KP = parameter("source's gain on voltage")
    KI = parameter("source's gain on current")
    VBMAX = upper_limit("greatest source voltage")
    KC = parameter("rectifier loading")
    XL = parameter("source's reactance")
    VGMAX = upper_limit("greatest inner feedback")
    THETAP = parameter("angle of KP, in degrees")
    TM = time_constant("inner regulator")
    VMMAX = upper_limit("greatest inner regulator output")
    VMMIN = lower_limit("least inner regulator output", below="VMMAX")
    shaping = state("lead-lag")
    regulator = state("regulator output")

    def fastest_rate(self) -> float:
        inner_loop = (1 + self.KM * self.KG * self.first_supply) / self.TM if self.TM else 0.0  # VGMAX may hide it
        return max(super().fastest_rate(), inner_loop)

    def settle(self, signals: Signals) -> float:
        self.inner.value = self.settle_source(signals)
        regulator = self.inner.value / self.KM + min(self.KG * signals.field, self.VGMAX)
        self.note_binding(self.KG * signals.field, "VGMAX")
        self.admit("regulator output", regulator, "VRMIN", "VRMAX")
        self.admit("voltage error", regulator / self.KA, "VIMIN", "VIMAX")
        return regulator / self.KA

    def equations(self, signals: Signals) -> None:
        error, supply = clip(voltage_error(self, signals, 0.0), self.VIMIN, self.VIMAX), _supply(self, signals)
        regulator = amplifier(self, error, self.VRMIN, self.VRMAX)
        # Without TM the inner loop is algebraic, and this is its solution.
        firing = self.inner.value if self.TM else self.KM * regulator / (1 + self.KM * self.KG * supply)
        feedback = min(self.KG * supply * clip(firing, self.VMMIN, self.VMMAX), self.VGMAX)
        firing = limited_lag(self.inner, self.KM * (regulator - feedback), self.TM, self.VMMIN, self.VMMAX)
        signals.field = supply * firing


class ESST4B(FieldRegulated):
    """The IEEE 421.5 type ST4B excitation system: a compound source, with PI regulators of the terminal voltage and the
    field voltage. Each integral stops at a limit, as in the standard; in ANDES it tracks the limit, and with KIM = 0
    the limits VRMAX and VRMIN apply to the change from the start. VBMAX may bind from the start."""

    TR = time_constant("transducer")
    KPR = parameter("regulator's proportional gain")
    KIR = parameter("regulator's integral gain")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    TA = time_constant("regulator")
    KPM = parameter("inner proportional gain")
    KIM = parameter("inner integral gain")
    VMMAX = upper_limit("greatest inner regulator output")
    VMMIN = lower_limit("least inner regulator output", below="VMMAX")
    KG = parameter("inner feedback gain")
    KP = parameter("source's gain on voltage")
    KI = parameter("source's gain on current")
    VBMAX = upper_limit("greatest source voltage")
    KC = parameter("rectifier loading")
    XL = parameter("source's reactance")
    THETAP = parameter("angle of KP, in degrees")
    integral = state("regulator's integral")
    regulator = state("regulator output")

    def problems(self) -> list[str]:
        pairs = {"KPR and KIR": (self.KPR, self.KIR), "KPM and KIM": (self.KPM, self.KIM)}
        wrong = [names for names, gains in pairs.items() if min(gains) < 0 or not any(gains)]
        return super().problems() + [f"{names} must not be negative, nor both 0" for names in wrong]

    def settle(self, signals: Signals) -> float:
        firing = self.settle_source(signals)
        self.inner.value = firing if self.KIM else 0.0
        self.integral.value = self.KG * signals.field + (0.0 if self.KIM else firing / self.KPM)
        self.admit("regulator output", self.integral.value, "VRMIN", "VRMAX")
        return 0.0

    def equations(self, signals: Signals) -> None:
        error, supply = voltage_error(self, signals, 0.0), _supply(self, signals)
        asked = limited_pi(self.integral, error, self.KPR, self.KIR, self.VRMIN, self.VRMAX)
        regulator = lag(self.regulator, asked, self.TA)
        # The inner loop is algebraic, and this is its solution.
        unlimited = (self.KPM * regulator + self.inner.value) / (1 + self.KPM * self.KG * supply)
        signals.field = supply * clip(unlimited, self.VMMIN, self.VMMAX)
        if self.KIM:
            limited_pi(self.inner, regulator - self.KG * signals.field, self.KPM, self.KIM, self.VMMIN, self.VMMAX)


class EXPIC1(Rotating):
    """A PI regulator with a compound source and an exciter. KP = KI = 0 means a firm source of 1 pu, and TE = 0 no
    exciter. The rate feedback comes from the regulator's output VR."""

    TR = time_constant("transducer")
    KA = parameter("integral gain", positive=True)
    TA1 = parameter("proportional over integral gain")
    VR1 = upper_limit("greatest PI output")
    VR2 = lower_limit("least PI output", below="VR1")
    TA2 = time_constant("first lag")
    TA3 = parameter("lead")
    TA4 = time_constant("second lag")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KF = parameter("rate feedback gain")
    TF1 = time_constant("rate feedback")
    TF2 = time_constant("rate feedback's second lag")
    EFDMAX = upper_limit("greatest exciter input")
    EFDMIN = lower_limit("least exciter input", below="EFDMAX")
    KE = parameter("exciter constant")
    TE = time_constant("exciter")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    KP = parameter("source's gain on voltage")
    KI = parameter("source's gain on current")
    KC = parameter("rectifier loading")
    integral = state("regulator's integral")
    shaping = state("lead-lag")
    regulator = state("regulator's lag")
    feedback = state("rate feedback")
    smoothing = state("rate feedback's second lag")

    needs_lag: ClassVar[dict[str, str]] = {"TA3": "TA2", "KF": "TF1"}

    def start(self, signals: Signals) -> None:
        self.TA4, self.TA2 = sorted((self.TA2, self.TA4))
        self.TF2, self.TF1 = sorted((self.TF1, self.TF2))
        super().start(signals)

    def settle(self, signals: Signals) -> float:
        needed = excitation(self, signals.field) if self.TE else signals.field
        if not self.TE and (self.KE not in (0, 1) or self.gain):
            self.assumptions.append("KE and saturation are ignored, since TE is 0")
        regulator = _share_of(_firm_or_compounded(self, signals), needed)
        self.admit("exciter input", needed, "EFDMIN", "EFDMAX")
        self.admit("regulator output", regulator, "VRMIN", "VRMAX")
        self.admit("PI output", regulator, "VR2", "VR1")
        self.output.value, self.integral.value = signals.field, regulator
        return 0.0

    def equations(self, signals: Signals) -> None:
        error, gain = voltage_error(self, signals, 0.0), self.KA * self.TA1
        free = _filtered(self, gain * error + self.integral.value)
        feedback = looped_feedback(self, free, gain * at_once(self.TA3, self.TA2) * at_once(0.0, self.TA4), 0.0)
        regulator = _regulated(self, error - feedback)
        _regulated(self, error - smoothed_feedback(self, regulator, 0.0))
        signals.field = clip(regulator * _firm_or_compounded(self, signals), self.EFDMIN, self.EFDMAX)
        if self.TE:
            signals.field = integrator(self.output, (signals.field - excitation(self, self.output.value)) / self.TE)


def _regulated(self: EXPIC1, error: float) -> float:
    asked = limited_pi(self.integral, error, self.KA * self.TA1, self.KA, self.VR2, self.VR1)
    return clip(_filtered(self, asked), self.VRMIN, self.VRMAX)


def _filtered(self: EXPIC1, signal: float) -> float:
    return lag(self.regulator, lead_lag(self.shaping, signal, self.TA3, self.TA2), self.TA4)


def _firm_or_compounded(self: EXPIC1, signals: Signals) -> float:
    """The source's voltage, VB in the standard."""
    if not self.KP and not self.KI:
        return 1.0
    return rectified(compounded(signals, self.KP, self.KI), self.KC * signals.field_current)
