"""The `[plant]` table."""

from typing import Literal

from gridloop.common.spec import NonNegative, Positive
from gridloop.grid.case import Case
from gridloop.grid.spec import CaseSpec
from gridloop.plant.supply import governors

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

    def droop(self, case: Case) -> dict[int, float]:
        """The lasting response to frequency of the governors at each governed bus, in pu/Hz."""
        droop: dict[int, float] = {}
        for governor in governors(case):
            droop[governor.bus] = droop.get(governor.bus, 0.0) + governor.gain + governor.damping
        return droop

    def bus_damping(self, case: Case) -> dict[int, float]:
        """The damping of load and machines at each bus, in pu/Hz."""
        damping = dict.fromkeys(case.index, self.damping)
        for machine in case.machines:
            damping[machine.bus] += machine.generator.values["D"] * case.per_hertz(machine)
        return damping
