"""What an agent can work out about the machines at its own bus, once some have tripped."""

from collections.abc import Collection
from typing import NamedTuple

from gridloop.agents.tick import Tick


class Machines(NamedTuple):
    """The machines at one bus. Both dicts are by the machine's name."""

    power: dict[str, float]  # scheduled
    command_share: dict[str, float]  # of the bus's generation command

    def running_share(self, tripped: Collection[str]) -> float:
        """How much of the bus's generation command still acts."""
        if self.power.keys().isdisjoint(tripped):
            return 1.0
        return sum(share for name, share in self.command_share.items() if name not in tripped)

    def lost_power(self, tick: Tick) -> float:
        """The generation lost by trips. It is measured if all have tripped, since a slack departs from its schedule."""
        if not (tripped := tick.tripped):
            return 0.0
        return -tick.generation if len(tripped) == len(self.power) else sum(self.power[name] for name in tripped)
