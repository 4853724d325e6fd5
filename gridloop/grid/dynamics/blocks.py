"""The blocks of the standards' diagrams. Each gives its output, and sets the rate and the limits of its state.

Call each block once in every evaluation. A time constant of zero bypasses it.
"""

import math

from gridloop.grid.dynamics.signals import State


def clip(value: float, lower: float, upper: float) -> float:
    return lower if value < lower else upper if value > upper else value


def deadband(value: float, lower: float, upper: float) -> float:
    """By how much the value lies outside the band."""
    return value - clip(value, lower, upper)


def lag(state: State, signal: float, time: float) -> float:
    """1 / (1 + s time)"""
    if math.isnan(state.value):
        state.value = signal
    if not time:
        return signal
    state.rate = (signal - state.value) / time
    return state.value


def lead_lag(state: State, signal: float, lead: float, time: float) -> float:
    """(1 + s lead) / (1 + s time)"""
    output = lag(state, signal, time)
    return output + lead * state.rate


def washout(state: State, signal: float, gain: float, time: float) -> float:
    """s gain / (1 + s time). With a time of zero it gives 0."""
    lag(state, signal, time)
    return gain * state.rate


def limited_lag(state: State, signal: float, time: float, lower: float, upper: float) -> float:
    """1 / (1 + s time), with non-windup limits."""
    state.lower, state.upper = lower, upper
    return clip(lag(state, signal, time), lower, upper)


def integrator(state: State, rate: float, lower: float = -math.inf, upper: float = math.inf) -> float:
    """1 / s, with non-windup limits."""
    state.rate, state.lower, state.upper = rate, lower, upper
    return clip(state.value, lower, upper)


def servo(
    state: State, signal: float, time: float, closing: float, opening: float, lower: float, upper: float
) -> float:
    """1 / (1 + s time), with limits on its rate and non-windup limits. The time must be positive."""
    return integrator(state, clip((signal - state.value) / time, closing, opening), lower, upper)


def limited_pi(state: State, error: float, gain: float, integral_gain: float, lower: float, upper: float) -> float:
    """gain + integral_gain / s. The integral stops while it would push the output further past a limit."""
    output, rate = gain * error + state.value, integral_gain * error
    blocked = (output > upper and rate > 0) or (output < lower and rate < 0)
    integrator(state, 0.0 if blocked else rate, lower, upper)
    return clip(output, lower, upper)


def freeze(state: State, frozen: float) -> None:
    """Stop a state while `frozen` is not 0. Call it after the state's block."""
    if frozen:
        state.rate = 0.0


def hold(state: State, signal: float, held: bool) -> float:
    """Pass the signal; or while `held` is true, its last value before that."""
    state.lower, state.upper = (-math.inf, math.inf) if held else (signal, signal)
    return state.value if held else signal


def timer(state: State, running: float, duration: float) -> bool:
    """Whether `running` fell to 0 less than `duration` ago. The state must start at 0."""
    return integrator(state, -1.0, duration if running else 0.0, duration) > 0 and not running


def curve(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    """Interpolate between these points, and stay level beyond them. The points end where `xs` stops rising."""
    y = ys[0]
    for point in range(1, len(xs)):
        if xs[point] <= xs[point - 1]:
            break
        y += (ys[point] - ys[point - 1]) * clip((x - xs[point - 1]) / (xs[point] - xs[point - 1]), 0.0, 1.0)
    return y


def saturation(x: float, knee: float, gain: float) -> float:
    """Se(x) x, as a parabola."""
    return gain * (x - knee) * (x - knee) if x > knee else 0.0


def fit_saturation(x1: float, se1: float, x2: float, se2: float) -> tuple[float, float]:
    """The knee and gain of the parabola through two points. A zero among them means no saturation."""
    if not x1 * se1 * x2 * se2:
        return 0.0, 0.0
    ratio = math.sqrt(x1 * se1 / (x2 * se2))
    knee = (x1 - ratio * x2) / (1 - ratio)
    return knee, x2 * se2 / (x2 - knee) ** 2


def saturation_problems(x1: float, se1: float, x2: float, se2: float) -> list[str]:
    rises = min(x1, se1, x2, se2) > 0 and (x2 * se2 - x1 * se1) * (x2 - x1) > 0
    return [] if rises or not x1 * se1 * x2 * se2 else ["its two saturation points must rise with voltage, or be 0"]
