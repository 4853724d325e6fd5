"""The alternator and diode rectifier of the AC excitation systems."""

import math
from typing import Any

from gridloop.grid.dynamics.blocks import integrator
from gridloop.grid.dynamics.declarations import derived, state
from gridloop.grid.dynamics.exciters.parts import Rotating, before_rectifier, excitation, rectified
from gridloop.grid.dynamics.signals import Signals


class Alternating(Rotating):
    """A regulator that drives an alternator, whose rectified output feeds the field."""

    KC: float
    KD: float

    VEMIN = derived()
    shaping = state("lead-lag")
    regulator = state("regulator output")

    def settle_alternator(self, signals: Signals) -> float:
        """Put the alternator at rest, and return its field current."""
        self.output.value = before_rectifier(signals.field, self.KC * signals.field_current)
        self.admit("exciter output", self.output.value, "VEMIN", None)
        return exciter_current(self, signals)

    def rate_with_limiter(self, gain: float) -> float:
        """The rate, in deep saturation, of the loop that a limiter of this gain closes on the alternator's current."""
        slope = abs(self.KE) + 2 * self.gain * (max(self.E1, self.E2, self.output.value) - self.knee)
        return (1 + gain) * slope / self.TE


def exciter_current(self: Any, signals: Signals) -> float:
    """The alternator's field current, VFE in the standard."""
    return float(excitation(self, self.output.value) + self.KD * signals.field_current)


def alternator(self: Any, signals: Signals, drive: float, ceiling: float = math.inf) -> float:
    """The field voltage, where the drive is VR - VFE."""
    voltage = integrator(self.output, drive / self.TE, self.VEMIN, max(ceiling, self.VEMIN))
    return rectified(voltage, self.KC * signals.field_current)


def voltage_at(self: Any, signals: Signals, current: float) -> float:
    """The alternator's voltage at which `exciter_current` is this."""
    unloaded = current - self.KD * signals.field_current
    beyond = unloaded - self.KE * self.knee
    if self.gain and beyond > 0:
        return float(self.knee + 2 * beyond / (self.KE + math.sqrt(self.KE * self.KE + 4 * self.gain * beyond)))
    return float(unloaded / self.KE) if self.KE > 0 else math.inf
