"""Hydraulic turbines."""

from gridloop.grid.dynamics.blocks import clip, integrator, lag, lead_lag, washout
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.filters import note_idle_leads
from gridloop.grid.dynamics.model import Governor
from gridloop.grid.dynamics.signals import Signals, State

FASTEST_WATER = 100.0  # 1/s
SHUT = 1e-3  # pu of the gate


class HYGOV(Governor):
    """The hydro turbine with a rigid water column, and a governor with temporary droop.

    As in PSS/E, and unlike ANDES, the limits of velocity and position act on the whole desired gate, and its power is
    divided by speed to give torque. The droop R is per unit of gate, so a fall in speed gives At / R of power. With
    R = 0 it is isochronous: a command then moves the gate directly, and is taken back as far as it moves the frequency.
    Behind a gate that is nearly shut, the water settles in 10 ms and no faster.
    """

    R = parameter("permanent droop")
    r = parameter("temporary droop", positive=True)
    Tr = parameter("governor time", positive=True)
    Tf = time_constant("filter", positive=True)
    Tg = time_constant("servo", positive=True)
    VELM = upper_limit("greatest gate velocity", positive=True)
    GMAX = upper_limit("greatest gate opening")
    GMIN = lower_limit("least gate opening", below="GMAX")
    TW = parameter("water time", positive=True)
    At = parameter("turbine gain", positive=True)
    Dturb = parameter("turbine damping")
    qNL = parameter("flow at no load")
    setpoint = derived()
    error = state("filter")
    command = state("command, if it is isochronous")
    desired = state("desired gate")
    gate = state("gate opening")
    flow = state("water flow")

    def problems(self) -> list[str]:
        return super().problems() + (["R must not be negative"] if self.R < 0 else [])

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), FASTEST_WATER)

    def power_range(self, base: float) -> tuple[float, float]:
        return self.At * (self.GMIN - self.qNL), self.At * (self.GMAX - self.qNL)

    def start(self, signals: Signals) -> None:
        self.setpoint = self.desired.value = self.flow.value = signals.torque / self.At + self.qNL
        self.admit("gate opening", self.setpoint, "GMIN", "GMAX")

    def equations(self, signals: Signals) -> None:
        command, desired = signals.reference / self.At, clip(self.desired.value, self.GMIN, self.GMAX)
        error = lag(self.error, self.R * (self.setpoint + command - desired) - signals.speed, self.Tf)
        velocity = (error / self.Tr + self.error.rate) / self.r
        velocity += washout(self.command, 0.0 if self.R else command, 1.0, self.Tr)
        integrator(self.desired, clip(velocity, -self.VELM, self.VELM), self.GMIN, self.GMAX)
        gate = lag(self.gate, desired, self.Tg)
        head = _water_column(self.flow, gate, self.TW)
        power = self.At * head * (self.flow.value - self.qNL) - self.Dturb * gate * signals.speed
        signals.torque = power / (1 + signals.speed)


def _water_column(flow: State, gate: float, time: float) -> float:
    """The head (flow / gate)^2, where time * flow' = 1 - head; in a form that stays finite as the gate shuts."""
    settling = max(gate * time, 2 / FASTEST_WATER)
    integrator(flow, (gate - flow.value) * (1 + max(flow.value, SHUT) / max(gate, SHUT)) / settling)
    return 1 - time * flow.rate


class IEEEG2(Governor):
    """The IEEE type 2 governor: a lead-lag for the temporary droop, and the ideal linear water turbine."""

    K = parameter("gain")
    T1 = time_constant("compensator")
    T2 = parameter("compensator lead")
    T3 = time_constant("governor")
    PMAX = upper_limit("greatest power")
    PMIN = lower_limit("least power", below="PMAX")
    T4 = time_constant("water time")
    setpoint = derived()
    governor = state("governor")
    compensator = state("compensator")
    water = state("water column")

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), 2 / self.T4 if self.T4 else 0.0)

    def power_range(self, base: float) -> tuple[float, float]:
        return self.PMIN, self.PMAX

    def start(self, signals: Signals) -> None:
        self.admit("power", signals.torque, "PMIN", "PMAX")
        self.setpoint = signals.torque
        self.T3, self.T1 = sorted((self.T1, self.T3))  # so that the lead has a lag, if there is one
        note_idle_leads(self, T2="T1")

    def equations(self, signals: Signals) -> None:
        closing = lead_lag(self.compensator, lag(self.governor, self.K * signals.speed, self.T3), self.T2, self.T1)
        gate = clip(self.setpoint + signals.reference - closing, self.PMIN, self.PMAX)
        signals.torque = lead_lag(self.water, gate, -self.T4, self.T4 / 2)


class IEEEG3(Governor):
    """The IEEE type 3 governor, with a linear water turbine.

    The droop SIGMA and the limits are per unit of gate, so a fall in speed gives A23 / SIGMA of power. The limits of
    velocity come after the pilot valve.
    """

    TG = parameter("gate servo time", positive=True)
    TP = time_constant("pilot valve")
    UO = upper_limit("fastest opening")
    UC = lower_limit("fastest closing")
    PMAX = upper_limit("greatest gate opening")
    PMIN = lower_limit("least gate opening", below="PMAX")
    SIGMA = parameter("permanent droop", positive=True)
    DELTA = parameter("temporary droop")
    TR = time_constant("dashpot")
    TW = parameter("water time", positive=True)
    A11 = parameter("flow by head", positive=True)
    A13 = parameter("flow by gate")
    A21 = parameter("torque by head")
    A23 = parameter("torque by gate", positive=True)
    setpoint = derived()
    pilot = state("pilot valve")
    gate = state("gate opening")
    dashpot = state("dashpot")
    water = state("water column")

    def problems(self) -> list[str]:
        return super().problems() + ([] if self.UC <= 0 <= self.UO else ["UC must not be positive, nor UO negative"])

    def power_range(self, base: float) -> tuple[float, float]:
        return self.A23 * self.PMIN, self.A23 * self.PMAX

    def start(self, signals: Signals) -> None:
        self.setpoint = self.gate.value = signals.torque / self.A23
        self.admit("gate opening", self.setpoint, "PMIN", "PMAX")

    def equations(self, signals: Signals) -> None:
        gate = clip(self.gate.value, self.PMIN, self.PMAX)
        error = self.SIGMA * (self.setpoint + signals.reference / self.A23 - gate) - signals.speed
        error -= washout(self.dashpot, gate, self.DELTA * self.TR, self.TR)
        integrator(self.gate, clip(lag(self.pilot, error / self.TG, self.TP), self.UC, self.UO), self.PMIN, self.PMAX)
        lead = (self.A11 - self.A13 * self.A21 / self.A23) * self.TW
        signals.torque = self.A23 * lead_lag(self.water, gate, lead, self.A11 * self.TW)
