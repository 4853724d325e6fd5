"""The `[plant]` table."""

from typing import Literal

from gridloop.common.spec import NonNegative, Positive
from gridloop.grid.case import Case
from gridloop.grid.spec import CaseSpec
from gridloop.plant.supply import AnySupply, BusSupply, governors

DEFAULT_STEP = 0.01


class PlantSpec(CaseSpec):
    model: Literal["linear"] = "linear"
    """The physics."""
    step: Positive = DEFAULT_STEP
    """The length of a tick, in s."""
    damping: NonNegative = 0.0
    """Frequency-dependent load at every bus, in pu/Hz."""
    max_frequency: Positive = 5.0
    """The run has diverged once any bus is further than this from nominal, in Hz."""
    supply: list[AnySupply] = []
    """Supply models in place of the case's governors, on `linear` and `sine`."""

    def droop(self, case: Case) -> dict[int, float]:
        """The lasting response to frequency of the governors at each governed bus, integral action aside, in pu/Hz."""
        droop: dict[int, float] = {}
        for machine, governor in governors(case, self.supply):
            droop[machine.bus] = droop.get(machine.bus, 0.0) + governor.droop + governor.damping
        return droop

    def bus_damping(self, case: Case) -> dict[int, float]:
        """The damping of load and machines at each bus, in pu/Hz."""
        damping = dict.fromkeys(case.index, self.damping)
        for machine in case.machines:
            damping[machine.bus] += machine.generator.values["D"] * case.per_hertz(machine)
        return damping

    def bus_supply(self, case: Case) -> dict[int, BusSupply]:
        """The linear supply at every bus."""
        supply = {bus: BusSupply([], damping) for bus, damping in self.bus_damping(case).items()}
        for machine, governor in governors(case, self.supply):
            others, damping = supply[machine.bus]
            supply[machine.bus] = BusSupply([*others, governor], damping + governor.damping)
        return supply
