"""Turbines with their governors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridloop.grid.dynamics.model import (
    DynamicModel,
    Signals,
    Values,
    clip,
    derived,
    lag,
    lead_lag,
    parameter,
    time_constant,
)
from gridloop.grid.dynamics.transfer import Governor, controller, factors, product


class Turbine(DynamicModel):
    role = "governor"

    def linear(self) -> Governor:
        """Without its limits, per unit of speed on the machine's base."""
        raise NotImplementedError


@dataclass
class TGOV1(Turbine):
    """The simple steam turbine and governor."""

    R: float = parameter("droop", positive=True)
    T1: float = time_constant("valve")
    VMAX: float = parameter("greatest valve position")
    VMIN: float = parameter("least valve position")
    T2: float = parameter("reheater lead")
    T3: float = time_constant("reheater")
    Dt: float = parameter("turbine damping")
    setpoint: float = derived()

    states = ("valve position", "reheater")
    limits = {"valve position": ("VMIN", "VMAX")}

    def start(self, signals: Signals) -> Values:
        self.setpoint = signals.torque
        return signals.torque, signals.torque

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        valve, opening = lag(x[0], self.setpoint + signals.reference - signals.speed / self.R, self.T1)
        power, reheating = lead_lag(x[1], clip(valve, self.VMIN, self.VMAX), self.T2, self.T3)
        signals.torque = power - self.Dt * signals.speed
        return opening, reheating

    def linear(self) -> Governor:
        return controller(1 / self.R, 0, factors(self.T2 if self.T3 else 0), factors(self.T1, self.T3), self.Dt)


@dataclass
class IEEEG1(Turbine):
    """The IEEE type 1 steam turbine and governor, on one shaft. The shares K1, K3, K5 and K7 are scaled to sum to 1."""

    JBUS: float = parameter("bus of a second machine")
    M: float = parameter("id of a second machine")
    K: float = parameter("gain")
    T1: float = time_constant("governor")
    T2: float = parameter("governor lead")
    T3: float = time_constant("servo", positive=True)
    UO: float = parameter("fastest opening")
    UC: float = parameter("fastest closing")
    PMAX: float = parameter("greatest valve position")
    PMIN: float = parameter("least valve position")
    T4: float = time_constant("steam chest")
    K1: float = parameter("share after the steam chest")
    K2: float = parameter("the second machine's")
    T5: float = time_constant("second stage")
    K3: float = parameter("share after the second stage")
    K4: float = parameter("the second machine's")
    T6: float = time_constant("third stage")
    K5: float = parameter("share after the third stage")
    K6: float = parameter("the second machine's")
    T7: float = time_constant("fourth stage")
    K7: float = parameter("share after the fourth stage")
    K8: float = parameter("the second machine's")
    setpoint: float = derived()

    states = ("lead-lag", "valve position", "steam chest", "second stage", "third stage", "fourth stage")
    limits = {"valve position": ("PMIN", "PMAX")}

    def problems(self) -> list[str]:
        return [
            *super().problems(),
            *([] if self.UC <= 0 <= self.UO else ["UC must not be positive, nor UO negative"]),
            *([] if self.K1 + self.K3 + self.K5 + self.K7 > 0 else ["K1 + K3 + K5 + K7 must be positive"]),
        ]

    def start(self, signals: Signals) -> Values:
        self.setpoint = signals.torque
        return (0.0, *[signals.torque] * 5)

    def rates(self, x: Sequence[float], signals: Signals) -> Values:
        order, ordering = lead_lag(x[0], -self.K * signals.speed, self.T2, self.T1)
        opening = clip((self.setpoint + signals.reference + order - x[1]) / self.T3, self.UC, self.UO)
        first, first_rate = lag(x[2], x[1], self.T4)
        second, second_rate = lag(x[3], first, self.T5)
        third, third_rate = lag(x[4], second, self.T6)
        fourth, fourth_rate = lag(x[5], third, self.T7)
        power = self.K1 * first + self.K3 * second + self.K5 * third + self.K7 * fourth
        signals.torque = power / (self.K1 + self.K3 + self.K5 + self.K7)
        return ordering, opening, first_rate, second_rate, third_rate, fourth_rate

    def linear(self) -> Governor:
        shares, stages = (self.K1, self.K3, self.K5, self.K7), (self.T5, self.T6, self.T7)
        turbine = np.zeros(len(factors(*stages)))
        for position, share in enumerate(shares):  # each share skips the stages after it
            skipped = factors(*stages[position:])
            turbine[-len(skipped) :] += share / sum(shares) * skipped
        return Governor(
            from_reference=product(factors(self.T1), turbine),
            from_frequency=self.K * product(factors(self.T2 if self.T1 else 0), turbine),
            denominator=factors(self.T1, self.T3, self.T4, *stages),
            droop=self.K,
            damping=0.0,
        )
