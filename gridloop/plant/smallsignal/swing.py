"""The linear system of `linear` and `sine`, from their own equations."""

from collections import Counter
from dataclasses import fields

import numpy as np

from gridloop.common.arrays import Floats, Ints
from gridloop.plant.model import Inputs
from gridloop.plant.network import Network
from gridloop.plant.smallsignal.system import (
    RELATIVE_ANGLE,
    System,
    infinite_machines,
    inputs_from,
    with_reference_angles,
)
from gridloop.plant.spec import PlantSpec
from gridloop.plant.supply import governors
from gridloop.plant.swing.equations import Equations, operating_angles
from gridloop.plant.swing.model import SwingModel


def swing_system(network: Network, spec: PlantSpec, inputs: Ints) -> System:
    """Linearise `linear` or `sine` at the start. `inputs` are positions among the fields of Inputs, end to end."""
    case, buses = network.case, len(network.case.buses)
    equations = Equations(network, spec, network.susceptances * np.cos(operating_angles(network, spec)))
    moving, _, whole, rates = equations.explicit()
    model = SwingModel(network, spec, equations, equations.quantities)

    def respond(axis: int) -> Floats:
        point = np.eye(1, len(moving) + len(fields(Inputs)) * buses, axis)[0]
        states, given = np.split(point, [len(moving)])
        model.take(inputs_from(given))
        known = np.concatenate([states, model.given[:-1], [0.0]])
        model.vector[:] = whole @ known
        model.restart_turning()
        return np.concatenate([rates @ known, *model.observe()])

    slopes = np.column_stack([respond(axis) for axis in (*range(len(moving)), *(len(moving) + inputs))])
    slopes[np.flatnonzero(np.isin(moving, buses + network.machine_buses[infinite_machines(case)]))] = 0.0

    names, scales = zip(*_states(network, spec), strict=True)
    system = System.of(slopes, [names[at] for at in moving], []).scaled(np.array(scales)[moving])
    anchors = equations.anchors[[island[0] for island in network.islands]]
    return with_reference_angles(system, [str(case.buses[at].number) for at in anchors], anchors, network.island_of)


def _states(network: Network, spec: PlantSpec) -> list[tuple[str, float]]:
    """The name of each entry of z, and a factor to scale it: a governor's states may differ by many powers of ten."""
    states = [(f"{kind}/{bus}", 1.0) for kind in (RELATIVE_ANGLE, "frequency") for bus in network.case.index]
    counts: Counter[str] = Counter()
    for machine, governor in governors(network.case, spec.supply):
        for size in np.abs(governor.denominator[:-1] / governor.denominator[0]):
            counts[machine.name] += 1
            states.append((f"governor.{counts[machine.name]}/{machine.name}", 1 / (size or 1.0)))
    return states
