"""Distributed averaging PI control: generators restore frequency, and agree on one marginal cost."""

from gridloop import Agent, Tick


class AveragingPi(Agent):
    cost: float = 1.0  # a change of p costs cost * p**2 / 2
    gain: float = 2.0  # of the integrator, in units of marginal cost per Hz s
    averaging: float = 1.0  # 1/s

    def start(self) -> None:
        self.price = 0.0

    def step(self, tick: Tick) -> None:
        disagreement = sum(theirs - self.price for theirs in tick.inbox.values())
        self.price += self.period * (self.averaging * disagreement - self.gain * tick.frequency)
        tick.send(self.price)
        tick.set_generation(self.price / self.cost)
        tick.record("price", self.price)

    def report(self) -> dict[str, float]:
        return {"price": self.price, "cost": self.price**2 / self.cost / 2}
