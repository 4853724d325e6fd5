"""Gas turbines."""

from gridloop.grid.dynamics.blocks import lag, limited_lag
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.model import Governor
from gridloop.grid.dynamics.signals import Signals


class GAST(Governor):
    """The simple gas turbine, whose exhaust temperature holds its lasting power to AT."""

    R = parameter("droop", positive=True)
    T1 = time_constant("fuel valve")
    T2 = time_constant("fuel system")
    T3 = time_constant("exhaust temperature", positive=True)
    AT = upper_limit("load limit at the ambient temperature")
    KT = parameter("gain of the load limiter")
    VMAX = upper_limit("greatest valve position")
    VMIN = lower_limit("least valve position", below="VMAX")
    Dturb = parameter("turbine damping")
    setpoint = derived()
    valve = state("fuel valve")
    fuel = state("fuel flow")
    exhaust = state("exhaust temperature")

    def problems(self) -> list[str]:
        return super().problems() + (["KT must not be negative"] if self.KT < 0 else [])

    def fastest_rate(self) -> float:
        return max(super().fastest_rate(), (1 + self.KT) / self.T3)

    def power_range(self, base: float) -> tuple[float, float]:
        return self.VMIN, max(self.VMIN, min(self.VMAX, self.AT))

    def start(self, signals: Signals) -> None:
        self.admit("valve position", signals.torque, "VMIN", "VMAX")
        self.admit("load", signals.torque, None, "AT")
        self.setpoint = self.exhaust.value = signals.torque

    def equations(self, signals: Signals) -> None:
        order = self.setpoint + signals.reference - signals.speed / self.R
        allowed = self.AT + self.KT * (self.AT - self.exhaust.value)
        valve = limited_lag(self.valve, min(order, allowed), self.T1, self.VMIN, self.VMAX)
        fuel = lag(self.fuel, valve, self.T2)
        lag(self.exhaust, fuel, self.T3)
        signals.torque = fuel - self.Dturb * signals.speed
