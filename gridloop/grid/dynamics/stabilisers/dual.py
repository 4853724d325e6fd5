"""Stabilisers that make the integral of accelerating power from two inputs."""

from gridloop.grid.dynamics.blocks import clip, lag, lead_lag
from gridloop.grid.dynamics.declarations import (
    derived,
    lower_limit,
    meter,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.filters import note_idle_leads
from gridloop.grid.dynamics.model import Stabiliser
from gridloop.grid.dynamics.signals import Signals, State
from gridloop.grid.dynamics.stabilisers.inputs import chosen, input_code, note_inputs

RAMP_LAGS = 8  # as many as PSS/E has


class DualInput(Stabiliser):
    """What PSS2A and PSS2B share: the figures with which their records begin, and the blocks before their limits."""

    ICS1 = input_code("first input")
    REMBUS1 = parameter("its remote bus, or 0")
    ICS2 = input_code("second input")
    REMBUS2 = parameter("its remote bus, or 0")
    M = switch("lags in each stage of the ramp-tracking filter", *range(RAMP_LAGS + 1))
    N = switch("its stages", *range(RAMP_LAGS + 1))
    Tw1 = time_constant("first washout of the first input")
    Tw2 = time_constant("its second washout")
    T6 = time_constant("its transducer")
    Tw3 = time_constant("first washout of the second input")
    Tw4 = time_constant("its second washout")
    T7 = time_constant("its transducer")
    Ks2 = parameter("gain of the second input")
    Ks3 = parameter("its gain into the ramp-tracking filter")
    T8 = parameter("lead of the ramp-tracking filter")
    T9 = time_constant("ramp-tracking filter")
    Ks1 = parameter("gain")
    T1 = parameter("first lead")
    T2 = time_constant("first lag")
    T3 = parameter("second lead")
    T4 = time_constant("second lag")
    rest1 = derived()
    rest2 = derived()
    bus1 = meter("REMBUS1")
    bus2 = meter("REMBUS2")
    slope1 = state("first voltage's rate")
    slope2 = state("second voltage's rate")
    washout1 = state("first washout of the first input")
    washout2 = state("second washout of the first input")
    sensed1 = state("first transducer")
    washout3 = state("first washout of the second input")
    washout4 = state("second washout of the second input")
    sensed2 = state("second transducer")
    ramp1, ramp2, ramp3, ramp4, ramp5, ramp6, ramp7, ramp8 = [state("ramp-tracking filter")] * RAMP_LAGS
    first = state("first lead-lag")
    second = state("second lead-lag")

    def unsupported(self) -> str | None:
        return f"with M N above {RAMP_LAGS}" if self.M * self.N > RAMP_LAGS else None

    def start(self, signals: Signals) -> None:
        self.rest1, self.rest2 = _inputs(self, signals)
        self.admit("output", 0.0, "VSTMIN", "VSTMAX")
        note_inputs(self, self.ICS1, self.ICS2)
        note_idle_leads(self, T1="T2", T3="T4")
        if self.N:
            note_idle_leads(self, T8="T9" if self.M else "M")
        if not (self.Tw1 and self.Tw3):
            self.assumptions.append("Tw1 or Tw3 is 0, so that washout is bypassed")


class PSS2A(DualInput):
    """The IEEE stabiliser with two inputs, usually speed and electrical power.

    A washout whose time is 0 is bypassed, and so is the ramp-tracking filter (1 + s T8)^N / (1 + s T9)^(M N) if M or N
    is 0. It acts on its inputs' changes from the start.
    """

    VSTMAX = upper_limit("greatest output")
    VSTMIN = lower_limit("least output", below="VSTMAX")

    def equations(self, signals: Signals) -> None:
        one, other = _inputs(self, signals)
        signals.stabiliser = clip(_compensated(self, one, other), self.VSTMIN, self.VSTMAX)


class PSS2B(DualInput):
    """PSS2A with limits on its inputs, and a third lead-lag. The limits of speed and frequency are on deviations."""

    T10 = parameter("third lead")
    T11 = time_constant("third lag")
    VS1MAX = upper_limit("greatest first input")
    VS1MIN = lower_limit("least first input", below="VS1MAX")
    VS2MAX = upper_limit("greatest second input")
    VS2MIN = lower_limit("least second input", below="VS2MAX")
    VSTMAX = upper_limit("greatest output")
    VSTMIN = lower_limit("least output", below="VSTMAX")
    third = state("third lead-lag")

    def start(self, signals: Signals) -> None:
        super().start(signals)
        self.admit("first input", self.rest1, "VS1MIN", "VS1MAX")
        self.admit("second input", self.rest2, "VS2MIN", "VS2MAX")
        note_idle_leads(self, T10="T11")

    def equations(self, signals: Signals) -> None:
        one, other = _inputs(self, signals)
        second = _compensated(self, clip(one, self.VS1MIN, self.VS1MAX), clip(other, self.VS2MIN, self.VS2MAX))
        signals.stabiliser = clip(lead_lag(self.third, second, self.T10, self.T11), self.VSTMIN, self.VSTMAX)


def _inputs(self: DualInput, signals: Signals) -> tuple[float, float]:
    return chosen(self.ICS1, signals, self.bus1, self.slope1), chosen(self.ICS2, signals, self.bus2, self.slope2)


def _compensated(self: DualInput, one: float, other: float) -> float:
    one = lag(
        self.sensed1, _washed(self.washout2, _washed(self.washout1, one - self.rest1, self.Tw1), self.Tw2), self.T6
    )
    other = self.Ks2 * lag(
        self.sensed2, _washed(self.washout4, _washed(self.washout3, other - self.rest2, self.Tw3), self.Tw4), self.T7
    )
    tracked = one + self.Ks3 * other
    for count, ramp in enumerate(
        (self.ramp1, self.ramp2, self.ramp3, self.ramp4, self.ramp5, self.ramp6, self.ramp7, self.ramp8)
    ):
        tracked = lead_lag(
            ramp, tracked, self.T8 if count < self.N else 0.0, self.T9 if count < self.M * self.N else 0.0
        )
    return lead_lag(self.second, lead_lag(self.first, self.Ks1 * (tracked - other), self.T1, self.T2), self.T3, self.T4)


def _washed(slow: State, signal: float, time: float) -> float:
    lagged = lag(slow, signal, time)
    return signal - lagged if time else signal
