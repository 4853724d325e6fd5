"""The control of a whole plant of inverters."""

import math

from gridloop.grid.dynamics.blocks import clip, deadband, freeze, lag, lead_lag, limited_pi
from gridloop.grid.dynamics.declarations import (
    derived,
    frequency_deadband,
    identifier,
    lower_limit,
    meter,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import Meter, Signals


class REPCA1(DynamicModel):
    """The plant control (REPC_A). All figures are on the machine's base. Without a line it measures the machine's own
    output. An agent's command moves its set-point for power."""

    role = "plant control"

    BUS = parameter("regulated bus; 0 for its own")
    FROM = parameter("bus at which the line is measured")
    TO = parameter("the line's other bus")
    CKT = identifier("its circuit")
    VCFLAG = switch("whether it compensates the drop over RC and XC, or else has the droop KC")
    REFFLAG = switch("whether it controls voltage, or else reactive power")
    FFLAG = switch("whether it controls power and responds to frequency")
    TFLTR = time_constant("voltage or reactive power filter")
    KP = parameter("reactive gain")
    KI = parameter("its integral gain")
    TFT = parameter("lead")
    TFV = time_constant("lag")
    VFRZ = parameter("voltage below which that integral stops")
    RC = parameter("compensated resistance")
    XC = parameter("compensated reactance")
    KC = parameter("reactive droop")
    EMAX = upper_limit("greatest error")
    EMIN = lower_limit("least error", below="EMAX")
    DBD1 = lower_limit("lower edge of its deadband", below="DBD2")
    DBD2 = upper_limit("upper edge")
    QMAX = upper_limit("greatest reactive order")
    QMIN = lower_limit("least reactive order", below="QMAX")
    KPG = parameter("power gain")
    KIG = parameter("its integral gain")
    TP = time_constant("power filter")
    FDBD1 = frequency_deadband("lower edge of the frequency deadband")
    FDBD2 = frequency_deadband("upper edge")
    FEMAX = upper_limit("greatest power error")
    FEMIN = lower_limit("least power error", below="FEMAX")
    PMAX = upper_limit("greatest power order")
    PMIN = lower_limit("least power order", below="PMAX")
    TG = time_constant("power order")
    DDN = parameter("gain when frequency is high")
    DUP = parameter("gain when it is low")
    reactive_setpoint = derived()
    power_setpoint = derived()
    measured = meter("BUS", line=("FROM", "TO", "CKT"))
    sensed = state("sensed voltage or reactive power")
    reactive_loop = state("reactive integral")
    shaping = state("lead-lag")
    power = state("sensed power")
    power_loop = state("power integral")
    order = state("power order")

    def problems(self) -> list[str]:
        around = self.FDBD1 <= 0 <= self.FDBD2 and self.DBD1 <= 0 <= self.DBD2
        return super().problems() + ([] if around else ["each deadband must run from 0 or less to 0 or more"])

    def start(self, signals: Signals) -> None:
        self.admit("reactive order", signals.reactive_order, "QMIN", "QMAX")
        if self.FFLAG:
            self.admit("power order", signals.plant_order, "PMIN", "PMAX")
        self.reactive_setpoint, self.power_setpoint = _controlled(self, self.measured), self.measured.power
        self.reactive_loop.value, self.power_loop.value = signals.reactive_order, signals.plant_order

    def equations(self, signals: Signals) -> None:
        error = self.reactive_setpoint - lag(self.sensed, _controlled(self, self.measured), self.TFLTR)
        error = clip(deadband(error, self.DBD1, self.DBD2), self.EMIN, self.EMAX)
        reactive = limited_pi(self.reactive_loop, error, self.KP, self.KI, self.QMIN, self.QMAX)
        freeze(self.reactive_loop, self.measured.voltage < self.VFRZ)
        signals.reactive_order = lead_lag(self.shaping, reactive, self.TFT, self.TFV)

        lack = deadband(-self.measured.frequency, self.FDBD1, self.FDBD2)
        wanted = self.power_setpoint + signals.reference + lack * (self.DUP if lack > 0 else self.DDN)
        error = clip(wanted - lag(self.power, self.measured.power, self.TP), self.FEMIN, self.FEMAX) * self.FFLAG
        # The electrical control adds the command to this order, so the limits leave room for it.
        least, most = self.PMIN - signals.reference, self.PMAX - signals.reference
        order = lag(self.order, limited_pi(self.power_loop, error, self.KPG, self.KIG, least, most), self.TG)
        if self.FFLAG:
            signals.plant_order = signals.power_order = order


def _controlled(self: REPCA1, measured: Meter) -> float:
    """The quantity that the reactive loop holds: reactive power, or a voltage with droop or compensation."""
    if not self.REFFLAG:
        return measured.reactive
    if not self.VCFLAG:
        return measured.voltage + self.KC * measured.reactive
    drop = complex(self.RC, self.XC) * complex(measured.active_current, -measured.reactive_current)
    return math.hypot(measured.voltage - drop.real, drop.imag)
