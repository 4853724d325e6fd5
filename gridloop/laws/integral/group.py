"""The keys of an `integral` group, and its gains."""

import math
from typing import Annotated, Any

from gridloop import InputError, Unit
from gridloop.toolkit import Buses, Group, NonNegative, Placement, Positive, Setting

from .agent import Integral

RATE = 0.05  # 1/s: the default integral gain, over the grid's droop and damping


class IntegralGroup(Group):
    """Each agent moves its bus's generation until its own frequency is back at nominal. They exchange no messages."""

    gain: Annotated[Positive, Unit("pu/(Hz s)")] | None = None
    """The integral gain at each bus, in pu/(Hz s). By default the buses share 0.05/s times the grid's droop and
    damping, by their own droop."""
    proportional: Annotated[NonNegative, Unit("pu/Hz")] = 0.0
    """The proportional gain at each bus, on top of its governors' droop, in pu/Hz."""
    buses: Buses | None = None
    """Where the agents are; by default at every bus that has a governor."""

    def agent_buses(self, setting: Setting) -> list[int]:
        return sorted(setting.droop) if self.buses is None else self.buses

    def linear_gains(self, setting: Setting) -> dict[int, tuple[float, float]]:
        """By bus, the proportional and the integral gain."""
        buses = self.agent_buses(setting)
        if self.gain is not None:
            return dict.fromkeys(buses, (self.proportional, self.gain))
        gains: dict[int, tuple[float, float]] = {}
        for island in setting.islands:
            response = sum(setting.droop.get(bus, 0.0) + setting.damping[bus] for bus in island)
            weights = {bus: setting.droop.get(bus) or response / len(island) for bus in set(buses) & set(island)}
            if weights and not response:
                raise InputError("gain: the grid has neither droop nor damping to work it out from; give a figure")
            total = math.fsum(weights.values())
            gains |= {bus: (self.proportional, RATE * response * weight / total) for bus, weight in weights.items()}
        return {bus: gains[bus] for bus in buses}

    def judge_class(self) -> type[Any]:
        from .judge import IntegralJudge

        return IntegralJudge

    def place(self, setting: Setting) -> list[Placement]:
        if not (gains := self.linear_gains(setting)):
            raise InputError("buses: the case has no governor; name the buses at which the agents inject power")
        return [
            Placement(bus, [], Integral, {"gain": gain, "proportional": proportional})
            for bus, (proportional, gain) in gains.items()
        ]
