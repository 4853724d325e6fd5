"""Linear blocks of the second order, and the note that a lead has been ignored."""

from gridloop.grid.dynamics.blocks import integrator, lag
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import State

Motion = tuple[float, float, float]  # a signal, with its first and second derivatives


def second_order(level: State, slope: State, signal: Motion, a1: float, a2: float) -> Motion:
    """1 / (1 + a1 s + a2 s^2). If a2 or both are 0, the output's derivatives need those of the signal."""
    if not a2:
        output = lag(level, signal[0], a1)
        lag(slope, 0.0, 0.0)
        return (output, level.rate, (signal[1] - level.rate) / a1) if a1 else signal
    lag(level, signal[0], 0.0)  # these two only start the states at rest
    lag(slope, 0.0, 0.0)
    speed = integrator(slope, (signal[0] - level.value - a1 * slope.value) / a2)
    return integrator(level, speed), speed, slope.rate


def delay(level: State, slope: State, signal: float, time: float) -> float:
    """exp(-s time), by Padé's approximation of the second order."""
    return signal - time * second_order(level, slope, (signal, 0.0, 0.0), time / 2, time * time / 12)[1]


def note_idle_leads(model: DynamicModel, **lag_of_lead: str) -> None:
    """Call in `start`, to note each lead that is ignored: a lead-lag whose lag is zero is bypassed whole."""
    model.assumptions += [
        f"the lead {lead} is ignored, since {time} is 0"
        for lead, time in lag_of_lead.items()
        if getattr(model, lead) and not getattr(model, time)
    ]
