"""What several excitation systems share."""

import math
from typing import Any, ClassVar

from gridloop.grid.dynamics.blocks import (
    clip,
    fit_saturation,
    lag,
    lead_lag,
    limited_lag,
    saturation,
    saturation_problems,
    washout,
)
from gridloop.grid.dynamics.declarations import derived, parameter, state
from gridloop.grid.dynamics.filters import note_idle_leads
from gridloop.grid.dynamics.model import Exciter
from gridloop.grid.dynamics.signals import Signals, State

ROOT3 = math.sqrt(3)
# Over a few cycles, a machine's field current gains at most about this much each second for 1 pu of field voltage.
FIELD_RESPONSE = 2.0
# These are gains of feedback and of loading, and the leads inside loops.
NEVER_NEGATIVE = ("KC", "KD", "KF", "KG", "KH", "KL", "KLR", "RCRFD", "TC", "TC1", "TA1", "TA3", "TF3")

SATURATION_POINTS = (
    parameter("first saturation voltage"),
    parameter("saturation at E1"),
    parameter("second saturation voltage"),
    parameter("saturation at E2"),
)


class Regulated(Exciter):
    """An excitation system that holds the terminal voltage at a set-point."""

    # Each lead or rate gain, with the lag without which its block is bypassed.
    needs_lag: ClassVar[dict[str, str]] = {"TC": "TB", "KF": "TF"}

    setpoint = derived()

    def problems(self) -> list[str]:
        negative = [name for name in NEVER_NEGATIVE if getattr(self, name, 0) < 0]
        return super().problems() + [f"{name} must not be negative" for name in negative]

    def start(self, signals: Signals) -> None:
        note_idle_leads(self, **{lead: time for lead, time in self.needs_lag.items() if hasattr(self, lead)})
        self.setpoint = signals.voltage + self.settle(signals)

    def settle(self, signals: Signals) -> float:
        """Put the states at rest, and give the voltage error that keeps them there."""
        raise NotImplementedError

    def note_binding(self, value: float, limit: str) -> None:
        """Note a limit that binds at the start. It is not moved, since the model can rest while it binds."""
        if value > getattr(self, limit):
            self.assumptions.append(f"{limit} acts from the start")


class Rotating(Regulated):
    """An excitation system with an exciter machine, whose saturation is a parabola through two points."""

    KE: float
    TE: float
    E1: float
    SE1: float
    E2: float
    SE2: float

    knee = derived()
    gain = derived()
    sensed = state("sensed voltage")
    output = state("exciter output")

    def problems(self) -> list[str]:
        return super().problems() + saturation_problems(self.E1, self.SE1, self.E2, self.SE2)

    def start(self, signals: Signals) -> None:
        self.knee, self.gain = fit_saturation(self.E1, self.SE1, self.E2, self.SE2)
        if not self.gain and (self.SE1 or self.SE2):
            self.assumptions.append("saturation is left out, since one of its two points has a zero")
        super().start(signals)


def voltage_error(self: Any, signals: Signals, feedback: float) -> float:
    """The set-point less the sensed voltage and the feedback, plus the stabiliser's signal."""
    sensed = lag(self.sensed, signals.voltage, self.TR)
    return float(self.setpoint - sensed - feedback + signals.stabiliser)


def amplifier(self: Any, error: float, lower: float, upper: float) -> float:
    """(1 + s TC) / (1 + s TB), then KA / (1 + s TA) with non-windup limits."""
    shaped = lead_lag(self.shaping, error, self.TC, self.TB)
    return limited_lag(self.regulator, self.KA * shaped, self.TA, lower, upper)


def excitation(self: Any, voltage: float) -> float:
    """(KE + SE) times the voltage: what an exciter machine's field needs to give that voltage without load."""
    return float(self.KE * voltage + saturation(voltage, self.knee, self.gain))


def rectified(voltage: float, load: float) -> float:
    """VE FEX: a rectifier's output in its three modes of commutation, where the load is KC IFD.

    The standard rounds these constants, which leaves small gaps between the modes.
    """
    if load <= 0:
        return voltage
    if load <= ROOT3 / 4 * voltage:
        return voltage - load / ROOT3
    if load <= 0.75 * voltage:
        return math.sqrt(0.75 * voltage * voltage - load * load)
    return ROOT3 * max(voltage - load, 0.0)


def before_rectifier(output: float, load: float) -> float:
    """The voltage from which `rectified` gives this output."""
    if load <= 0:
        return output
    if output >= ROOT3 * load:
        return output + load / ROOT3
    if output >= load / ROOT3:
        return math.hypot(output, load) / math.sqrt(0.75)
    return output / ROOT3 + load


def compounded(signals: Signals, potential: complex, current: complex) -> float:
    """|potential VT + j current IT|: the voltage of a source fed from the machine's terminals."""
    return abs(potential * complex(signals.v_d, signals.v_q) + 1j * current * complex(signals.i_d, signals.i_q))


def limited_lead_lag(state: State, signal: float, lead: float, time: float, lower: float, upper: float) -> float:
    """(1 + s lead) / (1 + s time), with non-windup limits: its state follows the limited output."""
    if not lead or not time:
        return limited_lag(state, signal, time, lower, upper)
    output = clip(state.value + lead / time * (signal - state.value), lower, upper)
    lag(state, output, lead)
    return output


def at_once(lead: float, time: float) -> float:
    """The part of a step that (1 + s lead) / (1 + s time) passes at once."""
    return lead / time if time else 1.0


def looped_washout(state: State, free: float, direct: float, gain: float, time: float) -> float:
    """The output of s gain / (1 + s time), fed back around a path that passes `direct` of its input at once, and that
    would give `free` without this feedback and without limits.

    That solves the algebraic loop. The path's output with this feedback is right even where a limit binds, since a
    limit that binds here binds in the solution too. The feedback itself must then be taken afresh from that output.
    """
    return washout(state, free, gain, time) / (1 + direct * gain / time) if time else 0.0


def smoothed_feedback(self: Any, signal: float, lead: float) -> float:
    """s KF (1 + s lead) / ((1 + s TF1) (1 + s TF2)), where TF1 is 0 only if both are."""
    return lead_lag(self.smoothing, washout(self.feedback, signal, self.KF, self.TF1), lead, self.TF2)


def looped_feedback(self: Any, free: float, direct: float, lead: float) -> float:
    """As `looped_washout`, for `smoothed_feedback`."""
    returned = self.KF / self.TF1 * at_once(lead, self.TF2) if self.TF1 else 0.0
    return smoothed_feedback(self, free, lead) / (1 + direct * returned)
