"""Dynamic models from a user's files."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridloop.common.code import load_class
from gridloop.common.errors import InputError
from gridloop.common.spec import context_of, stored_name
from gridloop.grid.case import Case
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.model import OUTPUTS, ROLES, DynamicModel, steps_of
from gridloop.grid.dynamics.vetting import first_mistake
from gridloop.grid.machine import Machine


class OwnModel(NamedTuple):
    kind: str
    model: type[DynamicModel] | None  # None in a stored result, whose code is never run


def _load(value: Any, info: ValidationInfo) -> OwnModel:
    if not isinstance(value, str) or ":" not in value:
        raise ValueError('a model is named as "file.py:Class"')
    if not context_of(info).runs_code:
        return OwnModel(value, None)
    model = load_class(value, info, DynamicModel, wanted="a Governor, an Exciter or another class of gridloop.models")
    name = model.__name__
    if (role := getattr(model, "role", None)) not in ROLES or (role == "generator") != issubclass(model, Generator):
        raise ValueError(f"{name} has no role; derive it from Governor, Exciter, Stabiliser or Generator")
    if not steps_of(model):
        raise ValueError(f"{name} does nothing; give it a method `equations(self, signals)`")
    if taken := [field for field in model.declarations() if hasattr(DynamicModel, field) or field.startswith("_")]:
        raise ValueError(f"{name} declares {taken[0]}, a name that is taken; choose another")
    return OwnModel(value, model)


AnyOwnModel = Annotated[
    OwnModel,
    PlainValidator(_load),
    PlainSerializer(lambda value, info: stored_name(value.kind, info), when_used="json"),
]


def vetted(case: Case, models: list[OwnModel]) -> Case:
    """Check the user's models on the case, and add warnings about them. Raises InputError for a mistake in one."""
    warnings = []
    for name, model in filter(lambda own: own.model, models):
        uses = [(machine, record) for machine in case.machines for record in machine.records if record.kind is model]
        if not uses:
            warnings.append(f"No machine has the model {name}")
            continue
        for machine, record in uses:
            if record.kind.role in OUTPUTS and (
                mistake := first_mistake(record.build(), machine.own_power, machine.base, must_rest=not case.lenient)
            ):
                raise InputError(f"{machine.about(record)} {mistake}")
        machine, record = uses[0]
        if record is machine.governor and abs((gain := _lasting_gain(machine)) - 1) > 0.1:
            warnings.append(
                f"{record.model} moves machine {machine.name} by {gain:.3g} times what an agent commands; "
                "it should follow signals.reference one for one"
            )
    return replace(case, warnings=(*case.warnings, *warnings))


def _lasting_gain(machine: Machine) -> float:
    """The steady-state gain from a command to the machine's power, or 1 if that cannot be worked out."""
    with suppress(InputError, ZeroDivisionError):
        return float(machine.linear.from_reference[-1]) / float(machine.linear.denominator[-1])
    return 1.0
