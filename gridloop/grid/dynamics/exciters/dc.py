"""Excitation systems with a DC exciter."""

from gridloop.grid.dynamics.blocks import (
    fit_saturation,
    lag,
    lead_lag,
    limited_lag,
    saturation,
    saturation_problems,
    washout,
)
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.model import Exciter
from gridloop.grid.dynamics.signals import Signals


class IEEEX1(Exciter):
    """The IEEE type 1 (DC) excitation system of 1979."""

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
    E1 = parameter("first saturation voltage")
    SE1 = parameter("saturation at E1")
    E2 = parameter("second saturation voltage")
    SE2 = parameter("saturation at E2")
    knee = derived()
    gain = derived()
    setpoint = derived()
    shaft_driven = derived()  # 1 if the output grows with speed
    sensed = state("sensed voltage")
    shaping = state("lead-lag")
    regulator = state("regulator output")
    output = state("exciter output")
    feedback = state("rate feedback")

    def problems(self) -> list[str]:
        return super().problems() + saturation_problems(self.E1, self.SE1, self.E2, self.SE2)

    def start(self, signals: Signals) -> None:
        self.knee, self.gain = fit_saturation(self.E1, self.SE1, self.E2, self.SE2)
        regulator = self.KE * signals.field + saturation(signals.field, self.knee, self.gain)
        self.admit("regulator output", regulator, "VRMIN", "VRMAX")
        self.shaping.value, self.regulator.value, self.output.value = regulator / self.KA, regulator, signals.field
        self.setpoint = signals.voltage + regulator / self.KA

    def equations(self, signals: Signals) -> None:
        output, sensed = self.output.value, lag(self.sensed, signals.voltage, self.TR)
        error = self.setpoint - sensed - washout(self.feedback, output, self.KF, self.TF) + signals.stabiliser
        shaped = lead_lag(self.shaping, error, self.TC, self.TB)
        regulator = limited_lag(self.regulator, self.KA * shaped, self.TA, self.VRMIN, self.VRMAX)
        self.output.rate = (regulator - self.KE * output - saturation(output, self.knee, self.gain)) / self.TE
        signals.field = output * (1 + self.shaft_driven * signals.speed)


class EXDC2(IEEEX1):
    """The DC2 excitation system: as IEEEX1, with its output multiplied by speed."""

    def start(self, signals: Signals) -> None:
        self.shaft_driven = 1.0
        super().start(signals)
