"""Excitation systems with a DC exciter."""

import math
from typing import Any, ClassVar

from gridloop.grid.dynamics.blocks import integrator, limited_lag, saturation, washout
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.exciters.parts import (
    SATURATION_POINTS,
    Rotating,
    amplifier,
    at_once,
    excitation,
    looped_feedback,
    smoothed_feedback,
    voltage_error,
)
from gridloop.grid.dynamics.signals import Signals

RESTING_SHARE = 0.1  # of VRMAX, at which PSS/E starts the regulator of a self-excited exciter


class DirectCurrent(Rotating):
    """A regulator that drives a DC exciter."""

    KA: float
    VRMAX: float
    VRMIN: float

    reversible: ClassVar[bool] = True  # if not, the exciter's output stops at 0

    EFDMIN = derived()
    bus_fed = derived()  # 1 if the regulator's limits grow with the terminal voltage
    regulator = state("regulator output")

    def settle(self, signals: Signals) -> float:
        if getattr(self, "SWITCH", 0):
            self.assumptions.append("SWITCH is ignored")
        if not self.VRMAX:
            self._work_out_limits()
        if not self.KE:
            self._work_out_rheostat(signals.field)
        self.EFDMIN = -math.inf if self.reversible else 0.0
        self.admit("field voltage", signals.field, "EFDMIN", None)
        self.output.value, self.regulator.value = signals.field, excitation(self, signals.field)
        what = "regulator output over terminal voltage" if self.bus_fed else "regulator output"
        self.admit(what, self.regulator.value / supply(self, signals), "VRMIN", "VRMAX")
        return self.regulator.value / self.KA

    def _work_out_limits(self) -> None:
        """Choose VRMAX and VRMIN as PSS/E does when VRMAX is 0."""
        voltage, saturated = max((self.E1, self.SE1), (self.E2, self.SE2))
        if (ceiling := (saturated + max(self.KE, 0.0)) * voltage) > 0:
            self.assumptions.append("VRMAX is 0, so the limits are plus and minus what holds the exciter at E2")
        else:
            ceiling = math.inf
            self.assumptions.append("VRMAX is 0 and no saturation point gives a ceiling, so the regulator has no limit")
        self.VRMAX, self.VRMIN = ceiling, -ceiling

    def _work_out_rheostat(self, field: float) -> None:
        """Choose KE as PSS/E does when it is 0."""
        limited = math.isfinite(self.VRMAX)
        resting = RESTING_SHARE * self.VRMAX if limited else 0.0
        self.KE = (resting - saturation(field, self.knee, self.gain)) / field
        self.assumptions.append(
            f"KE is 0, so it is set to start the regulator at {'a tenth of VRMAX' if limited else '0'}"
        )


def supply(self: Any, signals: Signals) -> float:
    """What the regulator's limits are multiplied by."""
    return signals.voltage if self.bus_fed else 1.0


def dc_exciter(self: Any, regulator: float) -> float:
    """1 / (KE + SE + s TE)"""
    output = self.output.value
    rate = (regulator - self.KE * output - saturation(output, self.knee, self.gain)) / self.TE
    return integrator(self.output, rate, self.EFDMIN, math.inf)


class IEEET1(DirectCurrent):
    """The IEEE type 1 excitation system of 1968. Zeros for VRMAX and KE are worked out as in IEEEX1."""

    TR = time_constant("transducer")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KE = parameter("exciter constant")
    TE = time_constant("exciter", positive=True)
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    SWITCH = parameter("unused")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    feedback = state("rate feedback")

    def equations(self, signals: Signals) -> None:
        error = voltage_error(self, signals, washout(self.feedback, self.output.value, self.KF, self.TF))
        signals.field = dc_exciter(self, limited_lag(self.regulator, self.KA * error, self.TA, self.VRMIN, self.VRMAX))


class FedBackFromRegulator(DirectCurrent):
    """A DC exciter whose rate feedback comes from the regulator's output, through two lags."""

    TF1: float
    TF2: float

    feedback = state("rate feedback")
    smoothing = state("rate feedback's second lag")

    needs_lag: ClassVar[dict[str, str]] = {"KF": "TF1", "TF3": "TF2"}

    def start(self, signals: Signals) -> None:
        self.TF2, self.TF1 = sorted((self.TF1, self.TF2))
        super().start(signals)


def stabilised_regulator(self: Any, signals: Signals, lead: float) -> float:
    """The regulator's output, with its own rate feedback around it."""
    error = voltage_error(self, signals, 0.0)
    free = limited_lag(self.regulator, self.KA * error, self.TA, -math.inf, math.inf)
    feedback = looped_feedback(self, free, self.KA * at_once(0.0, self.TA), lead)
    regulator = limited_lag(self.regulator, self.KA * (error - feedback), self.TA, self.VRMIN, self.VRMAX)
    smoothed_feedback(self, regulator, lead)
    return regulator


class IEEET2(FedBackFromRegulator):
    """The IEEE type 2 excitation system of 1968: as IEEET1, but its rate feedback comes from the regulator's output,
    through a second lag."""

    TR = time_constant("transducer")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KE = parameter("exciter constant")
    TE = time_constant("exciter", positive=True)
    KF = parameter("rate feedback gain")
    TF1 = time_constant("rate feedback")
    TF2 = time_constant("rate feedback's second lag")
    E1, SE1, E2, SE2 = SATURATION_POINTS

    def equations(self, signals: Signals) -> None:
        signals.field = dc_exciter(self, stabilised_regulator(self, signals, 0.0))


class IEEEX1(DirectCurrent):
    """The IEEE type 1 (DC) excitation system of 1979, with constant limits on its regulator. As in PSS/E, VRMAX = 0
    sets the limits to plus and minus what holds the exciter at its higher saturation point, and KE = 0 sets KE so that
    the regulator starts at a tenth of VRMAX. ANDES takes KE = 0 as given."""

    TR = time_constant("transducer")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    TB = time_constant("lag")
    TC = parameter("lead")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KE = parameter("exciter constant")
    TE = time_constant("exciter", positive=True)
    KF = parameter("rate feedback gain")
    TF = time_constant("rate feedback")
    SWITCH = parameter("unused")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    shaft_driven = derived()  # 1 if the output grows with speed
    shaping = state("lead-lag")
    feedback = state("rate feedback")

    def settle(self, signals: Signals) -> float:
        self.shaping.value = super().settle(signals)
        return self.shaping.value

    def equations(self, signals: Signals) -> None:
        error = voltage_error(self, signals, washout(self.feedback, self.output.value, self.KF, self.TF))
        regulator = amplifier(self, error, supply(self, signals) * self.VRMIN, supply(self, signals) * self.VRMAX)
        signals.field = dc_exciter(self, regulator) * (1 + self.shaft_driven * signals.speed)


class EXDC2(IEEEX1):
    """The DC2 excitation system: as IEEEX1, with its output multiplied by speed. Its limits are constant, as in ANDES;
    PSS/E multiplies them by the terminal voltage, as ESDC2A does."""

    def start(self, signals: Signals) -> None:
        self.shaft_driven = 1.0
        super().start(signals)


class EXDC1(EXDC2):
    """The DC1 excitation system of PSLF and GridPACK: as IEEEX1, with its output multiplied by speed."""


class ESDC1A(IEEEX1):
    """The IEEE 421.5 type DC1A excitation system: as IEEEX1, but its output cannot fall below 0. ANDES leaves
    out its transducer."""

    reversible = False


class ESDC2A(ESDC1A):
    """The IEEE 421.5 type DC2A excitation system: as ESDC1A, with the regulator's limits multiplied by the terminal
    voltage."""

    def start(self, signals: Signals) -> None:
        self.bus_fed = 1.0
        super().start(signals)
