"""One tick of the AC model, compiled.

The states advance by the classical Runge-Kutta method, and are clipped to their limits at every stage. Each stage
solves the network, from a guess that is extrapolated in time.

Nothing here allocates, and no sum is reordered: every process gets the same bits.
"""

import math
from typing import Any

from gridloop.grid.dynamics.blocks import clip
from gridloop.plant.ac.compiler import inlined, inner
from gridloop.plant.ac.evaluation import (
    DRAWN,
    DRAWN_BEFORE,
    DRAWN_CHANGE,
    NEEDS_FREQUENCY,
    NOMINAL,
    STALE,
    STEP,
    VOLTAGE,
    VOLTAGE_BEFORE,
    divide_frequency,
    evaluate,
)
from gridloop.plant.ac.factors import solve
from gridloop.plant.ac.layout import LOWER, RATE, UPPER

inlined(clip)


@inner
def _take(inputs: Any, held: Any, buses: Any, machines: Any) -> bool:
    """Tells whether anything changed."""
    demand, reactive_demand, load, reactive, command = inputs
    changed = False
    for i in range(len(buses)):
        bus = buses[i]
        bus.injected = bus.direct * command[i]
        power = bus.base_power + complex(demand[i] + load[i] - bus.injected, reactive_demand[i] + reactive[i])
        changed |= power != bus.power
        bus.power, held[i] = power, load[i]
    for machine in machines:
        reference = machine.share * command[machine.bus]
        changed |= reference != machine.reference
        machine.reference = reference
    return changed


@inner
def _observe(out: Any, voltage: Any, frequency: Any, buses: Any, lines: Any, machines: Any, nominal: float) -> None:
    """The fields of an Observation but its last two, end to end, as absolute values. The load is there already."""
    n = len(buses)
    load, generation, magnitude, demand, rest = out[n:], out[2 * n :], out[3 * n :], out[4 * n :], out[5 * n :]
    for i in range(n):
        out[i], generation[i] = frequency[i], buses[i].injected
        magnitude[i] = math.sqrt(voltage[i].real * voltage[i].real + voltage[i].imag * voltage[i].imag)
        # Whatever else leaves the bus is demand: loads with their voltage effect, and its share of all losses.
        demand[i] = buses[i].injected - load[i] - buses[i].damping.real * frequency[i]
    for i in range(len(lines)):
        line = lines[i]
        own = line.at_start * magnitude[line.start] ** 2 - line.at_end * magnitude[line.end] ** 2
        flow = rest[i] = own + (line.across * voltage[line.start] * voltage[line.end].conjugate()).real
        demand[line.start] -= flow
        demand[line.end] += flow
    for i in range(len(machines)):
        machine = machines[i]
        generation[machine.bus] += machine.size * machine.torque
        demand[machine.bus] += machine.size * machine.electrical_torque
        rest[len(lines) + i] = machine.speed * nominal if machine.stiffness else frequency[machine.bus]


@inner
def _observe_turning(out: Any, phasors: Any, divider: Any, machines: Any, nominal: float) -> None:
    """The last two fields. Angles are against the centre of inertia, and are added up so that they do not wrap."""
    voltage, before = phasors[VOLTAGE], phasors[VOLTAGE_BEFORE]
    rocof, angle = out[-2 * len(voltage) : -len(voltage)], out[-len(voltage) :]
    for i in range(len(voltage)):
        turn = voltage[i] * before[i].conjugate()
        angle[i] += math.atan2(turn.imag, turn.real)
        rocof[i], before[i] = 0.0, voltage[i]
    for machine in machines:
        rocof[machine.bus] += machine.stiffness * machine.acceleration * nominal
    solve(divider, rocof)


@inner
def _stage(stage: int, h: float, memory: Any, slots: Any, first: Any, total: Any) -> None:
    """Move the states to where the next rates are taken. `first` is the step's start; `total` sums the rates."""
    for i in range(len(slots)):
        slot = slots[i]
        rate = memory[slot + RATE]
        if stage == 0:
            first[i], total[i] = memory[slot], rate
            change = 0.5 * h * rate
        elif stage < 3:
            total[i] += 2 * rate
            change = 0.5 * stage * h * rate
        else:
            change = h / 6 * (total[i] + rate)
        memory[slot] = clip(first[i] + change, memory[slot + LOWER], memory[slot + UPPER])


def advance(steps: int, inputs: Any, out: Any, slots: Any, work: Any, lines: Any, grid: Any) -> bool:
    """Take some steps, and observe. Tells whether the network had a solution throughout."""
    settings, phasors, buses, machines = grid.settings, grid.phasors, grid.buses, grid.machines
    drawn, before, change = phasors[DRAWN], phasors[DRAWN_BEFORE], phasors[DRAWN_CHANGE]
    # The rates at the end of one step serve the next, unless something has changed.
    stale = _take(inputs, out[len(buses) :], buses, machines) or settings[STALE] != 0
    settings[STALE] = 0
    if stale and not evaluate(grid):
        return False
    for count in range(4 * steps):
        stage = count % 4
        _stage(stage, settings[STEP], grid.memory, slots, work[0], work[1])
        if stage == 0:
            for i in range(len(drawn)):
                before[i] = drawn[i]
                drawn[i] += 0.5 * change[i]
        elif stage == 2:
            for i in range(len(drawn)):
                change[i] = 2 * (drawn[i] - before[i])
                drawn[i] = before[i] + change[i]
        if not evaluate(grid):
            return False
    if not settings[NEEDS_FREQUENCY]:
        divide_frequency(grid.divider, machines, grid.frequency, settings[NOMINAL])
    _observe(out, phasors[VOLTAGE], grid.frequency, buses, lines, machines, settings[NOMINAL])
    _observe_turning(out, phasors, grid.divider, machines, settings[NOMINAL])
    return True
