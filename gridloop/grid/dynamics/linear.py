"""A unit's response to frequency and to commands as transfer functions, found by nudging its equations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.graphs import on_paths
from gridloop.grid.dynamics.assembly import Assembly
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.dynamics.signals import Signals
from gridloop.grid.dynamics.transfer import LinearGovernor

NUDGE = -(2.0**-21)  # downwards, so that a droop with two sides shows that for a lack of power
NEGLIGIBLE = 1e-6
BITS = 60  # the binary digits after the point that a slope keeps, when it is made a whole number


def linear_governor(governor: DynamicModel, power: float, base: float, rotor: tuple[float, float]) -> LinearGovernor:
    """Linearise a governor at this power, per unit on the machine's base. `rotor` is the machine's H and D."""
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
    """Linearise the models of a grid-following inverter, at this power and a voltage of 1 pu."""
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
    near, far = (
        np.column_stack([evaluate(rest + nudge) - origin for nudge in reach * NUDGE * np.eye(len(rest))])
        for reach in (1, 2)
    )
    slopes = (4 * near - far) / (2 * NUDGE)  # in which curvature cancels
    if not np.isfinite(slopes).all():
        raise ValueError("its equations give no number there")
    links, count = np.abs(slopes) > NEGLIGIBLE, len(states)
    kept = np.flatnonzero(on_paths(links[:count, :count], links[:count, count:], links[count:, :count])).tolist()
    return _polynomials(slopes[np.ix_([*kept, -1], [*kept, *range(len(states), len(rest))])])


def _polynomials(system: Floats) -> tuple[Floats, list[Floats]]:
    """The denominator and numerators of the system [[A, B], [C, D]], by the recursion of Faddeev and LeVerrier.

    It works in whole numbers. Rounding would leave false zeros far out, swamp the slow poles beside fast ones, and
    differ between computers.
    """
    whole, order = np.vectorize(round, otypes=[object])(system * 2.0**BITS), len(system) - 1
    a, b, c, d = whole[:order, :order], whole[:order, order:], whole[order, :order], whole[order, order:]
    identity = adjugate = np.eye(order, dtype=object)
    rows = [[2**BITS, *d]]  # for each power of s, the denominator's coefficient and the numerators'
    for power in range(1, order + 1):
        product = a @ adjugate
        coefficient = -product.trace() // power
        rows.append([coefficient * 2**BITS, *(c @ adjugate @ b + coefficient * d)])
        adjugate = product + coefficient * identity
    scaled = np.array([[one / 2 ** (BITS * count) for one in row] for count, row in enumerate(rows, start=1)])
    denominator, *numerators = scaled.T
    return denominator, numerators


def _governor(from_reference: Floats, from_frequency: Floats, denominator: Floats) -> LinearGovernor:
    """Split the response to frequency into instant damping and the rest, and find the droop."""
    damping = float(from_frequency[0] / denominator[0])
    lagging = from_frequency - damping * denominator
    if len(denominator) > 1 and abs(denominator[-1]) < NEGLIGIBLE * abs(denominator[-2]):  # it integrates
        denominator = np.append(denominator[:-1], 0.0)
        above, below = (np.pad(part, (2, 0)) for part in (lagging, denominator))
        droop = max(0.0, (above[-2] * below[-2] - above[-1] * below[-3]) / below[-2] ** 2)
    else:
        droop = lagging[-1] / denominator[-1]
    lasting = round(float(droop) + damping, 6)  # so that a unit without a lasting response has exactly none
    return LinearGovernor(from_reference, lagging, denominator, lasting - damping, damping)
