"""Stabilisers with a choice of input, one washout, and a cut-off by terminal voltage."""

import math

from gridloop.grid.dynamics.blocks import clip, lag, lead_lag
from gridloop.grid.dynamics.declarations import (
    derived,
    lower_limit,
    meter,
    parameter,
    state,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.filters import note_idle_leads, second_order
from gridloop.grid.dynamics.model import Stabiliser
from gridloop.grid.dynamics.signals import Signals, State
from gridloop.grid.dynamics.stabilisers.inputs import chosen, input_code, note_inputs


class IEEEST(Stabiliser):
    """The IEEE stabiliser with one input.

    Its filter is one transfer function, so A5 and A6 act with either denominator. As in PSS/E, s T5 stands for 1 if T5
    is 0, and a cut-off of 0 is none. It acts on its input's change from the start.
    """

    ICS = input_code("input")
    IB = parameter("remote bus, or 0")
    A1 = parameter("first denominator, by s")
    A2 = parameter("first denominator, by s^2")
    A3 = parameter("second denominator, by s")
    A4 = parameter("second denominator, by s^2")
    A5 = parameter("numerator, by s")
    A6 = parameter("numerator, by s^2")
    T1 = parameter("first lead")
    T2 = time_constant("first lag")
    T3 = parameter("second lead")
    T4 = time_constant("second lag")
    T5 = parameter("washout gain")
    T6 = time_constant("washout")
    KS = parameter("gain")
    LSMAX = upper_limit("greatest output")
    LSMIN = lower_limit("least output", below="LSMAX")
    VCU = parameter("terminal voltage above which it is cut off")
    VCL = parameter("terminal voltage below which it is cut off")
    rest = derived()
    highest = derived()
    lowest = derived()
    bus = meter("IB")
    slope = state("voltage's rate")
    early = state("first filter")
    early_slope = state("slope of the first filter")
    late = state("second filter")
    late_slope = state("slope of the second filter")
    first = state("first lead-lag")
    second = state("second lead-lag")
    slow = state("washout")

    def _poles(self) -> int:
        return _order(self.A1, self.A2) + _order(self.A3, self.A4)

    def problems(self) -> list[str]:
        return [
            *super().problems(),
            *(["A1 to A4 must not be negative"] if min(self.A1, self.A2, self.A3, self.A4) < 0 else []),
            *(["its filter has more zeros than poles"] if 0 < self._poles() < _order(self.A5, self.A6) else []),
            *(["T6 must be positive, unless T5 is 0"] if self.T5 and not self.T6 else []),
        ]

    def start(self, signals: Signals) -> None:
        self.rest = chosen(self.ICS, signals, self.bus, self.slope)
        note_inputs(self, self.ICS)
        note_idle_leads(self, T1="T2", T3="T4")
        if (self.A5 or self.A6) and not self._poles():
            self.assumptions.append("A5 and A6 are ignored, since A1 to A4 are 0")
        _start_output(self, "T5", signals.voltage, 0.0)

    def equations(self, signals: Signals) -> None:
        change = chosen(self.ICS, signals, self.bus, self.slope) - self.rest
        early = second_order(self.early, self.early_slope, (change, 0.0, 0.0), self.A1, self.A2)
        level, slope, curvature = second_order(self.late, self.late_slope, early, self.A3, self.A4)
        first = lead_lag(self.first, level + self.A5 * slope + self.A6 * curvature, self.T1, self.T2)
        second = lead_lag(self.second, first, self.T3, self.T4)
        signals.stabiliser = _output(self, self.KS * _washout_or_lag(self.slow, second, self.T5, self.T6), signals)


class ST2CUT(Stabiliser):
    """The stabiliser with two summed inputs.

    VCU and VCL are changes from the terminal voltage at the start, and 0 is no cut-off. As in PSS/E, s T3 stands for 1
    if T3 is 0. It acts on its inputs' changes from the start.
    """

    ICS1 = input_code("first input")
    IB1 = parameter("its remote bus, or 0")
    ICS2 = input_code("second input")
    IB2 = parameter("its remote bus, or 0")
    K1 = parameter("gain of the first input")
    K2 = parameter("gain of the second input")
    T1 = time_constant("first transducer")
    T2 = time_constant("second transducer")
    T3 = parameter("washout gain")
    T4 = time_constant("washout")
    T5 = parameter("first lead")
    T6 = time_constant("first lag")
    T7 = parameter("second lead")
    T8 = time_constant("second lag")
    T9 = parameter("third lead")
    T10 = time_constant("third lag")
    LSMAX = upper_limit("greatest output")
    LSMIN = lower_limit("least output", below="LSMAX")
    VCU = parameter("change in terminal voltage above which it is cut off")
    VCL = parameter("change in terminal voltage below which it is cut off")
    rest = derived()
    highest = derived()
    lowest = derived()
    bus1 = meter("IB1")
    bus2 = meter("IB2")
    slope1 = state("first voltage's rate")
    slope2 = state("second voltage's rate")
    sensed1 = state("first transducer")
    sensed2 = state("second transducer")
    slow = state("washout")
    first = state("first lead-lag")
    second = state("second lead-lag")
    third = state("third lead-lag")

    def problems(self) -> list[str]:
        return super().problems() + (["T4 must be positive, unless T3 is 0"] if self.T3 and not self.T4 else [])

    def start(self, signals: Signals) -> None:
        self.rest = _summed(self, signals)
        note_inputs(self, self.ICS1, self.ICS2)
        note_idle_leads(self, T5="T6", T7="T8", T9="T10")
        _start_output(self, "T3", signals.voltage, signals.voltage)

    def equations(self, signals: Signals) -> None:
        washed = _washout_or_lag(self.slow, _summed(self, signals) - self.rest, self.T3, self.T4)
        second = lead_lag(self.second, lead_lag(self.first, washed, self.T5, self.T6), self.T7, self.T8)
        signals.stabiliser = _output(self, lead_lag(self.third, second, self.T9, self.T10), signals)


def _order(a1: float, a2: float) -> int:
    return 2 if a2 else 1 if a1 else 0


def _summed(self: ST2CUT, signals: Signals) -> float:
    one = lag(self.sensed1, chosen(self.ICS1, signals, self.bus1, self.slope1), self.T1)
    other = lag(self.sensed2, chosen(self.ICS2, signals, self.bus2, self.slope2), self.T2)
    return self.K1 * one + self.K2 * other


def _washout_or_lag(slow: State, signal: float, gain: float, time: float) -> float:
    lagged = lag(slow, signal, time)
    return gain * slow.rate if gain else lagged


def _start_output(self: IEEEST | ST2CUT, washout_gain: str, voltage: float, origin: float) -> None:
    """Start the output's limits and cut-offs. VCL and VCU count from the voltage `origin`."""
    self.admit("output", 0.0, "LSMIN", "LSMAX")
    self.lowest, self.highest = origin + (self.VCL or -math.inf), origin + (self.VCU or math.inf)
    if not self.lowest <= voltage <= self.highest:
        self.assumptions.append("it starts cut off, since its terminal voltage is outside VCL and VCU")
    if not getattr(self, washout_gain):
        self.assumptions.append(f"{washout_gain} is 0, so its washout is a lag on the input's change from the start")


def _output(self: IEEEST | ST2CUT, signal: float, signals: Signals) -> float:
    return clip(signal, self.LSMIN, self.LSMAX) if self.lowest <= signals.voltage <= self.highest else 0.0
