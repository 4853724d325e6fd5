"""Gather-and-broadcast control: a coordinator integrates the mean frequency, and broadcasts one price."""

from gridloop import Agent, Tick


class Unit(Agent):
    cost: float = 1.0  # a change of p costs cost * p**2 / 2

    def step(self, tick: Tick) -> None:
        tick.send(tick.frequency, to="coordinator")
        tick.set_generation(tick.inbox.get("coordinator", 0.0) / self.cost)


class Centre(Agent):
    speed: float = 0.15  # 1/s: how fast the offset is to decay

    @classmethod
    def design_group(cls, agents, setting):
        """Choose the gain from the grid's own response, and from how much power a price buys."""
        response = sum(setting.droop.values()) + sum(setting.damping.values())
        supply = sum(1 / unit.cost for address, unit in agents.items() if address != "coordinator")
        return {"coordinator": {"gain": agents["coordinator"].speed * response / supply}}

    def start(self) -> None:
        self.price = 0.0

    def step(self, tick: Tick) -> None:
        if tick.inbox:
            self.price -= self.period * self.gain * sum(tick.inbox.values()) / len(tick.inbox)
        tick.send(self.price)
        tick.record("price", self.price)
