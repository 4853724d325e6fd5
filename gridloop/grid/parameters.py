"""Changing the figures of a case's dynamic models from the scenario."""

import math
from dataclasses import replace
from typing import Any

from gridloop.common.errors import InputError, suggest
from gridloop.grid.case import Case
from gridloop.grid.dynamics import Models
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.machine import Machine, Record, idle_controls

KEY = "plant.parameters"


def with_parameters(case: Case, tables: dict[str, dict[str, Any]], models: Models, absent: set[str]) -> Case:
    """Apply `plant.parameters`, where each table is named after a model or a machine. A machine's own figures win.

    `absent` holds the names, in capitals, that another share of inverters would bring into the case. A table for one of
    these gets only a warning, so that a sweep can vary the share.
    """
    idle = [name for name in tables if name.upper() in absent]
    tables = {name: table for name, table in tables.items() if name not in idle}
    machines = {machine.name: machine for machine in case.machines}
    present = sorted({record.model for machine in case.machines for record in machine.records})
    for name, table in tables.items():
        if name in machines:
            continue
        if (model := models.get(name.upper())) is None:
            hint = suggest(name, [*present, *machines])
            raise InputError(f"{KEY}.{name}: the case has no such model or machine; {hint}")
        machines |= {
            machine.name: _with_model(machine, name, table, f"{KEY}.{name}", models)
            for machine in _machines_for(list(machines.values()), model, table, f"{KEY}.{name}")
        }
    for name in filter(machines.__contains__, tables):
        for model_name, table in tables[name].items():
            machines[name] = _with_model(machines[name], model_name, table, f"{KEY}.{name}.{model_name}", models)
    for before, machine in zip(case.machines, machines.values(), strict=True):
        if machine is not before:
            _check(machine)
    warnings = [f"{KEY}.{name} has no effect at this share of inverters" for name in idle]
    return replace(case, machines=tuple(machines.values()), warnings=(*case.warnings, *warnings))


def with_inertia(case: Case, scale: float) -> Case:
    """The case with the inertia of every synchronous machine multiplied by `scale`."""

    def scaled(record: Record) -> Record:
        rotates = record.kind.role == "generator" and "H" in record.values
        return record.changed({"H": scale * record.values["H"]}) if rotates else record

    return replace(case, machines=tuple(replace(one, records=tuple(map(scaled, one.records))) for one in case.machines))


def _machines_for(machines: list[Machine], model: type[DynamicModel], table: dict[str, Any], key: str) -> list[Machine]:
    """The machines that a model's table applies to: those that have the model.

    If none has it, a table with all the model's figures applies to every machine that has a model in the same role.
    """
    if holders := [machine for machine in machines if any(record.kind is model for record in machine.records)]:
        return holders
    in_role = [machine for machine in machines if machine.record(model.role)]
    if in_role and len(table) >= len(model.parameters()):
        return in_role
    fix = f"give all its figures to replace every {model.role}, or " if in_role else ""
    raise InputError(f"{key}: the case has no such model; {fix}name a machine, as {KEY}.MACHINE.{model.__name__}")


def _with_model(machine: Machine, name: str, table: Any, key: str, models: Models) -> Machine:
    """Set the figures of one model. A model that the machine lacks takes the place of the one in its role."""
    if (model := models.get(name.upper())) is None or not isinstance(table, dict):
        hint = suggest(name, [record.model for record in machine.records])
        raise InputError(f"{key}: must be a table that is named after a model, as {KEY}.MACHINE.MODEL.NAME; {hint}")
    others = [record for record in machine.records if record.kind.role != model.role]
    old = next((record for record in machine.records if record.kind is model), Record(model, {}, key))
    names = {parameter.upper(): parameter for parameter in model.parameters()}
    values = {}
    for given, figure in table.items():
        if (parameter := names.get(given.upper())) is None:
            raise InputError(f"{key}.{given}: {model.__name__} has no such parameter; {suggest(given, names.values())}")
        values[parameter] = _value(figure, old.values.get(parameter), f"{key}.{given}")
    new = replace(old.changed(values), place=key if old.place == key else f"{old.place}, with {key}")
    if missing := [parameter for parameter in model.parameters() if parameter not in new.values]:
        raise InputError(f"{key}: machine {machine.name} has no {model.__name__} yet, so give {', '.join(missing)} too")
    return replace(machine, records=(*others, new))


def _value(figure: Any, old: float | None, key: str) -> float:
    scales = isinstance(figure, dict) and list(figure) == ["scale"] and old is not None
    number = figure["scale"] if scales else figure
    if isinstance(number, bool) or not isinstance(number, int | float) or not math.isfinite(number):
        raise InputError(f"{key}: must be a number, or {{ scale = NUMBER }} to multiply the case's own figure")
    return float(number * old if scales and old is not None else number)


def _check(machine: Machine) -> None:
    records = {record.kind.role: record for record in machine.records}
    problems = [(records[role], why) for role, why in idle_controls(records).items()]
    for record in machine.records:
        model = record.build()
        problems += [(record, problem) for problem in model.problems()]
        problems += [(record, f"{use} it is not supported")] if (use := model.unsupported()) else []
    if problems:
        raise InputError(*(f"{machine.about(one)}: {why}" for one, why in problems))
