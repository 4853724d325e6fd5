"""AC excitation systems whose models leave out the load on the alternator."""

import math
from typing import ClassVar

from gridloop.grid.dynamics.blocks import clip, integrator, limited_lag, washout
from gridloop.grid.dynamics.declarations import lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.exciters.dc import DirectCurrent, FedBackFromRegulator, dc_exciter, stabilised_regulator
from gridloop.grid.dynamics.exciters.parts import SATURATION_POINTS, Regulated, amplifier, voltage_error
from gridloop.grid.dynamics.signals import Signals


class EXAC4(Regulated):
    """The IEEE type AC4 excitation system of 1981: a controlled rectifier on an alternator, whose limits are
    VRMAX - KC IFD and VRMIN - KC IFD. Its regulator winds up behind them."""

    TR = time_constant("transducer")
    VIMAX = upper_limit("greatest error")
    VIMIN = lower_limit("least error", below="VIMAX")
    TC = parameter("lead")
    TB = time_constant("lag")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    KC = parameter("rectifier loading")
    sensed = state("sensed voltage")
    shaping = state("lead-lag")
    regulator = state("regulator output")

    loads_floor: ClassVar[bool] = True  # whether KC IFD lowers VRMIN too

    def settle(self, signals: Signals) -> float:
        unloaded = signals.field + self.KC * signals.field_current
        self.admit("regulator output", unloaded, None, "VRMAX")
        self.admit("regulator output", unloaded if self.loads_floor else signals.field, "VRMIN", None)
        self.admit("voltage error", signals.field / self.KA, "VIMIN", "VIMAX")
        return signals.field / self.KA

    def equations(self, signals: Signals) -> None:
        error, drop = clip(voltage_error(self, signals, 0.0), self.VIMIN, self.VIMAX), self.KC * signals.field_current
        signals.field = clip(amplifier(self, error, -math.inf, math.inf), self.VRMIN - drop, self.VRMAX - drop)


class ESAC4A(EXAC4):
    """The IEEE 421.5 type AC4A excitation system: as EXAC4, with the non-windup limits VRMAX - KC IFD and VRMIN."""

    loads_floor = False

    def equations(self, signals: Signals) -> None:
        error = clip(voltage_error(self, signals, 0.0), self.VIMIN, self.VIMAX)
        signals.field = amplifier(self, error, self.VRMIN, self.VRMAX - self.KC * signals.field_current)


class ESAC5A(FedBackFromRegulator):
    """The IEEE 421.5 type AC5A excitation system, a simplified brushless one: as IEEET2, with a lead in the rate
    feedback, and an output that cannot fall below 0."""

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
    TF3 = parameter("rate feedback's lead")
    E1, SE1, E2, SE2 = SATURATION_POINTS

    reversible = False

    def equations(self, signals: Signals) -> None:
        signals.field = dc_exciter(self, stabilised_regulator(self, signals, self.TF3))


class ESAC8B(DirectCurrent):
    """A brushless exciter with a PID regulator, in PSS/E's form with 15 figures. As in its diagram, the integral has no
    limit of its own. Zeros for VRMAX and KE are worked out as in IEEEX1, and the output cannot fall below 0."""

    TR = time_constant("transducer")
    KP = parameter("proportional gain")
    KI = parameter("integral gain")
    KD = parameter("derivative gain")
    TD = time_constant("derivative")
    KA = parameter("regulator gain", positive=True)
    TA = time_constant("regulator")
    VRMAX = upper_limit("greatest regulator output")
    VRMIN = lower_limit("least regulator output", below="VRMAX")
    TE = time_constant("exciter", positive=True)
    KE = parameter("exciter constant")
    E1, SE1, E2, SE2 = SATURATION_POINTS
    integral = state("integral")
    derivative = state("derivative")

    reversible = False
    needs_lag: ClassVar[dict[str, str]] = {"KD": "TD"}

    def settle(self, signals: Signals) -> float:
        self.integral.value = super().settle(signals)
        return 0.0

    def equations(self, signals: Signals) -> None:
        error = voltage_error(self, signals, 0.0)
        asked = self.KP * error + integrator(self.integral, self.KI * error)
        asked += washout(self.derivative, error, self.KD, self.TD)
        signals.field = dc_exciter(self, limited_lag(self.regulator, self.KA * asked, self.TA, self.VRMIN, self.VRMAX))
