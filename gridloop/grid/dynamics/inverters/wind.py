"""A wind turbine in steady wind. Without a drive train its speed stays as it starts."""

import math

from gridloop.grid.dynamics.blocks import curve, freeze, integrator, lag, limited_pi, servo
from gridloop.grid.dynamics.declarations import (
    derived,
    lower_limit,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import Signals


class WTTQA1(DynamicModel):
    """The torque control (WTGQ_A). Without a drive train it has no speed to control, and controls power."""

    role = "torque control"

    TFLAG = switch("whether it controls power, or else speed")
    KPP = parameter("gain")
    KIP = parameter("integral gain")
    TP = time_constant("power filter")
    TWREF = time_constant("speed order")
    TEMAX = upper_limit("greatest torque")
    TEMIN = lower_limit("least torque", below="TEMAX")
    P1 = parameter("first power of the speed curve")
    SPD1 = parameter("the speed there", positive=True)
    P2 = parameter("second power")
    SPD2 = parameter("the speed there")
    P3 = parameter("third power")
    SPD3 = parameter("the speed there")
    P4 = parameter("fourth power")
    SPD4 = parameter("the speed there")
    TRATE = parameter("turbine rating in MW; 0 for the machine's base")
    scale = derived()  # from the machine's base to the turbine's
    offset = derived()  # by how much the order exceeds the power, when some current does not get through
    power = state("sensed power")
    speed_order = state("speed order")
    torque = state("torque integral")

    def start(self, signals: Signals) -> None:
        self.scale = signals.base / self.TRATE if self.TRATE else 1.0
        speed = signals.turbine_speed = signals.generator_speed = _best_speed(self, signals.power * self.scale)
        signals.speed_order = speed
        self.torque.value, self.offset = signals.power_order * self.scale / speed, signals.plant_order - signals.power
        self.admit("torque", self.torque.value, "TEMIN", "TEMAX")

    def equations(self, signals: Signals) -> None:
        power, speed = lag(self.power, signals.power * self.scale, self.TP), signals.generator_speed
        signals.speed_order = lag(self.speed_order, _best_speed(self, power), self.TWREF)
        error = speed - signals.speed_order
        if self.TFLAG or not signals.has_drive_train:
            error = ((signals.plant_order + signals.reference - self.offset) * self.scale - power) / speed
        command = signals.reference * self.scale / speed  # which the electrical control adds
        torque = limited_pi(self.torque, error, self.KPP, self.KIP, self.TEMIN - command, self.TEMAX - command)
        freeze(self.torque, signals.voltage_dip)
        signals.power_order = torque * speed / self.scale


def _best_speed(self: WTTQA1, power: float) -> float:
    return curve(power, (self.P1, self.P2, self.P3, self.P4), (self.SPD1, self.SPD2, self.SPD3, self.SPD4))


class WTPTA1(DynamicModel):
    """The pitch control (WTGP_A). Angles are in degrees."""

    role = "pitch control"

    KIW = parameter("integral gain on speed")
    KPW = parameter("gain on speed")
    KIC = parameter("integral gain on power")
    KPC = parameter("gain on power")
    KCC = parameter("gain from power to the speed's error")
    TP = time_constant("blades", positive=True)
    TETAMAX = upper_limit("greatest pitch")
    TETAMIN = lower_limit("least pitch", below="TETAMAX")
    RTETAMAX = upper_limit("fastest rise of pitch")
    RTETAMIN = lower_limit("its fastest fall", below="RTETAMAX")
    speed_loop = state("speed integral")
    power_loop = state("power integral")
    pitch = state("pitch")

    def start(self, signals: Signals) -> None:
        self.admit("pitch", signals.pitch, "TETAMIN", "TETAMAX")
        self.pitch.value = self.speed_loop.value = signals.pitch
        self.power_loop.value = 0.0

    def equations(self, signals: Signals) -> None:
        excess = signals.limited_order - signals.plant_order - signals.reference
        error = signals.turbine_speed - signals.speed_order + self.KCC * excess
        least, most, span = self.TETAMIN, self.TETAMAX, self.TETAMAX - self.TETAMIN
        order = self.KPW * error + integrator(self.speed_loop, self.KIW * error, least, most)
        order += self.KPC * excess + integrator(self.power_loop, self.KIC * excess, min(least, 0.0), span)
        signals.pitch = servo(self.pitch, order, self.TP, self.RTETAMIN, self.RTETAMAX, least, most)


class WTARA1(DynamicModel):
    """The aerodynamics (WTGA_A): the wind's power falls with the square of the pitch."""

    role = "aerodynamics"

    KA = parameter("gain, in pu for a degree squared")
    THETA0 = parameter("pitch at the start, in degrees")
    first_power = derived()

    def start(self, signals: Signals) -> None:
        self.first_power, signals.pitch = signals.power, self.THETA0
        if not signals.has_drive_train:
            self.assumptions.append("without a drive train (WTDTA1) the wind and the pitch set no limit to power")

    def equations(self, signals: Signals) -> None:
        signals.wind_power = self.first_power - self.KA * signals.pitch * (signals.pitch - self.THETA0)


class WTDTA1(DynamicModel):
    """The drive train (WTGT_A): turbine and generator on an elastic shaft. With HTFRAC = 0 they are one mass."""

    role = "drive train"

    H = parameter("inertia of both", positive=True)
    DAMP = parameter("the generator's damping")
    HTFRAC = parameter("the turbine's share of the inertia")
    FREQ1 = parameter("the shaft's resonance, in Hz")
    DSHAFT = parameter("the shaft's damping")
    first_speed = derived()
    turbine = state("turbine speed")
    generator = state("generator speed")
    shaft = state("shaft torque")

    def problems(self) -> list[str]:
        return [
            *super().problems(),
            *([] if 0 <= self.HTFRAC < 1 else ["HTFRAC must be at least 0, and below 1"]),
            *([] if self.FREQ1 > 0 or not self.HTFRAC else ["FREQ1 must be positive"]),
        ]

    def start(self, signals: Signals) -> None:
        self.first_speed = self.turbine.value = self.generator.value = signals.generator_speed
        self.shaft.value = signals.power / self.first_speed
        signals.has_drive_train, signals.wind_power = 1.0, signals.power

    def outputs(self, signals: Signals) -> None:
        signals.generator_speed = self.generator.value
        signals.turbine_speed = self.turbine.value if self.HTFRAC else self.generator.value

    def equations(self, signals: Signals) -> None:
        turbine, generator = 2 * self.H * self.HTFRAC, 2 * self.H * (1 - self.HTFRAC)
        driving = signals.wind_power / signals.turbine_speed
        if turbine:
            slip = self.turbine.value - self.generator.value
            self.shaft.rate = (2 * math.pi * self.FREQ1) ** 2 * turbine * generator / (turbine + generator) * slip
            passed = self.shaft.value + self.DSHAFT * slip
            self.turbine.rate, driving = (driving - passed) / turbine, passed
        braking = signals.power / self.generator.value + self.DAMP * (self.generator.value - self.first_speed)
        self.generator.rate = (driving - braking) / generator
