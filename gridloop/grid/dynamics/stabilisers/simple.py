"""Stabilisers whose input is fixed."""

from gridloop.grid.dynamics.blocks import clip, lag, lead_lag, washout
from gridloop.grid.dynamics.declarations import parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.model import Stabiliser
from gridloop.grid.dynamics.signals import Signals


class STAB1(Stabiliser):
    """The speed-sensitive stabiliser."""

    KT = parameter("K/T")
    T = time_constant("washout", positive=True)
    T1T3 = parameter("T1/T3")
    T3 = time_constant("first lag")
    T2T4 = parameter("T2/T4")
    T4 = time_constant("second lag")
    HLIM = upper_limit("output limit")
    slow = state("washout")
    first = state("first lead-lag")
    second = state("second lead-lag")

    def problems(self) -> list[str]:
        return super().problems() + (["HLIM must not be negative"] if self.HLIM < 0 else [])

    def equations(self, signals: Signals) -> None:
        washed = self.KT * (signals.speed - lag(self.slow, signals.speed, self.T))
        first = lead_lag(self.first, washed, self.T1T3 * self.T3, self.T3)
        signals.stabiliser = clip(lead_lag(self.second, first, self.T2T4 * self.T4, self.T4), -self.HLIM, self.HLIM)


class STAB2A(Stabiliser):
    """ASEA's power-sensitive stabiliser, with three washouts. A fall in electrical power raises its output."""

    K2 = parameter("gain of each washout")
    T2 = time_constant("washouts", positive=True)
    K3 = parameter("gain of the lagging path")
    T3 = time_constant("lagging path")
    K4 = parameter("gain of the direct path")
    K5 = parameter("gain of each output filter")
    T5 = time_constant("output filters")
    HLIM = upper_limit("output limit")
    first = state("first washout")
    second = state("second washout")
    third = state("third washout")
    lagging = state("lagging path")
    smooth = state("first output filter")
    smoother = state("second output filter")

    def problems(self) -> list[str]:
        return super().problems() + (["HLIM must not be negative"] if self.HLIM < 0 else [])

    def equations(self, signals: Signals) -> None:
        washed = -signals.power
        for stage in (self.first, self.second, self.third):
            washed = washout(stage, washed, self.K2 * self.T2, self.T2)
        output = self.K3 * lag(self.lagging, washed, self.T3) + self.K4 * washed
        for stage in (self.smooth, self.smoother):
            output = self.K5 * lag(stage, output, self.T5)
        signals.stabiliser = clip(output, -self.HLIM, self.HLIM)
