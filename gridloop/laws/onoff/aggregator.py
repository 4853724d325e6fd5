"""The agent at a bus."""

from typing import Any

from gridloop import Agent, Tick
from gridloop.toolkit import Machines

from .demand import Sharing
from .relays import Bank, Relays


class Aggregator(Agent):
    """Switches its bus's devices. At a bus without any, it only helps to find the total demand."""

    relays: list[Relays]  # one for each direction
    log_capacity: int
    machines: Machines
    sharing: Sharing
    steps_per_round: int
    demand_bound: float | None

    def start(self) -> None:
        self.banks = [Bank(relays, self.log_capacity) for relays in self.relays]
        self.recorded = 0.0

    def step(self, tick: Tick) -> None:
        step = round(tick.time / self.period)
        round_number, steps_past = divmod(step, self.steps_per_round)
        own = tick.demand + self.machines.lost_power(tick)
        self.sharing.update(self.bus, tick, own, None if steps_past else round_number)
        if not self.banks:
            return
        total, power, reactive = self.sharing.total, 0.0, 0.0
        for bank in self.banks:
            demand = -bank.sign * total if self.demand_bound is None else self.demand_bound
            bank.decide(bank.sign * tick.frequency, demand, step)
            power, reactive = power + bank.power, reactive + bank.reactive
        tick.set_load(power, reactive)
        if total != self.recorded and not steps_past:
            self.recorded = total
            tick.record("total_demand", total)

    def report(self) -> dict[str, Any]:
        return {"total_demand": self.sharing.total} | {bank.relays.direction: bank.report() for bank in self.banks}
