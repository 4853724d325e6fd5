"""The agent of gossip.py as a batch: all the agents of a host step together, as arrays."""

from gridloop import Batch, BatchTick


class Gossip(Batch):
    gain: float = 0.01  # pu/Hz
    message = {"average": float, "frequency": float}

    def step(self, tick: BatchTick) -> None:
        heard = self.links.total(tick.inbox["average"])
        average = (tick.frequency + heard) / (1 + self.links.total(tick.heard))
        tick.send(average=average, frequency=tick.frequency)
        tick.set_load(self.gain * average)
