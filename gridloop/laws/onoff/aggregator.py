"""The agent at each bus, which switches that bus's devices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridloop import Batch, BatchTick, Tick
from gridloop.toolkit import Floats, Ints, Machines

from .demand import Ledger, total_heard
from .relays import Banks, Relays


class Aggregator(Batch):
    """At a bus without devices, it only helps to find the total demand.

    The last four parameters are the same for all agents of a batch.
    """

    relays: list[list[Relays]]  # one for each direction, or none at a bus without devices
    log_capacity: Ints
    machines: list[Machines]
    directions: list[list[str]]
    demand_from: NDArray[np.str_] | None  # "coordinator" or "neighbours"; None if the total demand is not measured
    steps_per_round: Ints
    demand_bound: Floats | None  # the figure in pu that replaces the total demand

    def start(self) -> None:
        self.sides = {
            direction: Banks(direction, [own[side] if own else None for own in self.relays], self.log_capacity)
            for side, direction in enumerate(self.directions[0])
        }
        self.has_devices = np.array([bool(own) for own in self.relays])
        self.total, self.recorded = np.zeros((2, len(self.bus)))  # the total demand, as each agent knows it
        self.through_coordinator = self.demand_from is not None and self.demand_from[0] == "coordinator"
        self.ledgers = [Ledger(bus) for bus in self.bus.tolist()]

    def step(self, tick: BatchTick) -> None:
        step = round(tick.time / self.period)
        if self.demand_from is not None:
            self._share_demand(tick, step)
        frequency, (power, reactive) = tick.frequency, np.zeros((2, len(self.bus)))
        for banks in self.sides.values():
            demand = -banks.sign * self.total if self.demand_bound is None else self.demand_bound
            banks.decide(banks.sign * frequency, demand, step)
            power, reactive = power + banks.power, reactive + banks.reactive
        tick.set_load(power, reactive)

    def report(self) -> dict[str, Any]:
        return {"total_demand": self.total} | {direction: banks.reports() for direction, banks in self.sides.items()}

    def _share_demand(self, tick: BatchTick, step: int) -> None:
        round_number, steps_past = divmod(step, int(self.steps_per_round[0]))
        if steps_past:
            if self.through_coordinator:  # it passes on a change at once
                self.total = np.array([total_heard(tick.of(agent)) for agent in range(len(self.bus))])
            return
        self.total = np.array([self._exchange(agent, tick.of(agent), round_number) for agent in range(len(self.bus))])
        tick.record("total_demand", self.total, where=self.has_devices & (self.total != self.recorded))
        self.recorded = self.total

    def _exchange(self, agent: int, tick: Tick, round_number: int) -> float:
        """Send one agent's message of a round, and give the total demand as that agent now knows it."""
        demand = tick.demand + self.machines[agent].lost_power(tick)
        if not self.through_coordinator:
            return self.ledgers[agent].exchange(tick, demand, round_number)
        tick.send(demand)
        return total_heard(tick)
