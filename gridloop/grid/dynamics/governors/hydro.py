"""Hydraulic turbines."""

from gridloop.grid.dynamics.blocks import clip, integrator, lag, washout
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.model import Governor
from gridloop.grid.dynamics.signals import Signals, State

FASTEST_WATER = 100.0  # 1/s
SHUT = 1e-3  # pu of the gate


class HYGOV(Governor):
    """The hydro turbine with a rigid water column, and a governor with temporary droop.

    As in PSS/E, the limits of velocity and position act on the whole desired gate, and the droop R is per unit of gate,
    so a fall in speed gives At / R of power. With R = 0 it is isochronous: a command then moves the gate directly, and
    is taken back as far as it moves the frequency. Behind a gate that is nearly shut, the water settles in 10 ms and no
    faster.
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
        signals.torque = self.At * head * (self.flow.value - self.qNL) - self.Dturb * gate * signals.speed


def _water_column(flow: State, gate: float, time: float) -> float:
    """The head (flow / gate)^2, where time * flow' = 1 - head; in a form that stays finite as the gate shuts."""
    settling = max(gate * time, 2 / FASTEST_WATER)
    integrator(flow, (gate - flow.value) * (1 + max(flow.value, SHUT) / max(gate, SHUT)) / settling)
    return 1 - time * flow.rate
