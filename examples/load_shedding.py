"""Under-frequency load shedding: each stage drops a share of the bus's load, which then stays off.

Run it with `gridloop run load_shedding.toml`.
"""

from gridloop import Agent, Tick


class Relay(Agent):
    thresholds: list[float] = [-0.2, -0.3, -0.4]  # Hz off nominal, one for each stage
    share: float = 0.05  # of the bus's load, for each stage
    delay: float = 0.15  # s for which the frequency must stay below a threshold

    def start(self) -> None:
        self.below = [0.0] * len(self.thresholds)  # s for which the frequency has been below each threshold
        self.tripped: set[int] = set()

    def step(self, tick: Tick) -> None:
        for stage, threshold in enumerate(self.thresholds):
            self.below[stage] = self.below[stage] + self.period if tick.frequency < threshold else 0.0
            if self.below[stage] > self.delay:
                self.tripped.add(stage)
        tick.set_load(-self.shed())  # a command is the whole change from the case's load, not an increment
        tick.record("stages", len(self.tripped))

    def shed(self) -> float:
        """The load that is off, in pu. `self.setting` holds the case's figures."""
        return len(self.tripped) * self.share * self.setting.load[self.bus]

    def report(self) -> dict[str, float]:
        """These figures go into the run's summary."""
        return {"shed": self.shed(), "stages": len(self.tripped)}
