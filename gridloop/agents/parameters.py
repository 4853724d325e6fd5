"""An agent's annotated attributes, as keys of a table."""

import dataclasses
import inspect
import math
import typing
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from functools import reduce
from operator import or_
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    Strict,
    TypeAdapter,
    create_model,
)

from gridloop.agents.agent import GIVEN_BY_THE_HOST, Agent
from gridloop.agents.batch import NOT_PARAMETERS, Batch
from gridloop.common.spec import InputFile

Table = TypeVar("Table", bound=BaseModel)


class Parameter(NamedTuple):
    hint: Any  # as the class gives it
    type: Any  # as TOML can give it
    required: bool


def parameters_of(agent: type[Agent], reserved: Collection[str]) -> dict[str, Parameter]:
    try:
        hints = typing.get_type_hints(agent, include_extras=True)
    except NameError as error:
        raise ValueError(f"an annotation of {agent.__name__} cannot be resolved: {error}") from None
    reserved = [*reserved, *NOT_PARAMETERS] if issubclass(agent, Batch) else reserved
    own = {name for parent in agent.__mro__ if parent not in (Agent, Batch) for name in inspect.get_annotations(parent)}
    return {
        name: Parameter(hint, _key_type(hint, getattr(agent, name, None)), not hasattr(agent, name))
        for name, hint in hints.items()
        if name in own and name not in (*reserved, *GIVEN_BY_THE_HOST) and not name.startswith("_")
        if ClassVar not in (hint, get_origin(hint))
    }


def table_class(name: str, base: type[Table], keys: dict[str, tuple[Any, Any]]) -> type[Table]:
    """A subclass of `base` with further keys, each given as (type, default). A key may share a method's name."""
    fields: dict[str, Any] = {
        f"{key}_" if hasattr(base, key) else key: (kind, _field(key, default)) for key, (kind, default) in keys.items()
    }
    return create_model(name, __base__=base, **fields)


def _field(key: str, default: Any) -> Any:
    return Field(default, alias=key, validate_default=True) if isinstance(default, Path) else Field(default, alias=key)


def given_keys(table: BaseModel) -> dict[str, Any]:
    values = {field.alias or name: getattr(table, name) for name, field in type(table).model_fields.items()}
    return {key: value for key, value in values.items() if value is not None}


def default_files(agent: type[Agent], parameters: dict[str, Parameter], folders: list[Path]) -> dict[str, Path]:
    """By parameter, the file that its default names, in the first folder that has it."""
    defaults = {
        name: getattr(agent, name, None) for name, one in parameters.items() if Path in (one.hint, *get_args(one.hint))
    }
    return {
        name: (folder / default).resolve()
        for name, default in defaults.items()
        for folder in reversed(folders)
        if isinstance(default, str | Path) and (folder / default).is_file()
    }


def _key_type(hint: Any, default: Any) -> Any:
    def check(value: Any) -> Any:
        if value is None and default is not None:
            raise ValueError(
                f"a scenario cannot store None, so the default {default!r} would hold; make None the default"
            )
        return _storable(value)

    return Annotated[_from_toml(hint), BeforeValidator(check)]


def _from_toml(hint: Any) -> Any:
    """The type that reads `hint` from TOML, which has only text for keys and files, and only lists for arrays."""
    origin, parts = get_origin(hint), get_args(hint)
    if type(hint).__name__ == "TypeAliasType" or type(origin).__name__ == "TypeAliasType":  # such as NDArray
        return _from_toml(hint.__value__)
    if hint is Path:
        return InputFile
    if np.ndarray in (hint, origin):
        return Array
    if origin is Annotated:
        return Annotated[(_from_toml(parts[0]), *parts[1:])]
    if origin in (Union, UnionType):
        return reduce(or_, map(_from_toml, parts))
    if origin in (dict, Mapping) and parts:
        key = Annotated[parts[0], Strict(False)] if parts[0] in (int, float) else parts[0]
        return origin[key, _from_toml(parts[1])]
    if origin in (list, Sequence, tuple) and parts:
        hint = origin[tuple(map(_from_toml, parts))]
    if dataclasses.is_dataclass(hint):
        return Annotated[hint, BeforeValidator(lambda table: TypeAdapter(hint).validate_python(table))]
    if tuple in (hint, origin) or (inspect.isclass(hint) and issubclass(hint, Enum)):
        return Annotated[hint, Strict(False)]
    return hint


def _array(value: Any) -> Any:
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError("its rows differ in length; give each the same count of numbers") from None
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise ValueError("must be a list of numbers, or a list of such lists: [[1.0, 0.0], [0.0, 1.0]]")
    return array if array.dtype.kind == "b" else array.astype(float)


Array = Annotated[Any, PlainValidator(_array), PlainSerializer(lambda array: array.tolist(), when_used="json")]


def _storable(value: Any) -> Any:
    """Refuse a value that would not come back unchanged from the scenario stored in the run folder."""
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if item is None:
            raise ValueError("holds None, which a scenario cannot store; leave that entry out")
        _storable(item)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must hold finite numbers, not {value}")
    return value
