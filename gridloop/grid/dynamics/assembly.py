"""The models of one machine, working together in plain Python."""

from collections.abc import Iterable, Iterator

from gridloop.grid.dynamics.model import ROLES, DynamicModel
from gridloop.grid.dynamics.signals import Signals, State

# These start first, since each works out what a later one must give.
_FIRST = ("generator", "torque control", "drive train", "aerodynamics", "electrical control")


class Assembly:
    def __init__(self, models: Iterable[DynamicModel], signals: Signals) -> None:
        self.models = sorted(models, key=lambda model: ROLES.index(model.role))
        self.signals = signals

    def in_order_of_start(self) -> list[DynamicModel]:
        return sorted(self.models, key=lambda model: (*_FIRST, model.role).index(model.role))

    def run(self, *steps: str) -> None:
        """Take these steps of an evaluation, each for every model."""
        for step in steps:
            for model in self.models:
                getattr(model, step)(self.signals)

    def states(self) -> Iterator[tuple[DynamicModel, str, State]]:
        """Every state, after its model and its name in that model."""
        return ((model, name, getattr(model, name)) for model in self.models for name in model.named("state"))
