"""A batch's parameters, each with an entry for every agent."""

import copy
from collections.abc import Sequence
from numbers import Real
from types import NoneType
from typing import Annotated, Any, NoReturn, get_args, get_origin

import numpy as np

from gridloop.agents.group import Placement
from gridloop.agents.parameters import parameters_of
from gridloop.common.arrays import Ints


class Columns:
    """Made from all of a group's agents of one class, so that a column's type does not depend on who shares a host."""

    def __init__(self, placements: Sequence[Placement]) -> None:
        agent = placements[0].agent
        declared = parameters_of(agent, ())
        names = dict.fromkeys(name for placement in placements for name in placement.parameters)
        names |= {name: None for name, parameter in declared.items() if not parameter.required}
        self._columns = {}
        for name in names:
            default = getattr(agent, name, None)
            values = [placement.parameters.get(name, default) for placement in placements]
            self._columns[name] = _column(values, real=name in declared and _is_float(declared[name].hint))

    def of(self, positions: Ints) -> dict[str, Any]:
        """Copies for some of the agents, since a restart must find the parameters as they were."""
        return {name: _entries(column, positions) for name, column in self._columns.items()}


class ByAgent(list[Any]):
    """A list with an entry for each agent. It refuses the uses that would silently take it for one agent's value."""

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("this is a list with an entry for each agent of the batch; go through its entries one by one")

    __eq__ = __ne__ = __bool__ = _refuse


def _entries(column: Any, positions: Ints) -> Any:
    if isinstance(column, list):
        return ByAgent(_copied(column[at]) for at in positions.tolist())
    return None if column is None else column[positions]


def _column(values: list[Any], real: bool) -> Any:
    kinds = set(map(type, values))
    if all(issubclass(kind, Real | np.bool_) for kind in kinds):
        return np.array(values, dtype=float if real else None)
    if kinds == {np.ndarray} and len({value.shape for value in values}) == 1:
        return np.array(values)
    if kinds == {str}:
        return np.array(values)
    if kinds == {NoneType}:
        return None
    if NoneType in kinds and all(issubclass(kind, Real | NoneType) for kind in kinds):
        return np.array(values, dtype=float)  # which turns None into NaN
    return values


def _is_float(hint: Any) -> bool:
    return hint is float or (get_origin(hint) is Annotated and get_args(hint)[0] is float)


def _copied(value: Any) -> Any:
    """The two short cuts save most of the time on a large grid."""
    if isinstance(value, tuple) and all(type(part) is float for part in value):
        return value
    return {} if type(value) is dict and not value else copy.deepcopy(value)
