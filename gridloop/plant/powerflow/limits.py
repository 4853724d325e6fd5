"""Finding the controls that are at a reactive limit.

Each round solves the network, puts the controls that are beyond a limit at it, and frees those whose voltage has passed
its set-point. Moving all at once is fast, but can go in circles; then one moves at a time, always the first (Murty's
rule), which ends wherever more reactive power raises the voltage. A control that still circles stays at its limit.
"""

from collections.abc import Iterator

import numpy as np

from gridloop.common.arrays import Floats, Ints
from gridloop.common.errors import InputError
from gridloop.plant.powerflow.controls import Controls
from gridloop.plant.powerflow.newton import Newton, Point

MAX_ROUNDS = 500


def solve_within_limits(newton: Newton, controls: Controls) -> Point:
    """Try each first guess in turn, until one leads to a solution. Raises InputError if none does."""
    limits_trouble = ""
    for sides, angles, magnitudes in _starts(newton, controls):
        if first := newton.run(sides, angles, magnitudes, controls.stored.imag):
            if last := _settle(newton, controls, first):
                return last
            limits_trouble = newton.trouble
    regulated = controls.remote.any() or np.isfinite([controls.least, controls.most]).any()
    where = "within the reactive limits" if limits_trouble else "from the stored voltages or from a flat start"
    raise InputError(
        f"{newton.case.name}: the power flow finds no solution {where}; {limits_trouble or newton.trouble}; check the "
        f"loads, set-points and impedances there{', or try plant.reactive_limits = false' if regulated else ''}"
    )


def _starts(newton: Newton, controls: Controls) -> Iterator[tuple[Ints, Floats, Floats]]:
    """First guesses of the sides, angles and magnitudes, the likeliest first."""
    angles = np.radians([bus.angle for bus in newton.case.buses])
    magnitudes = np.array([bus.voltage or 1.0 for bus in newton.case.buses])
    stored, holding = controls.stored_sides(magnitudes), controls.holding_sides()
    yield stored, angles, magnitudes
    if (stored != holding).any():
        yield holding, angles, magnitudes
    flat = newton.estimated_angles(), np.ones(len(angles))
    yield holding, *flat
    if controls.remote.any():
        # A control may have no hold on its remote bus. It then ends at a limit, and can only be found from there.
        low = magnitudes[controls.buses] < controls.set_points
        bounded = np.isfinite(np.where(low, controls.most, controls.least))
        yield np.where(controls.remote & bounded, np.where(low, 1, -1), holding), *flat


def _settle(newton: Newton, controls: Controls, point: Point) -> Point | None:
    """Move controls to and from their limits until none is on the wrong side. Returns None if that fails."""
    seen, singly, stuck = {point.sides.tobytes()}, False, np.zeros(len(point.sides), dtype=bool)
    for _ in range(MAX_ROUNDS):
        excess = controls.excess(point.sides, controls.total(point.power.imag))
        movers = np.flatnonzero((excess != 0) | (controls.wrong_side(point.sides, point.magnitudes) & ~stuck))
        if not len(movers):
            return point
        movers = movers[:1] if singly else movers[np.argsort(-np.abs(excess[movers]), kind="stable")]
        while not (moved := _move(newton, point, movers, np.sign(excess[movers]))) and len(movers) > 1:
            movers = movers[: len(movers) // 2]  # too much at once
        if not moved and excess[movers].any():
            return None
        # A control that cannot hold its voltage at all may belong at its other limit.
        if not (moved := moved or _move(newton, point, movers, -point.sides[movers])):
            stuck[movers] = True
            continue
        point = moved
        if point.sides.tobytes() in seen:
            stuck[movers] |= singly
            seen, singly = set(), True
        seen.add(point.sides.tobytes())
    newton.trouble = f"machines that hold bus {newton.case.buses[controls.buses[movers[0]]].number} never settle"
    return None


def _move(newton: Newton, point: Point, movers: Ints, to: Ints | Floats) -> Point | None:
    """Solve again from a point, with some controls moved to new sides."""
    sides = point.sides.copy()
    sides[movers] = to
    return newton.run(sides, point.angles, point.magnitudes, point.power.imag)
