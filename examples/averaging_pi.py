"""Distributed averaging PI control: generators restore frequency, and agree on one marginal cost.

Run it with `gridloop run averaging_pi.toml`.
"""

from gridloop import Agent, Tick


class AveragingPi(Agent):
    # Annotated attributes are parameters. The scenario can set them for the whole group, or bus by bus.
    cost: float = 1.0  # a change of p pu in generation costs cost * p**2 / 2
    gain: float = 2.0  # of the integrator: the change in price per Hz s
    averaging: float = 1.0  # 1/s: how fast the price moves towards the neighbours' prices

    def start(self) -> None:
        self.price = 0.0  # this generator's marginal cost

    def step(self, tick: Tick) -> None:
        # The inbox holds the newest price from each neighbour. tick.frequency is the deviation from nominal, in Hz.
        disagreement = sum(theirs - self.price for theirs in tick.inbox.values())
        self.price += self.period * (self.averaging * disagreement - self.gain * tick.frequency)
        tick.send(self.price)  # to every neighbour
        tick.set_generation(self.price / self.cost)  # the change from the schedule, in pu
        tick.record("price", self.price)  # becomes a trace in the run's results

    def report(self) -> dict[str, float]:
        """These figures go into the run's summary."""
        return {"price": self.price, "cost": self.price**2 / self.cost / 2}
