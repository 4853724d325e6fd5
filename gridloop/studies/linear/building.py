"""Builds the linear system of a scenario's plant, for the inputs and outputs that the user names."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace

import numpy as np
from threadpoolctl import threadpool_limits

from gridloop.common.errors import InputError, suggest
from gridloop.common.listing import some
from gridloop.grid.case import Case
from gridloop.plant.ac.start import start
from gridloop.plant.model import Inputs
from gridloop.plant.network import network_of
from gridloop.plant.plant import plant_warnings
from gridloop.plant.smallsignal.reduction import in_the_path
from gridloop.plant.smallsignal.swing import swing_system
from gridloop.plant.smallsignal.system import System, infinite_machines
from gridloop.plant.supply import governors
from gridloop.results.spool import signal_columns
from gridloop.scenarios.schema import Scenario

MAX_BUSES = 1000
MAX_STATES = 3000

Picked = dict[str, int]  # each name, with its position among all columns of all signals


def system_of(scenario: Scenario, inputs: Picked, outputs: Picked) -> System:
    case, spec = scenario.case, scenario.plant
    if excess := too_large(scenario, MAX_STATES):
        raise InputError(f"{scenario.origin.path}: plant: {excess} for a linear model; use a reduced case")
    build = swing_system
    if spec.model == "ac":
        from gridloop.plant.smallsignal.ac import ac_system as build  # numba is slow to load
    with threadpool_limits(1):  # so that the bits do not depend on the number of cores
        system = build(network_of(case), spec, np.array(list(inputs.values())))
    notes, rows = [*plant_warnings(case, spec), *system.notes], list(outputs.values())
    if infinite := [one.name for one, held in zip(case.machines, infinite_machines(case), strict=True) if held]:
        notes.append(f"Machine {some(infinite)} is an infinite bus, so its frequency is fixed")
    return in_the_path(replace(system, C=system.C[rows], D=system.D[rows], notes=notes))


def too_large(scenario: Scenario, most_states: int) -> str | None:
    """Say which limit of size the plant exceeds, if any. States are counted before any is left out."""
    case, spec = scenario.case, scenario.plant
    if len(case.buses) > MAX_BUSES:
        return f"its {len(case.buses):,} buses are over the limit of {MAX_BUSES:,}"
    if spec.model == "ac":
        states = start(case).states
    else:
        angles = sum(bool(case.inertia[bus] or damping) for bus, damping in spec.bus_damping(case).items())
        lags = sum(len(governor.denominator) - 1 for _, governor in governors(case, spec.supply))
        states = angles + len(case.machines_at) + lags
    return f"its {states:,} states are over the limit of {most_states:,}" if states > most_states else None


def pick_inputs(case: Case, wanted: str | Iterable[str] | None = None) -> Picked:
    signals = {field.name: list(map(str, case.index)) for field in fields(Inputs)}
    return _pick("inputs", ["load", "generation"] if wanted is None else wanted, signals)


def pick_outputs(case: Case, wanted: str | Iterable[str] | None = None) -> Picked:
    signals = signal_columns(case)
    return _pick("outputs", [name for name in signals if name != "angle"] if wanted is None else wanted, signals)


def _pick(key: str, wanted: str | Iterable[str], signals: Mapping[str, list[str]]) -> Picked:
    names = (f"{signal}/{column}" for signal, columns in signals.items() for column in columns)
    positions, picked = {name: at for at, name in enumerate(names)}, {}
    for choice in [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted:
        signal, slash, column = str(choice).partition("/")
        if signal not in signals:
            raise InputError(f"{key}: there is no signal {signal!r}; {suggest(signal, signals)}")
        if slash and column not in signals[signal]:
            raise InputError(f"{key}: {signal} has no column {column!r}; {suggest(column, signals[signal])}")
        for name in [choice] if slash else [f"{signal}/{column}" for column in signals[signal]]:
            if name in picked:
                raise InputError(f"{key}: names {name} twice; name it once")
            picked[name] = positions[name]
    if not picked:
        raise InputError(f"{key}: names nothing; choose from {', '.join(signals)}, or leave it out")
    return picked
