"""A unit's response to frequency and to commands as transfer functions, found by nudging its equations."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from gridloop.common.arrays import Bools, Floats
from gridloop.grid.dynamics.assembly import Assembly
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import Signals
from gridloop.grid.dynamics.transfer import LinearGovernor

NUDGE = -(2.0**-23)  # downwards, so that a droop with two sides shows that for a lack of power
NEGLIGIBLE = 1e-6


def linear_governor(governor: DynamicModel, power: float, base: float, rotor: tuple[float, float]) -> LinearGovernor:
    """At this power, per unit on the machine's base. `rotor` is the machine's H and D."""
    if closed_form := vars(type(governor)).get("closed_form"):  # which has no rounding to differ between computers
        return closed_form(governor)  # type: ignore[no-any-return]
    unit = _started([governor], power, base)

    def respond(reference: float, speed: float, electrical: float) -> float:
        _apply(unit, reference, speed, power + electrical)
        unit.signals.speed = speed
        unit.run("outputs", "sense", "equations")
        return unit.signals.torque

    denominator, (by_reference, by_speed, by_electrical) = _transfer(unit, respond, 3)
    if by_electrical[0]:
        raise ValueError("it must measure electrical power through a lag")
    # A governor may measure electrical power, which is its own less (2 H s + D) speed.
    by_speed -= np.convolve(by_electrical, [2 * rotor[0], rotor[1]])[1:]
    return _governor(by_reference, -by_speed, denominator - by_electrical)


def linear_inverter(models: list[DynamicModel], power: float, base: float) -> LinearGovernor:
    """Of one that follows the grid, at a voltage of 1 pu."""
    unit = _started(models, power, base)

    def respond(reference: float, frequency: float) -> float:
        unit.run("outputs", "injection")
        _apply(unit, reference, frequency, unit.signals.i_d)
        unit.run("sense", "equations")
        return unit.signals.power

    denominator, (by_reference, by_frequency) = _transfer(unit, respond, 2)
    return _governor(by_reference, -by_frequency, denominator)


def _started(models: list[DynamicModel], power: float, base: float) -> Assembly:
    unit = Assembly(models, Signals(base=base, v_d=1.0, i_d=power, torque=power))
    _apply(unit, 0.0, 0.0, power)
    for model in unit.in_order_of_start():
        model.remove_limits()
        model.start(unit.signals)
    return unit


def _apply(unit: Assembly, reference: float, frequency: float, power: float) -> None:
    signals = unit.signals
    signals.reference, signals.power, signals.electrical_torque = reference, power, power
    for model in unit.models:
        for name in model.named("meter"):
            setattr(model, name, replace(getattr(model, name), frequency=frequency, power=power, active_current=power))


def _transfer(unit: Assembly, respond: Callable[..., float], inputs: int) -> tuple[Floats, list[Floats]]:
    """The common denominator, and a numerator of the same length for each input."""
    respond(*[0.0] * inputs)  # which puts the lags at rest
    states = [state for _, _, state in unit.states()]
    rest = np.array([*(state.value for state in states), *[0.0] * inputs])

    def evaluate(point: Floats) -> Floats:
        values = point.tolist()
        for state, value in zip(states, values, strict=False):
            state.value = value
        output = respond(*values[len(states) :])
        return np.array([*(state.rate for state in states), output])

    origin = evaluate(rest)
    slopes = np.column_stack([evaluate(rest + nudge) - origin for nudge in NUDGE * np.eye(len(rest))]) / NUDGE
    kept = _in_the_path(np.abs(slopes) > NEGLIGIBLE, len(states))
    a, b, c = slopes[np.ix_(kept, kept)], slopes[kept, len(states) :], slopes[-1, kept]
    poles = _characteristic(a)
    return poles, [
        _characteristic(a - np.outer(column, c)) + (direct - 1) * poles
        for column, direct in zip(b.T, slopes[-1, len(states) :], strict=True)
    ]


def _in_the_path(links: Bools, count: int) -> list[int]:
    """The states that an input moves, and that move the output."""
    among = links[:count, :count] | np.eye(count, dtype=bool)
    reach = reduce(lambda paths, _: paths @ paths, range(count.bit_length()), among)
    return np.flatnonzero((reach @ links[:count, count:]).any(axis=1) & (links[-1, :count] @ reach)).tolist()


def _characteristic(matrix: Floats) -> Floats:
    return np.atleast_1d(np.poly(np.linalg.eigvals(matrix)).real)


def _governor(from_reference: Floats, from_frequency: Floats, denominator: Floats) -> LinearGovernor:
    damping = float(from_frequency[0] / denominator[0])
    lagging = from_frequency - damping * denominator
    if len(denominator) > 1 and abs(denominator[-1]) < NEGLIGIBLE * abs(denominator[-2]):  # it integrates
        denominator = np.append(denominator[:-1], 0.0)
        above, below = (np.pad(part, (2, 0)) for part in (lagging, denominator))
        droop = max(0.0, (above[-2] * below[-2] - above[-1] * below[-3]) / below[-2] ** 2)
    else:
        droop = lagging[-1] / denominator[-1]
    return LinearGovernor(from_reference, lagging, denominator, round(float(droop), 6), damping)
