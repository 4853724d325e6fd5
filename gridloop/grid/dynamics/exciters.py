"""Excitation systems and stabilisers."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridloop.grid.dynamics.model import (
    DynamicModel,
    Signals,
    Values,
    clip,
    derived,
    fit_saturation,
    lag,
    lead_lag,
    parameter,
    saturation,
    saturation_problems,
    time_constant,
)


@dataclass
class SEXS(DynamicModel):
    """The simplified excitation system."""

    TATB: float = parameter("lead over lag")
    TB: float = time_constant("lag")
    K: float = parameter("gain", positive=True)
    TE: float = time_constant("exciter")
    EMIN: float = parameter("least field voltage")
    EMAX: float = parameter("greatest field voltage")
    setpoint: float = derived()

    role = "exciter"
    states = ("lead-lag", "field voltage")
    limits = {"field voltage": ("EMIN", "EMAX")}

    def start(self, signals: Signals) -> Values:
        self.setpoint = signals.voltage + signals.field / self.K
        return signals.field / self.K, signals.field

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        error = self.setpoint - signals.voltage + signals.stabiliser
        shaped, shaping = lead_lag(x[0], error, self.TATB * self.TB, self.TB)
        field, exciting = lag(x[1], self.K * shaped, self.TE)
        signals.field = clip(field, self.EMIN, self.EMAX)
        return shaping, exciting


@dataclass
class IEEEX1(DynamicModel):
    """The IEEE type 1 (DC) excitation system of 1979."""

    TR: float = time_constant("transducer")
    KA: float = parameter("regulator gain", positive=True)
    TA: float = time_constant("regulator")
    TB: float = time_constant("lag")
    TC: float = parameter("lead")
    VRMAX: float = parameter("greatest regulator output")
    VRMIN: float = parameter("least regulator output")
    KE: float = parameter("exciter constant")
    TE: float = time_constant("exciter", positive=True)
    KF: float = parameter("rate feedback gain")
    TF: float = time_constant("rate feedback")
    SWITCH: float = parameter("unused")
    E1: float = parameter("first saturation voltage")
    SE1: float = parameter("saturation at E1")
    E2: float = parameter("second saturation voltage")
    SE2: float = parameter("saturation at E2")
    knee: float = derived()
    gain: float = derived()
    setpoint: float = derived()
    shaft_driven: float = derived()  # 1 if the output grows with speed

    role = "exciter"
    states = ("sensed voltage", "lead-lag", "regulator output", "exciter output", "rate feedback")
    limits = {"regulator output": ("VRMIN", "VRMAX")}

    def problems(self) -> list[str]:
        return super().problems() + saturation_problems(self.E1, self.SE1, self.E2, self.SE2)

    def start(self, signals: Signals) -> Values:
        self.knee, self.gain = fit_saturation(self.E1, self.SE1, self.E2, self.SE2)
        regulator = self.KE * signals.field + saturation(signals.field, self.knee, self.gain)
        self.setpoint = signals.voltage + regulator / self.KA
        return signals.voltage, regulator / self.KA, regulator, signals.field, signals.field

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        output = x[3]
        sensed, sensing = lag(x[0], signals.voltage, self.TR)
        _, feedback = lag(x[4], output, self.TF)
        error = self.setpoint - sensed - self.KF * feedback + signals.stabiliser
        shaped, shaping = lead_lag(x[1], error, self.TC, self.TB)
        regulator, regulating = lag(x[2], self.KA * shaped, self.TA)
        surplus = clip(regulator, self.VRMIN, self.VRMAX) - self.KE * output - saturation(output, self.knee, self.gain)
        signals.field = output * (1 + self.shaft_driven * signals.speed)
        return sensing, shaping, regulating, surplus / self.TE, feedback


class EXDC2(IEEEX1):
    """The DC2 excitation system: as IEEEX1, with its output multiplied by speed."""

    def start(self, signals: Signals) -> Values:
        self.shaft_driven = 1.0
        return super().start(signals)


@dataclass
class STAB1(DynamicModel):
    """The speed-sensitive stabiliser."""

    KT: float = parameter("K/T")
    T: float = time_constant("washout", positive=True)
    T1T3: float = parameter("T1/T3")
    T3: float = time_constant("first lag")
    T2T4: float = parameter("T2/T4")
    T4: float = time_constant("second lag")
    HLIM: float = parameter("output limit")

    role = "stabiliser"
    states = ("washout", "first lead-lag", "second lead-lag")

    def problems(self) -> list[str]:
        return super().problems() + (["HLIM must not be negative"] if self.HLIM < 0 else [])

    def start(self, signals: Signals) -> Values:
        return 0.0, 0.0, 0.0

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        slow, washing = lag(x[0], signals.speed, self.T)
        first, first_rate = lead_lag(x[1], self.KT * (signals.speed - slow), self.T1T3 * self.T3, self.T3)
        second, second_rate = lead_lag(x[2], first, self.T2T4 * self.T4, self.T4)
        signals.stabiliser = clip(second, -self.HLIM, self.HLIM)
        return washing, first_rate, second_rate
