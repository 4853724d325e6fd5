"""The dynamic models of machines, inverters and their controls, by their PSS/E names."""

from collections.abc import Mapping

from gridloop.grid.dynamics import exciters, generators, governors, inverters, stabilisers
from gridloop.grid.dynamics.model import DynamicModel

Models = Mapping[str, type[DynamicModel]]  # by their names, in capitals

MODELS: dict[str, type[DynamicModel]] = {
    model.__name__: model
    for family in (generators, exciters, governors, stabilisers, inverters)
    for model in family.MODELS
}
