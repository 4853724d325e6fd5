"""A dynamic model of your own: a diesel engine whose governor has droop and a deadband."""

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
    R = parameter("droop", positive=True)
    DB = frequency_deadband("deadband")
    TA = time_constant("actuator")
    TE = time_constant("engine")
    PMAX = upper_limit("greatest power")
    setpoint = derived()
    rack = state("fuel rack")
    engine = state("engine")

    def start(self, signals):
        self.admit("power", signals.torque, None, "PMAX")
        self.setpoint = signals.torque

    def equations(self, signals):
        order = self.setpoint + signals.reference - deadband(signals.speed, -self.DB, self.DB) / self.R
        signals.torque = lag(self.engine, limited_lag(self.rack, order, self.TA, 0.0, self.PMAX), self.TE)

    def power_range(self, base):
        return 0.0, self.PMAX
