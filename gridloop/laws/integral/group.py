"""The keys of an `integral` group, and its law."""

from typing import Any

from gridloop import Agent, InputError, Tick
from gridloop.toolkit import Buses, Group, NonNegative, Placement, Positive, Setting


class Integral(Agent):
    gain: float
    proportional: float

    def start(self) -> None:
        self.integral = 0.0

    def step(self, tick: Tick) -> None:
        self.integral += self.period * tick.frequency
        tick.set_generation(-self.proportional * tick.frequency - self.gain * self.integral)


class IntegralGroup(Group):
    """Each agent moves its bus's generation until its own frequency is back at nominal. They exchange no messages."""

    gain: Positive
    """The integral gain at each bus, in pu/(Hz s)."""
    proportional: NonNegative = 0.0
    """The proportional gain at each bus, on top of its governors' droop, in pu/Hz."""
    buses: Buses | None = None
    """Where the agents are; by default at every bus that has a governor."""

    def agent_buses(self, setting: Setting) -> list[int]:
        return sorted(setting.droop) if self.buses is None else self.buses

    def linear_gains(self, setting: Setting) -> dict[int, tuple[float, float]]:
        return dict.fromkeys(self.agent_buses(setting), (self.proportional, self.gain))

    def judge_class(self) -> type[Any]:
        from .judge import IntegralJudge

        return IntegralJudge

    def place(self, setting: Setting) -> list[Placement]:
        if not (buses := self.agent_buses(setting)):
            raise InputError("buses: the case has no governor; name the buses at which the agents inject power")
        return [Placement(bus, [], Integral, {"gain": self.gain, "proportional": self.proportional}) for bus in buses]
