"""From orders for power to a grid-following converter's currents, within its current limit."""

import math
from typing import Any

from gridloop.grid.dynamics.blocks import clip, curve, deadband, freeze, hold, lag, limited_pi, servo, timer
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
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import Signals

LOWEST_VOLTAGE = 0.01  # pu; a power is never divided by less
SHORT_LAG = 0.01  # s


class ElectricalControl(DynamicModel):
    """What REECA1 and REECB1 share. An agent's command is added to the order for power."""

    role = "electrical control"

    PFFLAG: float
    VFLAG: float
    QFLAG: float
    VDIP: float
    VUP: float
    TRV: float
    VREF0: float
    TIQ: float
    TPORD: float
    PMIN: float
    PMAX: float
    IMAX: float

    ratio = derived()  # reactive over active power, if it holds its power factor
    bias = derived()  # added to the reactive order to give a voltage set-point
    regulated = meter("BUSR")
    sensed = state("sensed voltage")
    remote = state("sensed voltage of the regulated bus")
    power = state("sensed power")
    reactive_loop = state("reactive power integral")
    voltage_loop = state("voltage integral")
    reactive = state("reactive current")
    order = state("power order")

    def power_range(self, base: float) -> tuple[float, float]:
        return self.PMIN, min(self.PMAX, self.IMAX)

    def start(self, signals: Signals) -> None:
        if not (self.TPORD and (self.TIQ or self.QFLAG)):  # their states must hold through a dip
            self.TPORD, self.TIQ = self.TPORD or SHORT_LAG, self.TIQ or SHORT_LAG
            self.assumptions.append(f"a TPORD or TIQ of 0 is taken as {SHORT_LAG} s")
        voltage = self.sensed.value = signals.voltage
        self.VREF0 = self.VREF0 or voltage
        self.admit("voltage", voltage, "VDIP", "VUP")
        self.admit("power", signals.power_order, "PMIN", "PMAX")
        self.admit("current", math.hypot(signals.active_current, signals.reactive_current), None, "IMAX")
        self.order.value = signals.power_order

        current = signals.reactive_current - self.support_at_rest()
        reactive = signals.reactive if self.QFLAG else current * voltage
        self.reactive.value = self.voltage_loop.value = current
        self.reactive_loop.value = self.regulated.voltage
        if self.QFLAG:
            self.admit("voltage", self.regulated.voltage, "VMIN", "VMAX")
        if self.QFLAG and self.VFLAG:
            self.admit("reactive power", reactive, "QMIN", "QMAX")
        if self.PFFLAG and not signals.power:
            self.PFFLAG = 0.0
            self.assumptions.append("it starts without power, so it holds its reactive power and not its power factor")
        self.ratio = reactive / signals.power if self.PFFLAG else 0.0
        signals.reactive_order, self.bias = reactive, self.regulated.voltage - reactive

    def support_at_rest(self) -> float:
        """The reactive current that supports the voltage at the start."""
        return 0.0

    def sense(self, signals: Signals) -> None:
        signals.voltage_dip = 0.0 if self.VDIP <= lag(self.sensed, signals.voltage, self.TRV) <= self.VUP else 1.0


def _sensed(self: Any, signals: Signals) -> float:
    return max(self.sensed.value if self.TRV else signals.voltage, LOWEST_VOLTAGE)


def _support(self: Any, voltage: float) -> float:
    """The reactive current that it adds when the voltage is off."""
    return clip(self.KQV * deadband(self.VREF0 - voltage, self.DBD1, self.DBD2), self.IQL1, self.IQH1)


def _reactive_current(self: Any, signals: Signals, support: float, most: float) -> float:
    power, regulated = lag(self.power, signals.power, self.TP), lag(self.remote, self.regulated.voltage, self.TRV)
    order = power * self.ratio if self.PFFLAG else signals.reactive_order
    if not self.QFLAG:
        current = lag(self.reactive, order / _sensed(self, signals), self.TIQ)
    else:
        wanted = clip(order + self.bias, self.VMIN, self.VMAX)
        if self.VFLAG:
            error = clip(order, self.QMIN, self.QMAX) - signals.reactive
            wanted = limited_pi(self.reactive_loop, error, self.KQP, self.KQI, self.VMIN, self.VMAX)
        current = limited_pi(self.voltage_loop, wanted - regulated, self.KVP, self.KVI, -most, most)
    freeze(self.reactive, signals.voltage_dip)
    freeze(self.reactive_loop, signals.voltage_dip)
    freeze(self.voltage_loop, signals.voltage_dip)
    return clip(current + support, -most, most)


def _currents(self: Any, signals: Signals, order: float, support: float, most_p: float, most_q: float) -> float:
    """Set both current commands, and return the active one's limit. The one with priority comes first in IMAX."""
    order += signals.reference
    signals.limited_order = servo(self.order, order, self.TPORD, self.DPMIN, self.DPMAX, self.PMIN, self.PMAX)
    freeze(self.order, signals.voltage_dip)
    active = signals.limited_order / _sensed(self, signals)
    if self.PQFLAG:
        most_q = min(most_q, _rest_of(self.IMAX, clip(active, -most_p, most_p)))
    signals.reactive_current = _reactive_current(self, signals, support, most_q)
    if not self.PQFLAG:
        most_p = min(most_p, _rest_of(self.IMAX, signals.reactive_current))
    signals.active_current = clip(active, -most_p, most_p)
    return most_p


def _rest_of(whole: float, part: float) -> float:
    """What a current limit leaves for one axis, when the other axis takes this part."""
    return math.sqrt(max(whole * whole - part * part, 0.0))


class REECB1(ElectricalControl):
    """The electrical control of a solar plant (REEC_B). Its support of the voltage acts in and out of dips. With
    QFLAG = 1 and VFLAG = 0, a change in the reactive order is one in the voltage's set-point."""

    BUSR = parameter("regulated bus; 0 for its own")
    PFFLAG = switch("whether it holds its power factor")
    VFLAG = switch("whether a reactive power loop sets the voltage")
    QFLAG = switch("whether a voltage loop sets the reactive current")
    PQFLAG = switch("whether active current has priority")
    VDIP = lower_limit("voltage below which a dip begins", below="VUP")
    VUP = upper_limit("voltage above which one begins")
    TRV = time_constant("voltage filter")
    DBD1 = lower_limit("lower edge of the voltage deadband", below="DBD2")
    DBD2 = upper_limit("its upper edge")
    KQV = parameter("gain of the voltage support")
    IQH1 = upper_limit("greatest support")
    IQL1 = lower_limit("least support", below="IQH1")
    VREF0 = parameter("its set-point; 0 for the voltage at the start")
    TP = time_constant("power filter")
    QMAX = upper_limit("greatest reactive power")
    QMIN = lower_limit("least reactive power", below="QMAX")
    VMAX = upper_limit("greatest voltage set-point")
    VMIN = lower_limit("least voltage set-point", below="VMAX")
    KQP = parameter("reactive power gain")
    KQI = parameter("its integral gain")
    KVP = parameter("voltage gain")
    KVI = parameter("its integral gain")
    TIQ = time_constant("reactive current")
    DPMAX = upper_limit("fastest rise of the power order")
    DPMIN = lower_limit("its fastest fall", below="DPMAX")
    PMAX = upper_limit("greatest power")
    PMIN = lower_limit("least power", below="PMAX")
    IMAX = upper_limit("greatest current", positive=True)
    TPORD = time_constant("power order")

    def support_at_rest(self) -> float:
        return _support(self, self.sensed.value)

    def equations(self, signals: Signals) -> None:
        _currents(self, signals, signals.power_order, _support(self, _sensed(self, signals)), self.IMAX, self.IMAX)


class REECA1(ElectricalControl):
    """The electrical control of a wind or solar plant (REEC_A). It supports the voltage only in a dip, and for THLD
    after it. A curve of zeros sets no limit. The speed of PFLAG counts against that at the start. With QFLAG = 1 and
    VFLAG = 0, a change in the reactive order is one in the voltage's set-point, and VBIAS follows from the start."""

    BUSR = parameter("regulated bus; 0 for its own")
    PFFLAG = switch("whether it holds its power factor")
    VFLAG = switch("whether a reactive power loop sets the voltage")
    QFLAG = switch("whether a voltage loop sets the reactive current")
    PFLAG = switch("whether the power order is multiplied by the generator's speed")
    PQFLAG = switch("whether active current has priority")
    VDIP = lower_limit("voltage below which a dip begins", below="VUP")
    VUP = upper_limit("voltage above which one begins")
    TRV = time_constant("voltage filter")
    DBD1 = lower_limit("lower edge of the voltage deadband", below="DBD2")
    DBD2 = upper_limit("its upper edge")
    KQV = parameter("gain of the voltage support")
    IQH1 = upper_limit("greatest support")
    IQL1 = lower_limit("least support", below="IQH1")
    VREF0 = parameter("its set-point; 0 for the voltage at the start")
    IQFRZ = parameter("support after a dip, if THLD is positive")
    THLD = parameter("for how long; if negative, the support goes on as in the dip")
    THLD2 = parameter("for how long the active current's limit holds after a dip")
    TP = time_constant("power filter")
    QMAX = upper_limit("greatest reactive power")
    QMIN = lower_limit("least reactive power", below="QMAX")
    VMAX = upper_limit("greatest voltage set-point")
    VMIN = lower_limit("least voltage set-point", below="VMAX")
    KQP = parameter("reactive power gain")
    KQI = parameter("its integral gain")
    KVP = parameter("voltage gain")
    KVI = parameter("its integral gain")
    VBIAS = parameter("unused")
    TIQ = time_constant("reactive current")
    DPMAX = upper_limit("fastest rise of the power order")
    DPMIN = lower_limit("its fastest fall", below="DPMAX")
    PMAX = upper_limit("greatest power")
    PMIN = lower_limit("least power", below="PMAX")
    IMAX = upper_limit("greatest current", positive=True)
    TPORD = time_constant("power order")
    VQ1 = parameter("first voltage of the reactive current's limit")
    IQ1 = upper_limit("the limit there")
    VQ2 = parameter("second voltage")
    IQ2 = upper_limit("the limit there")
    VQ3 = parameter("third voltage")
    IQ3 = upper_limit("the limit there")
    VQ4 = parameter("fourth voltage")
    IQ4 = upper_limit("the limit there")
    VP1 = parameter("first voltage of the active current's limit")
    IP1 = upper_limit("the limit there")
    VP2 = parameter("second voltage")
    IP2 = upper_limit("the limit there")
    VP3 = parameter("third voltage")
    IP3 = upper_limit("the limit there")
    VP4 = parameter("fourth voltage")
    IP4 = upper_limit("the limit there")
    first_speed = derived()
    supporting = state("time left of THLD")
    holding = state("time left of THLD2")
    held = state("the active current's limit in the last dip")

    def start(self, signals: Signals) -> None:
        super().start(signals)
        self.first_speed = signals.generator_speed
        self.supporting.value, self.holding.value, self.held.value = 0.0, 0.0, self.IMAX
        if not (self.IQ1 or self.IQ2 or self.IQ3 or self.IQ4):
            self.IQ1 = self.IQ2 = self.IQ3 = self.IQ4 = self.IMAX
        if not (self.IP1 or self.IP2 or self.IP3 or self.IP4):
            self.IP1 = self.IP2 = self.IP3 = self.IP4 = self.IMAX

    def equations(self, signals: Signals) -> None:
        voltage, dip = _sensed(self, signals), signals.voltage_dip
        support = _support(self, voltage) if dip else 0.0
        if timer(self.supporting, dip, abs(self.THLD)):
            support = self.IQFRZ if self.THLD > 0 else _support(self, voltage)
        most_q = curve(voltage, (self.VQ1, self.VQ2, self.VQ3, self.VQ4), (self.IQ1, self.IQ2, self.IQ3, self.IQ4))
        most_p = curve(voltage, (self.VP1, self.VP2, self.VP3, self.VP4), (self.IP1, self.IP2, self.IP3, self.IP4))
        holding = timer(self.holding, dip, self.THLD2)
        most_p = min(self.held.value if holding else most_p, self.IMAX)
        order = signals.power_order * (signals.generator_speed / self.first_speed if self.PFLAG else 1.0)
        hold(self.held, _currents(self, signals, order, support, most_p, min(most_q, self.IMAX)), holding)
