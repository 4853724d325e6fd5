"""Excitation systems with an alternator and a diode rectifier."""

import math
from typing import Any, ClassVar

from gridloop.grid.dynamics.blocks import clip, integrator, lead_lag, washout
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.exciters.parts import (
    SATURATION_POINTS,
    Rotating,
    amplifier,
    at_once,
    before_rectifier,
    excitation,
    limited_lead_lag,
    rectified,
    voltage_error,
)
from gridloop.grid.dynamics.signals import Signals


class Alternating(Rotating):
    """A regulator that drives an alternator, whose rectified output feeds the field."""

    KC: float
    KD: float

    VEMIN = derived()
    shaping = state("lead-lag")
    regulator = state("regulator output")

    def settle_alternator(self, signals: Signals) -> float:
        """Gives its field current."""
        self.output.value = before_rectifier(signals.field, self.KC * signals.field_current)
        self.admit("exciter output", self.output.value, "VEMIN", None)
        return exciter_current(self, signals)

    def rate_with_limiter(self, gain: float) -> float:
        """Of the loop that a limiter of this gain closes on the alternator's field current, in deep saturation."""
        slope = abs(self.KE) + 2 * self.gain * (max(self.E1, self.E2, self.output.value) - self.knee)
        return (1 + gain) * slope / self.TE


def exciter_current(self: Any, signals: Signals) -> float:
    """VFE"""
    return float(excitation(self, self.output.value) + self.KD * signals.field_current)


def alternator(self: Any, signals: Signals, drive: float) -> float:
    """The field voltage, where the drive is VR - VFE."""
    return rectified(integrator(self.output, drive / self.TE, self.VEMIN, math.inf), self.KC * signals.field_current)


def stabilised_amplifier(self: Any, signals: Signals, current: float, lower: float, upper: float) -> float:
    """With rate feedback from this current."""
    error = voltage_error(self, signals, washout(self.feedback, current, self.KF, self.TF))
    return amplifier(self, error, lower, upper)


class EXAC1(Alternating):
    """The IEEE type AC1 excitation system of 1981: an alternator with a diode rectifier, and rate feedback from the
    alternator's field current. ANDES leaves out its transducer."""

    TR = time_constant("transducer")
    TB = time_constant("lag")
    TC = parameter("lead")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    TE = time_constant("exciter", positive=True)
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    KC = parameter("rectifier loading")
    KD = parameter("demagnetising factor")
    KE = parameter("exciter constant")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    feedback = state("rate feedback")

    def settle(self, signals: Signals) -> float:
        current = self.settle_alternator(signals)
        self.admit("regulator output", current, "VRMIN", "VRMAX")
        return current / self.KA

    def equations(self, signals: Signals) -> None:
        current = exciter_current(self, signals)
        regulator = stabilised_amplifier(self, signals, current, self.VRMIN, self.VRMAX)
        signals.field = alternator(self, signals, regulator - current)


class ESAC1A(Alternating):
    """The IEEE 421.5 type AC1A excitation system: as EXAC1, with a second pair of limits after the amplifier's.
    ANDES leaves out that pair."""

    TR = time_constant("transducer")
    TB = time_constant("lag")
    TC = parameter("lead")
    KA = parameter("amplifier gain", positive=True)
    TA = time_constant("amplifier")
    VAMAX = upper_limit("greatest amplifier output")
    VAMIN = lower_limit("least amplifier output", below="VAMAX")
    TE = time_constant("exciter", positive=True)
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    KC = parameter("rectifier loading")
    KD = parameter("demagnetising factor")
    KE = parameter("exciter constant")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    feedback = state("rate feedback")

    def settle(self, signals: Signals) -> float:
        current = self.settle_alternator(signals)
        self.admit("regulator output", current, "VRMIN", "VRMAX")
        self.admit("amplifier output", current, "VAMIN", "VAMAX")
        return current / self.KA

    def equations(self, signals: Signals) -> None:
        current = exciter_current(self, signals)
        amplified = stabilised_amplifier(self, signals, current, self.VAMIN, self.VAMAX)
        signals.field = alternator(self, signals, clip(amplified, self.VRMIN, self.VRMAX) - current)


class EXAC2(Alternating):
    """The IEEE type AC2 excitation system of 1981, of high initial response: as EXAC1, with feedback of the
    alternator's field current and a limiter on it. KL = 0 means no limiter. ANDES leaves out its transducer."""

    TR = time_constant("transducer")
    TB = time_constant("lag")
    TC = parameter("lead")
    KA = parameter("amplifier gain", positive=True)
    TA = time_constant("amplifier")
    VAMAX = upper_limit("greatest amplifier output")
    VAMIN = lower_limit("least amplifier output", below="VAMAX")
    KB = parameter("second stage's gain", positive=True)
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    TE = time_constant("exciter", positive=True)
    KL = parameter("limiter gain")
    KH = parameter("feedback gain of the exciter's field current")
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    KC = parameter("rectifier loading")
    KD = parameter("demagnetising factor")
    KE = parameter("exciter constant")
    VLR = upper_limit("limiter's setting")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    feedback = state("rate feedback")

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), self.rate_with_limiter(self.KB * max(self.KL, self.KH)))

    def settle(self, signals: Signals) -> float:
        current = self.settle_alternator(signals)
        amplified = current / self.KB + self.KH * current
        self.admit("regulator output", current, "VRMIN", "VRMAX")
        self.admit("amplifier output", amplified, "VAMIN", "VAMAX")
        if self.KL:
            self.admit("need of the limiter's setting", current + current / (self.KB * self.KL), None, "VLR")
        else:
            self.assumptions.append("KL is 0, so there is no limiter")
        return amplified / self.KA

    def equations(self, signals: Signals) -> None:
        current = exciter_current(self, signals)
        asked = stabilised_amplifier(self, signals, current, self.VAMIN, self.VAMAX) - self.KH * current
        allowed = self.KL * (self.VLR - current) if self.KL else math.inf
        signals.field = alternator(self, signals, clip(self.KB * min(asked, allowed), self.VRMIN, self.VRMAX) - current)


class ESAC6A(Alternating):
    """The IEEE 421.5 type AC6A excitation system: two lead-lags, a limiter on the alternator's field current, and
    regulator limits that are multiplied by the terminal voltage. The second lead-lag's limits are non-windup. The
    limiter may act from the start."""

    TR = time_constant("transducer")
    KA = parameter("amplifier gain", positive=True)
    TA = time_constant("first lag")
    TK = parameter("first lead")
    TB = time_constant("second lag")
    TC = time_constant("second lead")  # a lag too, while a limit binds
    VAMAX = upper_limit("greatest amplifier output")
    VAMIN = lower_limit("least amplifier output", below="VAMAX")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    TE = time_constant("exciter", positive=True)
    VFELIM = upper_limit("limiter's setting")
    KH = parameter("limiter gain")
    VHMAX = upper_limit("greatest limiter output")
    TH = time_constant("limiter's lag")
    TJ = parameter("limiter's lead")
    KC = parameter("rectifier loading")
    KD = parameter("demagnetising factor")
    KE = parameter("exciter constant")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    limiter = state("limiter's lead-lag")

    needs_lag: ClassVar[dict[str, str]] = {"TK": "TA", "TC": "TB", "TJ": "TH"}

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), self.rate_with_limiter(self.KH * max(at_once(self.TJ, self.TH), 1.0)))

    def settle(self, signals: Signals) -> float:
        current = self.settle_alternator(signals)
        self.regulator.value = current + _excess(self, current)
        self.admit("regulator output over terminal voltage", current / signals.voltage, "VRMIN", "VRMAX")
        self.admit("amplifier output", self.regulator.value, "VAMIN", "VAMAX")
        return self.regulator.value / self.KA

    def equations(self, signals: Signals) -> None:
        current = exciter_current(self, signals)
        shaped = lead_lag(self.shaping, self.KA * voltage_error(self, signals, 0.0), self.TK, self.TA)
        amplified = limited_lead_lag(self.regulator, shaped, self.TC, self.TB, self.VAMIN, self.VAMAX)
        asked = amplified - lead_lag(self.limiter, _excess(self, current), self.TJ, self.TH)
        regulator = clip(asked, signals.voltage * self.VRMIN, signals.voltage * self.VRMAX)
        signals.field = alternator(self, signals, regulator - current)


def _excess(self: ESAC6A, current: float) -> float:
    return clip(self.KH * (current - self.VFELIM), 0.0, self.VHMAX)
