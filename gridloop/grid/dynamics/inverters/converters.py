"""The converters that join inverters to the network, as sources of current or of voltage."""

import math
from typing import Any

from gridloop.grid.dynamics.blocks import clip, curve, integrator, lag, limited_pi, servo
from gridloop.grid.dynamics.declarations import (
    derived,
    lower_limit,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.signals import Signals, State
from gridloop.grid.dynamics.transfer import LinearGovernor, controller, factors


class REGCA1(Generator):
    """The grid-following converter (REGC_A): a source of current that is locked to its bus's voltage. A rate limit of
    0 is none. IQRMAX acts if it starts by giving reactive power, and IQRMIN if by absorbing it."""

    LVPLSW = switch("whether low voltage limits the active current")
    TG = time_constant("converter", positive=True)
    RRPWR = upper_limit("fastest rise of active current")
    BRKPT = parameter("voltage below which the active current is limited")
    ZEROX = parameter("voltage at which that limit is 0")
    LVPL1 = upper_limit("that limit at BRKPT")
    VOLIM = upper_limit("voltage above which it absorbs reactive current")
    LVPNT1 = parameter("voltage below which less active current gets through")
    LVPNT0 = parameter("voltage at which no active current gets through")
    IOLIM = lower_limit("least reactive current at high voltage")
    TFLTR = time_constant("voltage filter")
    KHV = parameter("gain above VOLIM")
    IQRMAX = upper_limit("fastest rise of reactive current")
    IQRMIN = lower_limit("fastest fall of reactive current")
    ACCEL = parameter("unused")
    active = state("active current")
    reactive = state("reactive current")
    sensed = state("sensed voltage")

    follows = True
    controls = ("plant control", "torque control", "electrical control", "pitch control", "aerodynamics", "drive train")

    def problems(self) -> list[str]:
        return [
            *super().problems(),
            *([] if self.LVPNT0 < self.LVPNT1 else ["LVPNT0 must be below LVPNT1"]),
            *([] if self.ZEROX < self.BRKPT or not self.LVPLSW else ["ZEROX must be below BRKPT"]),
            *([] if self.IQRMIN <= 0 <= min(self.IQRMAX, self.RRPWR) else ["a rate limit has the wrong sign"]),
        ]

    def start(self, signals: Signals) -> None:
        self.admit("voltage", signals.voltage, None, "VOLIM")
        self.RRPWR = self.RRPWR or math.inf
        self.IQRMAX = self.IQRMAX if self.IQRMAX and signals.reactive > 0 else math.inf
        self.IQRMIN = self.IQRMIN if self.IQRMIN and signals.reactive < 0 else -math.inf
        self.active.value = signals.active_current = signals.i_d / _passing(self, signals.voltage)
        self.reactive.value = signals.reactive_current = -signals.i_q
        signals.plant_order = signals.power_order = signals.limited_order = signals.active_current * signals.voltage

    def injection(self, signals: Signals) -> None:
        signals.i_d, reactive = self.active.value * _passing(self, signals.voltage), self.reactive.value
        if signals.voltage > self.VOLIM:
            reactive = max(reactive - self.KHV * (signals.voltage - self.VOLIM), self.IOLIM)
        signals.i_q = -reactive

    def equations(self, signals: Signals) -> None:
        sensed, most = lag(self.sensed, signals.voltage, self.TFLTR), math.inf
        if self.LVPLSW and sensed < self.BRKPT:
            most = curve(sensed, (self.ZEROX, self.BRKPT), (0.0, self.LVPL1))
        falling, rising = (-math.inf, self.RRPWR) if self.active.value >= 0 else (-self.RRPWR, math.inf)
        servo(self.active, signals.active_current, self.TG, falling, rising, -math.inf, most)
        servo(self.reactive, signals.reactive_current, self.TG, self.IQRMIN, self.IQRMAX, -math.inf, math.inf)
        signals.torque = signals.power


def _passing(self: Any, voltage: float) -> float:
    """The share of the active current that gets through."""
    return curve(voltage, (self.LVPNT0, self.LVPNT1), (0.0, 1.0))


class REGFMA1(Generator):
    """The grid-forming inverter with droop (REGFM_A1): a voltage behind the RAW file's source reactance, whose current
    is cut to IMAX in magnitude. It acts like a rotor with H = TPF / (2 MP). A command moves its set-point no further
    than PMIN and PMAX. A record may lack QVFLAG."""

    VFLAG = switch("whether it controls the voltage at its terminals, or else the one inside")
    QVFLAG = switch("unused: which set-point a plant control would move")
    TPF = time_constant("active power filter", positive=True)
    TQF = time_constant("reactive power filter")
    TVF = time_constant("voltage filter")
    IMAX = upper_limit("greatest current", positive=True)
    EMAX = upper_limit("greatest internal voltage")
    EMIN = lower_limit("least internal voltage", below="EMAX")
    PMAX = upper_limit("greatest lasting power")
    PMIN = lower_limit("least lasting power", below="PMAX")
    QMAX = upper_limit("greatest lasting reactive power")
    QMIN = lower_limit("least lasting reactive power", below="QMAX")
    MP = parameter("frequency droop", positive=True)
    MQ = parameter("voltage droop")
    KPPMAX = parameter("gain beyond PMAX and PMIN")
    KIPMAX = parameter("its integral gain")
    KPQMAX = parameter("gain beyond QMAX and QMIN")
    KIQMAX = parameter("its integral gain")
    KPV = parameter("voltage gain")
    KIV = parameter("its integral gain")
    power_setpoint = derived()
    voltage_setpoint = derived()
    admittance_real = derived()
    admittance_imaginary = derived()
    power = state("sensed power")
    reactive = state("sensed reactive power")
    sensed = state("sensed voltage")
    above_pmax = state("integral above PMAX")
    below_pmin = state("integral below PMIN")
    above_qmax = state("integral above QMAX")
    below_qmin = state("integral below QMIN")
    regulator = state("voltage integral")

    controls = ()
    governs_itself = True

    @classmethod
    def completed(cls, fields: list[str]) -> list[str]:
        return [fields[0], "1", *fields[1:]] if len(fields) == len(cls.parameters()) - 1 else fields

    def rotor(self) -> tuple[float, float]:
        return self.TPF / (2 * self.MP), 0.0

    def power_range(self, base: float) -> tuple[float, float]:
        return self.PMIN, self.PMAX

    def closed_form(self) -> LinearGovernor:
        return controller(1 / self.MP, 0, factors(), factors(), 0.0)

    def impedance(self, source: complex) -> complex:
        self.admittance_real, self.admittance_imaginary = (1 / source).real, (1 / source).imag
        return source

    def start(self, signals: Signals) -> None:
        self.admit("power", signals.power, "PMIN", "PMAX")
        self.admit("reactive power", signals.reactive, "QMIN", "QMAX")
        self.admit("internal voltage", signals.e_q, "EMIN", "EMAX")
        self.admit("current", math.hypot(signals.i_d, signals.i_q), None, "IMAX")
        if not (self.TQF and self.TVF):  # its voltage would depend on itself at once
            self.TQF, self.TVF = self.TQF or self.TPF, self.TVF or self.TPF
            self.assumptions.append("a TQF or TVF of 0 is taken as TPF")
        self.power_setpoint = self.power.value = signals.power
        self.reactive.value, self.sensed.value, self.regulator.value = signals.reactive, signals.voltage, signals.e_q
        self.voltage_setpoint = (signals.voltage if self.VFLAG else signals.e_q) + self.MQ * signals.reactive
        self.above_pmax.value = self.below_pmin.value = self.above_qmax.value = self.below_qmin.value = 0.0

    def outputs(self, signals: Signals) -> None:
        power, reactive = self.power.value, self.reactive.value
        overload = _relief(self.above_pmax, self.below_pmin, power, self.PMIN, self.PMAX, self.KPPMAX, self.KIPMAX)
        signals.speed = (
            self.MP * (clip(self.power_setpoint + signals.reference, self.PMIN, self.PMAX) - power) + overload
        )
        overload = _relief(self.above_qmax, self.below_qmin, reactive, self.QMIN, self.QMAX, self.KPQMAX, self.KIQMAX)
        wanted = self.voltage_setpoint - self.MQ * reactive + overload
        if self.VFLAG:
            wanted = limited_pi(self.regulator, wanted - self.sensed.value, self.KPV, self.KIV, self.EMIN, self.EMAX)
        signals.e_d, signals.e_q = 0.0, clip(wanted, self.EMIN, self.EMAX)

    def injection(self, signals: Signals) -> None:
        across = complex(signals.e_d - signals.v_d, signals.e_q - signals.v_q)
        current = across * complex(self.admittance_real, self.admittance_imaginary)
        current *= self.IMAX / max(abs(current), self.IMAX)
        signals.i_d, signals.i_q = current.real, current.imag

    def equations(self, signals: Signals) -> None:
        signals.torque = lag(self.power, signals.power, self.TPF)
        lag(self.reactive, signals.reactive, self.TQF)
        lag(self.sensed, signals.voltage, self.TVF)
        beyond = not self.PMIN <= self.power.value <= self.PMAX
        signals.acceleration = -(self.MP + beyond * self.KPPMAX) * self.power.rate
        signals.acceleration += self.above_pmax.rate * (self.above_pmax.value < 0)
        signals.acceleration += self.below_pmin.rate * (self.below_pmin.value > 0)


def _relief(above: State, below: State, value: float, least: float, most: float, gain: float, integral: float) -> float:
    """Two PI controllers that are silent until the value leaves its range, and then push it back."""
    down = gain * (most - value) + integrator(above, integral * (most - value), -math.inf, 0.0)
    up = gain * (least - value) + integrator(below, integral * (least - value), 0.0, math.inf)
    return min(down, 0.0) + max(up, 0.0)
