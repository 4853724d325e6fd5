"""Every machine and control at rest on the power flow. This is plain Python, so that a check needs no compiler."""

import cmath
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import cast

from gridloop.common.errors import InputError
from gridloop.common.listing import some
from gridloop.common.tracebacks import users_traceback
from gridloop.common.units import BASE_MVA
from gridloop.grid.case import Case
from gridloop.grid.dynamics import MODELS
from gridloop.grid.dynamics.assembly import Assembly
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.model import STEPS, DynamicModel
from gridloop.grid.dynamics.rest import fastest_state, movement, output_miss
from gridloop.grid.dynamics.signals import FLAT, Signals, State
from gridloop.grid.machine import Machine, Record
from gridloop.plant.ac.meters import Site, site_of
from gridloop.plant.network import Phasors, network_of
from gridloop.plant.powerflow import power_flow

MISS = 1e-4  # pu, by which a control's output may differ from what its machine needs


@dataclass
class Unit:
    """A machine with its controls, started at rest."""

    machine: Machine
    impedance: complex  # on its own base
    angle: float  # of its d axis
    current: complex  # on the system's base
    assembly: Assembly
    sites: dict[tuple[str, str], Site]  # of its meters, by role and name
    misses: list[str] = field(default_factory=list)  # the controls that do not give what the machine needs

    @property
    def reads_frequency(self) -> bool:
        """Whether a model may read the frequency of a bus. Any user's model with a meter may."""
        return any(
            model.named("meter") and (model.reads_bus_frequency or type(model) not in MODELS.values())
            for model in self.assembly.models
        )

    def about(self, model: DynamicModel) -> str:
        """How a message about one of its models begins."""
        return self.machine.about(cast(Record, self.machine.record(model.role)))

    def fastest_model(self) -> DynamicModel:
        """The model whose state moves most."""
        return max(self.assembly.models, key=lambda model: fastest_state(model)[0])


@dataclass
class Start:
    """All units of a case, with what the user should know about their start."""

    units: list[Unit]
    notes: list[str]
    warnings: list[str]

    @property
    def states(self) -> int:
        """The number of states: each machine's angle, and those of its models."""
        return sum(1 + len(list(unit.assembly.states())) for unit in self.units)

    def describe(self) -> list[str]:
        rate = max(fastest_state(model)[0] for unit in self.units for model in unit.assembly.models)
        verdict = (
            f"flat; of {self.states} states none moves faster than" if rate < FLAT else "not flat; a state moves at"
        )
        return [*self.notes, f"Start: {verdict} {rate:.0e} pu/s"]


@lru_cache(maxsize=4)
def start(case: Case) -> Start:
    """Start every model, moving any limit that its start lies outside. Raises InputError if one is not at rest."""
    solved = power_flow(case)
    units = [
        _unit(case, machine, solved.voltage, complex(power) * BASE_MVA / machine.base)
        for machine, power in zip(case.machines, solved.power, strict=True)
    ]
    models = [(unit, model) for unit in units for model in unit.assembly.models]
    moving = [miss for unit in units for miss in unit.misses] or [
        f"{unit.about(fastest)} {moves}" for unit in units if (moves := movement(fastest := unit.fastest_model()))
    ]
    if moving and not case.lenient:
        fix = 'check the figures and limits of this machine\'s models, or set plant.unsupported = "skip" to run it so'
        raise InputError(*(f"{one}; {fix}" for one in moving))
    assumed: dict[str, list[str]] = {}
    for unit, model in models:
        for assumption in model.assumptions:
            assumed.setdefault(f"{type(model).__name__}: {assumption}", []).append(unit.machine.name)
    notes = [f"{assumption} (machine {some(names)})" for assumption, names in assumed.items()]
    breached = [(unit, model) for unit, model in models if model.breaches]
    notes += [
        f"{unit.about(model)} starts with {' and '.join(model.breaches)}; the limit is moved there"
        for unit, model in breached
    ]
    names = list(dict.fromkeys(unit.machine.name for unit, _ in breached))
    moved = (
        f"Machine {some(names)} would start outside a limit of its models, which is moved; `gridloop check` says how"
    )
    return Start(units, notes, [*([moved] if names else []), *moving])


def _unit(case: Case, machine: Machine, voltages: Phasors, power: complex) -> Unit:
    """Start a machine that gives this power, per unit on its own base."""
    voltage = complex(voltages[case.index[machine.bus]])
    models, current = [record.build() for record in machine.records], (power / voltage).conjugate()
    generator = next(model for model in models if isinstance(model, Generator))
    impedance = 0j if generator.follows else generator.impedance(machine.impedance)
    emf = 0j if generator.follows else voltage + impedance * current
    with _blaming(machine, machine.generator):
        angle = cmath.phase(voltage if generator.follows else generator.q_axis(emf, current) / 1j)
    e, i, v = (phasor * cmath.rect(1, -angle) for phasor in (emf, current, voltage))
    torque = power.real if generator.follows else (e * i.conjugate()).real
    signals = Signals(machine.base, 0.0, abs(voltage), power.real, power.imag, v.real, v.imag, i.real, i.imag)
    signals.e_d, signals.e_q, signals.torque, signals.electrical_torque = e.real, e.imag, torque, torque
    unit = Unit(machine, impedance, angle, current * machine.base / BASE_MVA, Assembly(models, signals), {})
    for model in unit.assembly.in_order_of_start():
        with _blaming(machine, record := cast(Record, machine.record(model.role))):
            for name in model.named("meter"):
                site = unit.sites[model.role, name] = site_of(case, machine, record, name)
                setattr(model, name, site.read(network_of(case), machine, voltages, current))
            model.start(signals)
    needed = replace(signals)
    for step in STEPS:
        for model in unit.assembly.models:
            with _blaming(machine, cast(Record, machine.record(model.role))):
                getattr(model, step)(signals)
    for model, name, state in unit.assembly.states():
        if not isinstance(state, State):
            raise InputError(f"{unit.about(model)} has replaced its state {name}; set {name}.value")
        if not math.isfinite(state.value + state.rate):
            raise InputError(
                f"{unit.about(model)}: its state {name} has no value; check its figures, or set it in `start`"
            )
    for model in unit.assembly.models:
        if miss := output_miss(model, needed, signals, MISS):
            unit.misses.append(f"{unit.about(model)} {miss}")
    return unit


@contextmanager
def _blaming(machine: Machine, record: Record) -> Iterator[None]:
    """Turn an error in a model's code into one that names the model. A bug in a built-in model passes as it is."""
    try:
        yield
    except Exception as error:
        if MODELS.get(record.model) is not record.kind and type(error) is not ValueError:
            raise InputError(f"{machine.about(record)} failed to start:\n{users_traceback(error)}") from None
        if not isinstance(error, ArithmeticError | ValueError):
            raise
        raise InputError(f"{machine.about(record)} cannot start: {error}; check its figures") from None
