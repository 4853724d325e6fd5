"""Excitation systems with an alternator and a diode rectifier."""

from typing import Any, ClassVar

from gridloop.grid.dynamics.blocks import clip, lead_lag, washout
from gridloop.grid.dynamics.declarations import lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.exciters.alternator import Alternating, alternator, exciter_current
from gridloop.grid.dynamics.exciters.parts import (
    SATURATION_POINTS,
    amplifier,
    at_once,
    limited_lead_lag,
    rectified,
    voltage_error,
)
from gridloop.grid.dynamics.signals import Signals


def stabilised_amplifier(self: Any, signals: Signals, source: float, lower: float, upper: float) -> float:
    """The amplifier's output, with rate feedback from this source."""
    error = voltage_error(self, signals, washout(self.feedback, source, self.KF, self.TF))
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


class EXAC1A(EXAC1):
    """As EXAC1, but its rate feedback comes from the field voltage."""

    def equations(self, signals: Signals) -> None:
        field = rectified(self.output.value, self.KC * signals.field_current)
        regulator = stabilised_amplifier(self, signals, field, self.VRMIN, self.VRMAX)
        signals.field = alternator(self, signals, regulator - exciter_current(self, signals))


class ESAC1A(Alternating):
    """The IEEE 421.5 type AC1A excitation system: as EXAC1, with a second pair of limits after the amplifier's.
    ANDES leaves out that pair, and the rate feedback."""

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
        if self.KH:
            self.note_binding(current, "VFELIM")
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
