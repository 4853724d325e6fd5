"""Gather-and-broadcast control: a coordinator integrates the mean frequency, and broadcasts one price.

Run it with `gridloop run gather_broadcast.toml`.
"""

from gridloop import Agent, Tick


class Unit(Agent):
    """A generator that reports its frequency, and produces up to where its marginal cost meets the price."""

    cost: float = 1.0  # a change of p pu in generation costs cost * p**2 / 2

    def step(self, tick: Tick) -> None:
        tick.send(tick.frequency, to="coordinator")
        tick.set_generation(tick.inbox.get("coordinator", 0.0) / self.cost)  # no price yet counts as 0


class Centre(Agent):
    speed: float = 0.15  # 1/s: how fast the deviation in frequency is to decay

    @classmethod
    def design_group(cls, agents, setting):
        """Before the run, set the coordinator's `gain` from the grid's response and the power that a price buys."""
        response = sum(setting.droop.values()) + sum(setting.damping.values())  # pu/Hz
        supply = sum(1 / unit.cost for address, unit in agents.items() if address != "coordinator")
        return {"coordinator": {"gain": agents["coordinator"].speed * response / supply}}

    def start(self) -> None:
        self.price = 0.0

    def step(self, tick: Tick) -> None:
        if tick.inbox:  # it holds the newest frequency from each generator
            self.price -= self.period * self.gain * sum(tick.inbox.values()) / len(tick.inbox)
        tick.send(self.price)  # to every generator
        tick.record("price", self.price)
