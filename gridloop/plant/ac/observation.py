"""The signals of the AC model, compiled. They are worked out only at the ticks that are recorded or measured."""

import math
from typing import Any

from gridloop.plant.ac.compiler import inner
from gridloop.plant.ac.evaluation import NEEDS_FREQUENCY, NOMINAL, divide_frequency, square
from gridloop.plant.ac.factors import solve
from gridloop.plant.ac.layout import STATE_SIZE


@inner
def _divide_rocof(divider: Any, machines: Any, rocof: Any, nominal: float) -> None:
    pull = divider.right_side
    for i in range(len(pull)):
        pull[i] = 0.0
    for machine in machines:
        pull[machine.bus] += machine.stiffness * machine.acceleration * nominal
    solve(divider, rocof)


def observe(out: Any, origin: Any, lines: Any, grid: Any) -> None:
    """Fill `out` with the fields of an Observation, end to end, less their values in `origin`.

    It changes nothing that a later step reads, so a run does not depend on which ticks are observed.
    """
    buses, machines, nominal, n = grid.buses, grid.machines, grid.settings[NOMINAL], len(grid.buses.voltage)
    frequency, load, generation, magnitude, demand = out[:n], out[n:], out[2 * n :], out[3 * n :], out[4 * n :]
    flow, machine_frequency = out[5 * n :], out[5 * n + len(lines) :]
    rocof, angle = out[-2 * n : -n], out[-n:]
    if grid.settings[NEEDS_FREQUENCY]:
        for i in range(n):
            frequency[i] = buses.frequency[i]
    else:
        divide_frequency(grid.divider, machines, frequency, nominal)
    _divide_rocof(grid.divider, machines, rocof, nominal)
    for i in range(n):
        magnitude[i], angle[i] = math.sqrt(square(buses.voltage[i])), buses.angle[i]
    for i in range(n):
        load[i], generation[i] = buses.load[i], buses.injected[i]
    # Whatever else leaves the bus is demand: loads with their voltage effect, and the bus's share of all losses.
    for i in range(n):
        demand[i] = buses.injected[i] - buses.load[i] - buses.damping[i].real * frequency[i]
    for i in range(len(lines)):
        line = lines[i]
        own = line.at_start * magnitude[line.start] ** 2 - line.at_end * magnitude[line.end] ** 2
        flow[i] = power = own + (line.across * buses.voltage[line.start] * buses.voltage[line.end].conjugate()).real
        demand[line.start] -= power
        demand[line.end] += power
    for i in range(len(machines)):
        machine = machines[i]
        generation[machine.bus] += machine.size * machine.torque
        demand[machine.bus] += machine.size * machine.electrical_torque
        machine_frequency[i] = machine.speed * nominal if machine.stiffness else frequency[machine.bus]
    for i in range(len(out)):
        out[i] -= origin[i]
    centre = grid.memory[STATE_SIZE * len(machines)]  # the kernel's angles are against the centre of inertia
    for i in range(n):
        angle[i] += centre
