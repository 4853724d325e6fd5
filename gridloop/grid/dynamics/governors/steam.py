"""Steam turbines."""

import numpy as np

from gridloop.grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, servo
from gridloop.grid.dynamics.declarations import (
    derived,
    identifier,
    lower_limit,
    parameter,
    state,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.filters import note_idle_leads
from gridloop.grid.dynamics.model import Governor
from gridloop.grid.dynamics.signals import Signals
from gridloop.grid.dynamics.transfer import LinearGovernor, controller, factors, product

ROUNDED_SHARES = 0.002  # by which four shares of three decimals may miss 1


class TGOV1(Governor):
    """The simple steam turbine and governor."""

    R = parameter("droop", positive=True)
    T1 = time_constant("valve")
    VMAX = upper_limit("greatest valve position")
    VMIN = lower_limit("least valve position", below="VMAX")
    T2 = parameter("reheater lead")
    T3 = time_constant("reheater")
    Dt = parameter("turbine damping")
    setpoint = derived()
    valve = state("valve position")
    reheater = state("reheater")

    def power_range(self, base: float) -> tuple[float, float]:
        return self.VMIN, self.VMAX

    def start(self, signals: Signals) -> None:
        self.admit("valve position", signals.torque, "VMIN", "VMAX")
        self.setpoint = signals.torque
        note_idle_leads(self, T2="T3")

    def equations(self, signals: Signals) -> None:
        order = self.setpoint + signals.reference - signals.speed / self.R
        valve = limited_lag(self.valve, order, self.T1, self.VMIN, self.VMAX)
        signals.torque = lead_lag(self.reheater, valve, self.T2, self.T3) - self.Dt * signals.speed

    def closed_form(self) -> LinearGovernor:
        return controller(1 / self.R, 0, factors(self.T2 if self.T3 else 0), factors(self.T1, self.T3), self.Dt)


class IEEEG1(Governor):
    """The IEEE type 1 steam turbine and governor, on one shaft. The shares K1, K3, K5 and K7 are scaled to sum to 1."""

    JBUS = parameter("bus of a second machine")
    M = identifier("id of a second machine")
    K = parameter("gain")
    T1 = time_constant("governor")
    T2 = parameter("governor lead")
    T3 = time_constant("servo", positive=True)
    UO = upper_limit("fastest opening")
    UC = lower_limit("fastest closing")
    PMAX = upper_limit("greatest valve position")
    PMIN = lower_limit("least valve position", below="PMAX")
    T4 = time_constant("steam chest")
    K1 = parameter("share after the steam chest")
    K2 = parameter("that share for a second machine")
    T5 = time_constant("second stage")
    K3 = parameter("share after the second stage")
    K4 = parameter("that share for a second machine")
    T6 = time_constant("third stage")
    K5 = parameter("share after the third stage")
    K6 = parameter("that share for a second machine")
    T7 = time_constant("fourth stage")
    K7 = parameter("share after the fourth stage")
    K8 = parameter("that share for a second machine")
    setpoint = derived()
    shaping = state("lead-lag")
    valve = state("valve position")
    chest = state("steam chest")
    second = state("second stage")
    third = state("third stage")
    fourth = state("fourth stage")

    def problems(self) -> list[str]:
        return [
            *super().problems(),
            *([] if self.UC <= 0 <= self.UO else ["UC must not be positive, nor UO negative"]),
            *([] if self.K1 + self.K3 + self.K5 + self.K7 > 0 else ["K1 + K3 + K5 + K7 must be positive"]),
        ]

    def unsupported(self) -> str | None:
        return "with a second machine" if self.JBUS else None

    def power_range(self, base: float) -> tuple[float, float]:
        return self.PMIN, self.PMAX

    def start(self, signals: Signals) -> None:
        self._start_valve(signals.torque)

    def _start_valve(self, position: float) -> None:
        self.admit("valve position", position, "PMIN", "PMAX")
        self.setpoint = self.valve.value = position
        note_idle_leads(self, T2="T1")
        if abs(self.K1 + self.K3 + self.K5 + self.K7 - 1) > ROUNDED_SHARES:
            self.assumptions.append("K1, K3, K5 and K7 are scaled to sum to 1")

    def equations(self, signals: Signals) -> None:
        order = self.setpoint + signals.reference + lead_lag(self.shaping, -self.K * signals.speed, self.T2, self.T1)
        signals.torque = four_stages(self, servo(self.valve, order, self.T3, self.UC, self.UO, self.PMIN, self.PMAX))

    def closed_form(self) -> LinearGovernor:
        shares, stages = (self.K1, self.K3, self.K5, self.K7), (self.T5, self.T6, self.T7)
        turbine = np.zeros(len(factors(*stages)))
        for position, share in enumerate(shares):  # each share skips the stages after it
            skipped = factors(*stages[position:])
            turbine[-len(skipped) :] += share / sum(shares) * skipped
        return LinearGovernor(
            from_reference=product(factors(self.T1), turbine),
            from_frequency=self.K * product(factors(self.T2 if self.T1 else 0), turbine),
            denominator=factors(self.T1, self.T3, self.T4, *stages),
            droop=self.K,
            damping=0.0,
        )


def four_stages(turbine: IEEEG1, steam: float) -> float:
    """The power of the turbine's four stages, for this flow of steam."""
    first = lag(turbine.chest, steam, turbine.T4)
    second = lag(turbine.second, first, turbine.T5)
    third = lag(turbine.third, second, turbine.T6)
    fourth = lag(turbine.fourth, third, turbine.T7)
    power = turbine.K1 * first + turbine.K3 * second + turbine.K5 * third + turbine.K7 * fourth
    return power / (turbine.K1 + turbine.K3 + turbine.K5 + turbine.K7)


class IEESGO(Governor):
    """The IEEE standard governor of 1973, with a reheat turbine. The lead T2 needs one of the lags T1 and T3."""

    T1 = time_constant("controller")
    T2 = parameter("controller lead")
    T3 = time_constant("servo")
    T4 = time_constant("steam chest")
    T5 = time_constant("reheater")
    T6 = time_constant("crossover")
    K1 = parameter("gain")
    K2 = parameter("share that passes the reheater")
    K3 = parameter("share of that which passes the crossover")
    PMAX = upper_limit("greatest power")
    PMIN = lower_limit("least power", below="PMAX")
    setpoint = derived()
    controller = state("controller")
    valve = state("servo")
    chest = state("steam chest")
    reheater = state("reheater")
    crossover = state("crossover")

    def power_range(self, base: float) -> tuple[float, float]:
        return self.PMIN, self.PMAX

    def start(self, signals: Signals) -> None:
        self.admit("power", signals.torque, "PMIN", "PMAX")
        self.setpoint = signals.torque
        self.T1, self.T3 = sorted((self.T1, self.T3))  # so that the lead has a lag, if there is one
        note_idle_leads(self, T2="T3")

    def equations(self, signals: Signals) -> None:
        closing = lead_lag(self.valve, lag(self.controller, self.K1 * signals.speed, self.T1), self.T2, self.T3)
        high = lag(self.chest, clip(self.setpoint + signals.reference - closing, self.PMIN, self.PMAX), self.T4)
        middle = lag(self.reheater, self.K2 * high, self.T5)
        low = lag(self.crossover, self.K3 * middle, self.T6)
        signals.torque = (1 - self.K2) * high + (1 - self.K3) * middle + low
