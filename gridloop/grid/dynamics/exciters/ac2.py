"""AC excitation systems of high initial response, which feed back the alternator's field current."""

import math
from typing import Any

from gridloop.grid.dynamics.blocks import clip
from gridloop.grid.dynamics.declarations import lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.exciters.ac import stabilised_amplifier
from gridloop.grid.dynamics.exciters.alternator import Alternating, alternator, exciter_current, voltage_at
from gridloop.grid.dynamics.exciters.parts import SATURATION_POINTS
from gridloop.grid.dynamics.signals import Signals


class HighInitialResponse(Alternating):
    """What EXAC2 and ESAC2A share, with the figures with which both records begin."""

    KH: float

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
    feedback = state("rate feedback")

    def settle(self, signals: Signals) -> float:
        current = self.settle_alternator(signals)
        amplified = current / self.KB + self.KH * current
        self.admit("regulator output", current, "VRMIN", "VRMAX")
        self.admit("amplifier output", amplified, "VAMIN", "VAMAX")
        self.settle_limiter(current)
        return amplified / self.KA

    def settle_limiter(self, current: float) -> None:
        """Make the limiter admit this field current of the alternator."""
        raise NotImplementedError


def _drive(self: Any, signals: Signals, current: float, allowed: float) -> float:
    """What drives the alternator: the regulator's output less its field current, VR - VFE in the standard."""
    asked = stabilised_amplifier(self, signals, current, self.VAMIN, self.VAMAX) - self.KH * current
    return clip(self.KB * min(asked, allowed), self.VRMIN, self.VRMAX) - current


class EXAC2(HighInitialResponse):
    """The IEEE type AC2 excitation system of 1981: as EXAC1, with feedback of the alternator's field current and a
    limiter on it. KL = 0 means no limiter. ANDES leaves out its transducer, and starts at rest only if KL = KH."""

    KL = parameter("limiter gain")
    KH = parameter("feedback gain of the exciter's field current")
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    KC = parameter("rectifier loading")
    KD = parameter("demagnetising factor")
    KE = parameter("exciter constant")
    VLR = upper_limit("limiter's setting")
    E1, SE1, E2, SE2 = SATURATION_POINTS

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), self.rate_with_limiter(self.KB * self.KL))

    def settle_limiter(self, current: float) -> None:
        if self.KL:
            self.admit("need of the limiter's setting", current + current / (self.KB * self.KL), None, "VLR")
        else:
            self.assumptions.append("KL is 0, so there is no limiter")

    def equations(self, signals: Signals) -> None:
        current = exciter_current(self, signals)
        allowed = self.KL * (self.VLR - current) if self.KL else math.inf
        signals.field = alternator(self, signals, _drive(self, signals, current, allowed))


class ESAC2A(HighInitialResponse):
    """The IEEE 421.5 type AC2A excitation system: as EXAC2, but the alternator's voltage stops where its field current
    reaches VFEMAX. VFEMAX = 0 means no such limit."""

    VFEMAX = upper_limit("greatest field current of the exciter")
    KH = parameter("feedback gain of the exciter's field current")
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    KC = parameter("rectifier loading")
    KD = parameter("demagnetising factor")
    KE = parameter("exciter constant")
    E1, SE1, E2, SE2 = SATURATION_POINTS

    def settle_limiter(self, current: float) -> None:
        if self.VFEMAX:
            self.admit("exciter's field current", current, None, "VFEMAX")
        else:
            self.assumptions.append("VFEMAX is 0, so the exciter's field current has no limit")

    def equations(self, signals: Signals) -> None:
        drive = _drive(self, signals, exciter_current(self, signals), math.inf)
        ceiling = voltage_at(self, signals, self.VFEMAX) if self.VFEMAX else math.inf
        signals.field = alternator(self, signals, drive, ceiling)
