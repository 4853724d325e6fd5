"""One tick of the AC model, compiled.

The states advance by the classical Runge-Kutta method, and are clipped to their limits at every stage. Each stage
solves the network. Its matrix holds the lines, the machines' impedances and the loads as impedances, so it changes
only at a trip. What the loads draw besides is a current, found by iteration from a guess that is extrapolated in time.
Angles are against the centre of inertia, so that these currents change slowly.

Nothing here allocates, and no sum is reordered: every process gets the same bits.
"""

import math
from collections.abc import Callable
from typing import Any

from gridloop.grid.dynamics import MODELS
from gridloop.grid.dynamics.model import DynamicModel, clip
from gridloop.plant.ac.compiler import inner

KNEE = 0.7  # pu; below this voltage every load is an impedance
MAX_ITERATIONS = 400
PLAIN_ITERATIONS = 20  # after these it takes half steps, which ends an oscillation

# The rows of the work arrays.
STATE, LOWER, UPPER, RATE, TRIAL, TOTAL = range(6)
VOLTAGE, SOURCE, DRAWN, DRAWN_BEFORE, DRAWN_CHANGE, VOLTAGE_BEFORE = range(6)
STEP, NOMINAL, TOLERANCE, STALE, DAMPED = range(5)


def _nothing(tables: Any, x: Any, rates: Any, machines: Any) -> None:
    pass


def _rates_of(model_class: type[DynamicModel], position: int, earlier: Callable[..., None]) -> Callable[..., None]:
    equations, count = inner(model_class.rates), len(model_class.states)

    def run(tables: Any, x: Any, rates: Any, machines: Any) -> None:
        earlier(tables, x, rates, machines)
        for model in tables[position]:
            found = equations(model, x[model.first : model.first + count], machines[model.machine])
            for state in range(count):
                rates[model.first + state] = found[state]

    return inner(run)


def _emfs_of(model_class: Any, position: int, earlier: Callable[..., None]) -> Callable[..., None]:
    emf = inner(model_class.emf)

    def run(tables: Any, x: Any, rates: Any, machines: Any) -> None:
        earlier(tables, x, rates, machines)
        for model in tables[position]:
            machine = machines[model.machine]
            machine.e_d, machine.e_q = emf(model, x[model.first :])

    return inner(run)


_model_rates = _emfs = inner(_nothing)
for _position, _model in enumerate(MODELS.values()):
    _model_rates = _rates_of(_model, _position, _model_rates)
    if _model.role == "generator":
        _emfs = _emfs_of(_model, _position, _emfs)


@inner
def _solve(factors: Any, vector: Any) -> None:
    """In place."""
    order, work = factors.order, factors.work
    for i in range(len(order)):
        work[order[i].row] = vector[i]
    for step in factors.lower:
        work[step.target] -= step.factor * work[step.source]
    for step in factors.upper:
        work[step.target] -= step.factor * work[step.source]
    for i in range(len(order)):
        vector[i] = work[order[i].column] * order[order[i].column].pivot


@inner
def _divide_frequency(divider: Any, machines: Any, frequency: Any, nominal: float) -> None:
    for i in range(len(frequency)):
        frequency[i] = 0.0
    for machine in machines:
        frequency[machine.bus] += machine.stiffness * machine.speed * nominal
    _solve(divider, frequency)


@inner
def _solve_network(network: Any, buses: Any, phasors: Any, frequency: Any, tolerance: float) -> bool:
    voltage, source, drawn = phasors[VOLTAGE], phasors[SOURCE], phasors[DRAWN]
    for iteration in range(MAX_ITERATIONS):
        for i in range(len(buses)):
            voltage[i] = source[i] - drawn[i]
        _solve(network, voltage)
        settled = True
        for i in range(len(buses)):
            bus, v = buses[i], voltage[i]
            if bus.power or bus.current or bus.damping or drawn[i]:
                square = v.real * v.real + v.imag * v.imag
                power = bus.power + bus.damping * frequency[i]
                if bus.current:
                    power += bus.current * math.sqrt(square if square > KNEE**2 else KNEE**2)
                admittance = power * (1 / (square if square > KNEE**2 else KNEE**2)) - bus.impedance
                error = admittance.conjugate() * v - drawn[i]
                drawn[i] += error if iteration < PLAIN_ITERATIONS else 0.5 * error
                settled &= error.real * error.real + error.imag * error.imag < tolerance * tolerance
        if settled:
            return True
    return False


@inner
def _evaluate(
    x: Any, rates: Any, settings: Any, phasors: Any, frequency: Any, buses: Any, machines: Any, parts: Any
) -> bool:
    tables, network, divider = parts
    count, source, centre = len(machines), phasors[SOURCE], 0.0
    _emfs(tables, x, rates, machines)
    for i in range(len(source)):
        source[i] = 0
    for i in range(count):
        machine = machines[i]
        machine.speed, machine.turn = x[count + i], complex(math.cos(x[i]), math.sin(x[i]))
        source[machine.bus] += complex(machine.e_d, machine.e_q) * machine.turn * machine.admittance * machine.size
        centre += machine.weight * machine.speed
    if settings[DAMPED]:
        _divide_frequency(divider, machines, frequency, settings[NOMINAL])
    solved = _solve_network(network, buses, phasors, frequency, settings[TOLERANCE])
    for machine in machines:
        v = phasors[VOLTAGE, machine.bus] * machine.turn.conjugate()
        current = (complex(machine.e_d, machine.e_q) - v) * machine.admittance
        machine.i_d, machine.i_q = current.real, current.imag
        machine.voltage = math.sqrt(v.real * v.real + v.imag * v.imag)
    _model_rates(tables, x, rates, machines)
    for i in range(count):
        machine = machines[i]
        braking = machine.e_d * machine.i_d + machine.e_q * machine.i_q + machine.damping * machine.speed
        rates[i] = 2 * math.pi * settings[NOMINAL] * (machine.speed - centre)
        rates[count + i] = (machine.torque - braking) * machine.acceleration
    rates[-1] = 2 * math.pi * settings[NOMINAL] * centre
    return bool(solved)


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
        demand[machine.bus] += machine.size * (machine.e_d * machine.i_d + machine.e_q * machine.i_q)
        rest[len(lines) + i] = machine.speed * nominal if machine.size else frequency[machine.bus]


@inner
def _observe_turning(out: Any, phasors: Any, rates: Any, divider: Any, machines: Any, nominal: float) -> None:
    """The last two fields. Angles are against the centre of inertia, and are added up so that they do not wrap."""
    voltage, before = phasors[VOLTAGE], phasors[VOLTAGE_BEFORE]
    rocof, angle = out[-2 * len(voltage) : -len(voltage)], out[-len(voltage) :]
    for i in range(len(voltage)):
        turn = voltage[i] * before[i].conjugate()
        angle[i] += math.atan2(turn.imag, turn.real)
        rocof[i], before[i] = 0.0, voltage[i]
    for i in range(len(machines)):
        rocof[machines[i].bus] += machines[i].stiffness * rates[len(machines) + i] * nominal
    _solve(divider, rocof)


def advance(
    steps: int,
    inputs: Any,
    out: Any,
    settings: Any,
    work: Any,
    phasors: Any,
    frequency: Any,
    buses: Any,
    lines: Any,
    machines: Any,
    parts: Any,
) -> bool:
    """Take some steps, and observe. Tells whether the network had a solution throughout."""
    x, lower, upper, rates, trial, total = work[STATE], work[LOWER], work[UPPER], work[RATE], work[TRIAL], work[TOTAL]
    drawn, before, change = phasors[DRAWN], phasors[DRAWN_BEFORE], phasors[DRAWN_CHANGE]
    h = settings[STEP]
    # The rates at the end of one step serve the next, unless something has changed.
    stale = _take(inputs, out[len(buses) :], buses, machines) or settings[STALE] != 0
    settings[STALE] = 0
    if stale and not _evaluate(x, rates, settings, phasors, frequency, buses, machines, parts):
        return False
    for count in range(4 * steps):
        stage = count % 4
        if stage == 0:
            for i in range(len(x)):
                total[i] = rates[i]
                trial[i] = clip(x[i] + 0.5 * h * rates[i], lower[i], upper[i])
            for i in range(len(drawn)):
                before[i] = drawn[i]
                drawn[i] += 0.5 * change[i]
        elif stage < 3:
            for i in range(len(x)):
                total[i] += 2 * rates[i]
                trial[i] = clip(x[i] + 0.5 * stage * h * rates[i], lower[i], upper[i])
        else:
            for i in range(len(x)):
                x[i] = trial[i] = clip(x[i] + h / 6 * (total[i] + rates[i]), lower[i], upper[i])
        if stage == 2:
            for i in range(len(drawn)):
                change[i] = 2 * (drawn[i] - before[i])
                drawn[i] = before[i] + change[i]
        if not _evaluate(trial, rates, settings, phasors, frequency, buses, machines, parts):
            return False
    if not settings[DAMPED]:
        _divide_frequency(parts[2], machines, frequency, settings[NOMINAL])
    _observe(out, phasors[VOLTAGE], frequency, buses, lines, machines, settings[NOMINAL])
    _observe_turning(out, phasors, rates, parts[2], machines, settings[NOMINAL])
    return True
