"""Events that act on the physics."""

from typing import TYPE_CHECKING, Literal

from gridloop.common.spec import Buses, Event
from gridloop.grid.case import Case

if TYPE_CHECKING:
    from gridloop.plant.plant import Plant


class PlantEvent(Event):
    def apply(self, plant: "Plant") -> None:
        raise NotImplementedError

    def lasting_demand(self, case: Case, end: float) -> dict[int, float]:
        """By bus, the demand that this event has added by the time `end`."""
        return {}

    def lost_generation(self, case: Case) -> dict[int, float]:
        """By bus, the scheduled generation that this event takes away."""
        return {}


class LoadStep(PlantEvent):
    """Uncontrolled demand changes at once."""

    kind: Literal["load_step"]
    buses: Buses
    """Where."""
    power: float
    """The demand added at each of them, in pu."""

    def apply(self, plant: "Plant") -> None:
        plant.inputs.demand[[plant.case.index[bus] for bus in self.buses]] += self.power

    def lasting_demand(self, case: Case, end: float) -> dict[int, float]:
        return dict.fromkeys(self.buses, self.power)


EVENTS = (LoadStep,)
