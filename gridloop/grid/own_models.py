"""Dynamic models from a user's files."""

from typing import Annotated, Any, NamedTuple

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridloop.common.code import load_class
from gridloop.common.spec import context_of, stored_name
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.model import ROLES, STEPS, DynamicModel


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
    if all(getattr(model, step) is getattr(DynamicModel, step) for step in STEPS):
        raise ValueError(f"{name} does nothing; give it a method `equations(self, signals)`")
    if taken := [field for field in model.declarations() if hasattr(DynamicModel, field) or field.startswith("_")]:
        raise ValueError(f"{name} declares {taken[0]}, a name that is taken; choose another")
    return OwnModel(value, model)


AnyOwnModel = Annotated[
    OwnModel,
    PlainValidator(_load),
    PlainSerializer(lambda value, info: stored_name(value.kind, info), when_used="json"),
]
