"""A dynamic model of your own: a diesel engine whose governor has droop and a deadband.

Run it with `gridloop run diesel.toml`. See docs/own-models.md.
"""

from gridloop.models import (
    Governor,
    deadband,
    derived,
    frequency_deadband,
    lag,
    limited_lag,
    parameter,
    state,
    time_constant,
    upper_limit,
)


class DIESEL(Governor):
    # The parameters, in the order of the model's DYR record. Powers are per unit on the machine's own base.
    R = parameter("droop", positive=True)
    DB = frequency_deadband("deadband")
    TA = time_constant("actuator")
    TE = time_constant("engine")
    PMAX = upper_limit("greatest power")

    setpoint = derived()  # a constant that `start` works out
    rack = state("fuel rack")
    engine = state("engine")

    def start(self, signals):
        """Match the machine's power, which is in `signals.torque`. The two lags start at rest by themselves."""
        self.admit("power", signals.torque, None, "PMAX")  # raises PMAX if the machine starts above it
        self.setpoint = signals.torque

    def equations(self, signals):
        """`signals.speed` is the deviation in pu, and `signals.reference` is the change that agents command."""
        order = self.setpoint + signals.reference - deadband(signals.speed, -self.DB, self.DB) / self.R
        signals.torque = lag(self.engine, limited_lag(self.rack, order, self.TA, 0.0, self.PMAX), self.TE)

    def power_range(self, base):
        """The least and the greatest power that the governor can hold."""
        return 0.0, self.PMAX
