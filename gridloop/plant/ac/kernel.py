"""One tick of the AC model, compiled.

The states advance by the classical Runge-Kutta method, and are clipped to their limits at every stage. Each stage
solves the network, from a guess that is extrapolated in time.

Nothing here allocates, and no sum is reordered: every process gets the same bits.
"""

import math
from typing import Any

from gridloop.grid.dynamics.blocks import clip
from gridloop.plant.ac.compiler import inlined, inner
from gridloop.plant.ac.evaluation import STALE, STEP, evaluate
from gridloop.plant.ac.layout import LOWER, RATE, UPPER

SMALL_TURN = 1 / 64  # up to this tangent, five terms of the arctangent's series leave an error below rounding

inlined(clip)


@inner
def _take_inputs(inputs: Any, buses: Any, machines: Any) -> bool:
    """Apply the fields of `Inputs`. Returns True if they change a load or a reference."""
    demand, reactive_demand, load, reactive, command = inputs
    changes = 0
    for i in range(len(load)):
        buses.load[i], buses.injected[i] = load[i], buses.direct[i] * command[i]
    for i in range(len(load)):
        added = complex(demand[i] + load[i] - buses.injected[i], reactive_demand[i] + reactive[i])
        power = buses.base_power[i] + added
        changes += (power.real != buses.power[i].real) | (power.imag != buses.power[i].imag)
        buses.power[i] = power
    for machine in machines:
        reference = machine.share * command[machine.bus]
        changes += reference != machine.reference
        machine.reference = reference
    return changes > 0


@inner
def _move_states(stage: int, h: float, memory: Any, slots: Any, first: Any, total: Any) -> None:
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


@inner
def _guess_currents(stage: int, buses: Any) -> None:
    """Time moves on by half a step in stages 0 and 2. The drawn currents are expected to keep their last trend."""
    drawn, before, change = buses.drawn, buses.drawn_before, buses.drawn_change
    if stage == 0:
        for i in range(len(drawn)):
            before[i] = drawn[i]
            drawn[i] += 0.5 * change[i]
    elif stage == 2:
        for i in range(len(drawn)):
            change[i] = 2 * (drawn[i] - before[i])
            drawn[i] = before[i] + change[i]


@inner
def _follow_angles(voltage: Any, before: Any, angle: Any) -> None:
    """Add how far each voltage has turned since the last tick, so that its angle never wraps."""
    large = 0
    for i in range(len(voltage)):
        turn = voltage[i] * before[i].conjugate()
        large += not abs(turn.imag) < SMALL_TURN * turn.real
    for i in range(len(voltage)):
        turn = voltage[i] * before[i].conjugate()
        if large:
            angle[i] += math.atan2(turn.imag, turn.real)
        else:  # ten times as quick
            t = turn.imag / turn.real
            angle[i] += t - t**3 * (1 / 3 - t**2 * (1 / 5 - t**2 * (1 / 7 - t**2 * (1 / 9))))
        before[i] = voltage[i]


def advance(steps: int, inputs: Any, slots: Any, work: Any, grid: Any) -> bool:
    """Take this many steps. Returns False if the network had no solution in one of them.

    `slots` are those of the states that move, and `work` has two rows of that length.
    """
    settings, buses = grid.settings, grid.buses
    stale = _take_inputs(inputs, buses, grid.machines) or settings[STALE] != 0
    settings[STALE] = 0
    # The rates at the end of one step serve the next. If they are stale, an evaluation numbered -1 renews them.
    for count in range(-1 if stale else 0, 4 * steps):
        if count >= 0:
            _move_states(count % 4, settings[STEP], grid.memory, slots, work[0], work[1])
            _guess_currents(count % 4, buses)
        if not evaluate(grid):
            return False
    _follow_angles(buses.voltage, buses.voltage_before, buses.angle)
    return True
