"""One evaluation of the AC model, compiled: from the states to the network's voltages and the states' rates.

The network's matrix holds the lines, the machines' impedances and the loads as impedances, so it changes only when
something is switched. What loads draw and inverters give besides is a current, found by iteration from a guess.
Angles are against the centre of inertia, so that these currents change slowly.

The loops over buses have no branch that depends on the bus, so the compiler can take several buses at once.
"""

import math
from typing import Any, NamedTuple

from gridloop.common.arrays import Floats
from gridloop.plant.ac.compiler import call_models, inner
from gridloop.plant.ac.factors import Factors, solve
from gridloop.plant.ac.layout import RATE, STATE_SIZE, Buses, Indices, Records

KNEE = 0.7  # pu; below this voltage every load is an impedance
NO_VOLTAGE = 0.01  # pu
MAX_ITERATIONS = 600
LOCKING_ITERATIONS = 200  # if inverters have found no angle to lock on to by then, as in a fault, they keep their last
RESPONDING_ITERATIONS = 400  # after this many, inverters' currents stop responding to the voltage
PLAIN_ITERATIONS = 20  # after this many, each correction is halved, which ends an oscillation

# The entries of `Grid.settings`.
STEP = 0  # the length of a Runge-Kutta step, in s
NOMINAL = 1  # the frequency, in Hz
TOLERANCE = 2  # of each bus's current, in pu
STALE = 3  # set when the rates no longer belong to the states and the network
NEEDS_FREQUENCY = 4  # set if a load or a model responds to the frequency of a bus
POWER_ONLY = 5  # set if the only currents to iterate on are those of `Buses.power`
UNLOCKED = 6  # the kernel sets it when inverters find no angle to lock on to


class Grid(NamedTuple):
    """All that an evaluation reads and writes."""

    settings: Floats
    memory: Floats  # see `layout.Memory`
    buses: Buses
    machines: Records
    meters: Records
    converters: Indices  # the positions of the machines whose models set their current
    before: Records  # the calls of models before the network is solved
    during: Records  # the calls in each iteration
    after: Records  # the calls once the network is solved
    network: Factors
    divider: Factors  # spreads the machines' speeds over the buses


@inner
def square(phasor: complex) -> float:
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@inner
def _scaled(phasor: complex, factor: float) -> complex:
    """numba would turn the factor into a complex number, and multiply four times."""
    return complex(phasor.real * factor, phasor.imag * factor)


@inner
def divide_frequency(divider: Any, machines: Any, frequency: Any, nominal: float) -> None:
    """Fill in each bus's frequency, as the machines' speeds weighted through the network."""
    pull = divider.right_side
    for i in range(len(pull)):
        pull[i] = 0.0
    for machine in machines:
        pull[machine.bus] += machine.stiffness * machine.speed * nominal
    solve(divider, frequency)


@inner
def _convert(grid: Any, iteration: int) -> None:
    """Give the inverters' models the present voltages, and collect the currents that they answer with."""
    machines, voltage, converted = grid.machines, grid.buses.voltage, grid.buses.converted
    for number in grid.converters:
        machine = machines[number]
        v = voltage[machine.bus]
        if iteration < RESPONDING_ITERATIONS:
            machine.voltage = math.sqrt(square(v))
        if machine.follows:
            locks = iteration < LOCKING_ITERATIONS and machine.voltage > NO_VOLTAGE
            machine.turn = v * (1 / machine.voltage) if locks else machine.locked
        v *= machine.turn.conjugate()
        machine.v_d, machine.v_q, converted[machine.bus] = v.real, v.imag, 0j
    call_models(grid.during, machines)
    for number in grid.converters:
        machine = machines[number]
        natural = complex(machine.e_d - machine.v_d, machine.e_q - machine.v_q) * machine.admittance
        converted[machine.bus] += (complex(machine.i_d, machine.i_q) - natural) * machine.turn * machine.size


@inner
def _correct_currents(buses: Any, power_only: bool, share: float, tolerance: float) -> bool:
    """Move each bus's drawn current by this share of its error. Returns True if no error reached the tolerance."""
    unsettled = 0
    for i in range(len(buses.voltage)):
        v = buses.voltage[i]
        v_squared = square(v) if square(v) > KNEE**2 else KNEE**2
        if power_only:
            wanted = _scaled(buses.power[i], 1 / v_squared).conjugate() * v
        else:
            power = buses.power[i] + _scaled(buses.damping[i], buses.frequency[i])
            power += _scaled(buses.current[i], math.sqrt(v_squared))
            wanted = (_scaled(power, 1 / v_squared) - buses.impedance[i]).conjugate() * v - buses.converted[i]
        error = wanted - buses.drawn[i]
        buses.drawn[i] += _scaled(error, share)
        unsettled += not square(error) < tolerance * tolerance
    return not unsettled


@inner
def _solve_network(grid: Any) -> bool:
    """Find the voltages. Returns False if the currents do not settle."""
    buses, settings, injected = grid.buses, grid.settings, grid.network.right_side
    for iteration in range(MAX_ITERATIONS):
        for i in range(len(injected)):
            injected[i] = buses.source[i] - buses.drawn[i]
        solve(grid.network, buses.voltage)
        _convert(grid, iteration)
        share = 1.0 if iteration < PLAIN_ITERATIONS else 0.5
        if _correct_currents(buses, settings[POWER_ONLY] != 0, share, settings[TOLERANCE]):
            for number in grid.converters:
                machine = grid.machines[number]
                machine.locked = machine.turn
                if machine.follows and iteration >= LOCKING_ITERATIONS:
                    settings[UNLOCKED] = 1
            return True
    return False


@inner
def _measure_terminals(machines: Any, voltage: Any) -> None:
    for machine in machines:
        v = voltage[machine.bus] * machine.turn.conjugate()
        if not machine.converts:
            current = (complex(machine.e_d, machine.e_q) - v) * machine.admittance
            machine.i_d, machine.i_q = current.real, current.imag
        machine.v_d, machine.v_q, machine.voltage = v.real, v.imag, math.sqrt(square(v))
        machine.power = v.real * machine.i_d + v.imag * machine.i_q
        machine.reactive = v.imag * machine.i_d - v.real * machine.i_q
        air_gap = machine.e_d * machine.i_d + machine.e_q * machine.i_q
        machine.electrical_torque = machine.power if machine.converts else air_gap


@inner
def _read_meters(grid: Any, nominal: float) -> None:
    """Fill in the fields of each model's `Meter`, in the order in which that class lists them."""
    voltage = grid.buses.voltage
    for meter in grid.meters:
        machine, v, reading = grid.machines[meter.machine], voltage[meter.bus], grid.memory[meter.slot :]
        current = complex(machine.i_d, machine.i_q) * machine.turn
        if meter.on_line:
            current = meter.own * voltage[meter.near] + meter.across * voltage[meter.far]
        magnitude, power = math.sqrt(square(v)), voltage[meter.near] * current.conjugate()
        parts = v * current.conjugate() * (1 / max(magnitude, 1e-9))
        reading[0], reading[1] = magnitude, grid.buses.frequency[meter.bus] / nominal
        reading[2], reading[3], reading[4], reading[5] = power.real, power.imag, parts.real, parts.imag


@inner
def evaluate(grid: Any) -> bool:
    """Set the rate of every state. Returns False if the network has no solution."""
    machines, memory, source, nominal = grid.machines, grid.memory, grid.buses.source, grid.settings[NOMINAL]
    call_models(grid.before, machines)
    for i in range(len(source)):
        source[i] = 0
    centre = 0.0  # the speed of the centre of inertia
    for i in range(len(machines)):
        machine = machines[i]
        if not machine.follows:
            machine.turn = complex(math.cos(memory[STATE_SIZE * i]), math.sin(memory[STATE_SIZE * i]))
            emf = complex(machine.e_d, machine.e_q) * machine.turn
            source[machine.bus] += _scaled(emf * machine.admittance, machine.size)
            centre += machine.weight * machine.speed
    if grid.settings[NEEDS_FREQUENCY]:
        divide_frequency(grid.divider, machines, grid.buses.frequency, nominal)
    solved = _solve_network(grid)
    _measure_terminals(machines, grid.buses.voltage)
    _read_meters(grid, nominal)
    call_models(grid.after, machines)
    for i in range(len(machines)):
        if machines[i].weight:
            memory[STATE_SIZE * i + RATE] = 2 * math.pi * nominal * (machines[i].speed - centre)
    memory[STATE_SIZE * len(machines) + RATE] = 2 * math.pi * nominal * centre
    return bool(solved)
