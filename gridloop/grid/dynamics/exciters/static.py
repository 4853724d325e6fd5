"""Excitation systems without a rotating exciter."""

from gridloop.grid.dynamics.blocks import lead_lag, limited_lag
from gridloop.grid.dynamics.declarations import derived, lower_limit, parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.model import Exciter
from gridloop.grid.dynamics.signals import Signals


class SEXS(Exciter):
    """The simplified excitation system."""

    TATB = parameter("lead over lag")
    TB = time_constant("lag")
    K = parameter("gain", positive=True)
    TE = time_constant("exciter")
    EMIN = lower_limit("least field voltage", below="EMAX")
    EMAX = upper_limit("greatest field voltage")
    setpoint = derived()
    shaping = state("lead-lag")
    field = state("field voltage")

    def start(self, signals: Signals) -> None:
        self.admit("field voltage", signals.field, "EMIN", "EMAX")
        self.shaping.value, self.field.value = signals.field / self.K, signals.field
        self.setpoint = signals.voltage + signals.field / self.K

    def equations(self, signals: Signals) -> None:
        error = self.setpoint - signals.voltage + signals.stabiliser
        shaped = lead_lag(self.shaping, error, self.TATB * self.TB, self.TB)
        signals.field = limited_lag(self.field, self.K * shaped, self.TE, self.EMIN, self.EMAX)
