"""A warning for real grids on `linear` and `sine`, which lack the windings that damp swings between machines."""

import math
from pathlib import Path

from gridloop.grid.case import Case
from gridloop.plant.spec import PlantSpec

SWING = 2j * math.pi  # the value of s for a swing at 1 Hz


def undamped_swings(case: Case, spec: PlantSpec) -> list[str]:
    """Warn if much of the inertia has governors that lag by over a quarter of a swing, and so feed it."""
    if not isinstance(spec.dynamics, Path):
        return []
    supply = spec.bus_supply(case)
    feeding = [bus for bus, inertia in case.inertia.items() if inertia and supply[bus].response(SWING).real < 0]
    if sum(case.inertia[bus] for bus in feeding) < 0.25 * sum(case.inertia.values()):
        return []
    return [
        f"The {spec.model} model has no damper windings, and the governors at {len(feeding)} buses feed swings near "
        '1 Hz, which may then grow as they would not on the real grid; set plant.model = "ac", or raise plant.damping'
    ]
