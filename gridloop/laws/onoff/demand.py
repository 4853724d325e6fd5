"""How the total demand reaches the aggregators: through a coordinator, or among neighbours alone.

Every message holds absolute values and is repeated, so a lost one only delays the news.
"""

import math

from gridloop import Agent, Tick
from gridloop.toolkit import COORDINATOR

PATIENCE = 10  # rounds for which a coordinator that has just started waits for silent buses


def total_heard(tick: Tick) -> float:
    """The coordinator's newest total, or 0 before its first."""
    total: float = tick.inbox.get(COORDINATOR, 0.0)
    return total


class Ledger:
    """The newest demand of each bus, which neighbours pass on. Averaging would lose part of the sum with a message."""

    def __init__(self, bus: int) -> None:
        self._bus = bus
        # A bus is listed once its demand has moved, which keeps messages short.
        self._rounds: dict[int, int] = {}
        self._demands: dict[int, float] = {}

    def exchange(self, tick: Tick, demand: float, round_number: int) -> float:
        """Take in the neighbours' ledgers and this bus's own demand, send the result, and give its total."""
        rounds, demands = self._rounds, self._demands
        for message in tick.inbox.values():
            for origin, measured, theirs in zip(*message, strict=True):
                if measured > rounds.get(origin, -1):
                    rounds[origin], demands[origin] = measured, theirs
        if demand or self._bus in rounds:
            rounds[self._bus], demands[self._bus] = round_number, demand
        tick.send([list(rounds), list(rounds.values()), list(demands.values())])
        return math.fsum(demands.values())


class Coordinator(Agent):
    """Adds up the buses' reports. It passes on a change at once, and repeats the total in every round."""

    listeners: list[int]  # the buses that have devices
    steps_per_round: int

    def start(self) -> None:
        self.steps = 0  # since the first report
        self.sent = math.nan

    def step(self, tick: Tick) -> None:
        self.steps += bool(tick.inbox)
        # After a restart, the sum of the first few reports would look like a drop in demand.
        if len(tick.inbox) < len(self.neighbours) and self.steps <= PATIENCE * self.steps_per_round:
            return
        total = math.fsum(tick.inbox.values())
        if total != self.sent or (self.steps - 1) % self.steps_per_round == 0:
            self.sent = total
            for bus in self.listeners:
                tick.send(total, bus)
