"""Every machine and control at rest on the power flow. This is plain Python, so a check needs no compiler."""

import cmath
from dataclasses import dataclass, replace
from functools import lru_cache

from gridloop.common.errors import InputError
from gridloop.grid.case import Case, Machine
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.model import DynamicModel, Signals, Values
from gridloop.grid.equipment import BASE_MVA
from gridloop.plant.powerflow import power_flow

FLAT = 1e-6  # pu/s
AT_LIMIT = 1e-9  # pu; rounding must not put a unit that is scheduled at its limit outside it


@dataclass
class Unit:
    """A machine with its controls."""

    machine: Machine
    impedance: complex  # on its own base
    angle: float  # of its d axis
    signals: Signals
    models: list[tuple[DynamicModel, Values]]  # with their states


@dataclass
class Start:
    units: list[Unit]
    notes: list[str]

    def describe(self) -> list[str]:
        rate, where = max(
            (abs(rate), f"{state} of {type(model).__name__} at machine {unit.machine.name}")
            for unit in self.units
            for model, states in unit.models
            for state, rate in zip(model.states, model.rates(states, replace(unit.signals)), strict=True)
        )
        count = sum(2 + sum(len(states) for _, states in unit.models) for unit in self.units)
        verdict = (
            f"flat; of {count} states none moves faster than" if rate < FLAT else f"not flat; the {where} moves at"
        )
        return [*self.notes, f"Start: {verdict} {rate:.0e} pu/s"]


@lru_cache(maxsize=4)
def start(case: Case) -> Start:
    """Raises InputError for every start outside a limit, unless the case's limits give way."""
    solved = power_flow(case)
    units = [
        _unit(machine, complex(solved.voltage[case.index[machine.bus]]), complex(power) * BASE_MVA / machine.base)
        for machine, power in zip(case.machines, solved.power, strict=True)
    ]
    breaches = [breach for unit in units for breach in _widen_limits(unit)]
    if breaches and not case.soft_limits:
        fix = 'correct the limit or the dispatch, or set plant.unsupported = "skip" to move the limit there'
        raise InputError(*(f"{breach}; {fix}" for breach in breaches))
    return Start(units, [f"{breach}; the limit is moved there" for breach in breaches])


def _unit(machine: Machine, voltage: complex, power: complex) -> Unit:
    models = [record.build() for record in machine.records]
    generator = models[0]
    assert isinstance(generator, Generator)
    impedance, current = generator.impedance(machine.impedance), (power / voltage).conjugate()
    emf = voltage + impedance * current
    angle = cmath.phase(generator.q_axis(emf, current) / 1j)
    emf, current = (phasor * cmath.rect(1, -angle) for phasor in (emf, current))
    torque = (emf * current.conjugate()).real
    signals = Signals(0.0, abs(voltage), current.real, current.imag, emf.real, emf.imag, torque=torque)
    return Unit(machine, impedance, angle, signals, [(model, model.start(signals)) for model in models])


def _widen_limits(unit: Unit) -> list[str]:
    breaches = []
    for record, (model, states) in zip(unit.machine.records, unit.models, strict=True):
        for state, (lower, upper) in model.limits.items():
            value = states[model.states.index(state)]
            for name, side, sign in ((lower, "below", -1), (upper, "above", 1)):
                limit = getattr(model, name)
                if (excess := sign * (value - limit)) > 0:
                    setattr(model, name, value)
                if excess > AT_LIMIT:
                    breaches.append(
                        f"{record.place}: {record.model} of machine {unit.machine.name} starts with its {state} at "
                        f"{value:.5g}, {side} {name} = {limit:g}"
                    )
    return breaches
