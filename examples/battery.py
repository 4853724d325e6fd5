"""Virtual inertia and droop from a battery, within its limits of power and charge.

Run it with `gridloop run battery.toml`.
"""

from gridloop import Agent, Tick


class Battery(Agent):
    inertia: float = 5.0  # pu s/Hz
    droop: float = 10.0  # pu/Hz
    lag: float = 0.1  # s: the time constant of the filter on the rate of change of frequency (RoCoF)
    power: float = 0.5  # pu: the most that it can charge or discharge
    capacity: float = 90.0  # pu s; on 100 MVA, 36 pu s are 1 MWh
    charge: float = 0.5  # the state of charge, as a share of the capacity; the scenario sets its first value

    def start(self) -> None:
        self.rocof = self.throughput = 0.0

    def step(self, tick: Tick) -> None:
        self.rocof += self.period / (self.lag + self.period) * (tick.rocof - self.rocof)
        # The battery acts as a load, so a positive power charges it.
        wanted = self.inertia * self.rocof + self.droop * tick.frequency
        # `stored` and `room` are the powers that would empty and fill the battery within one period.
        stored, room = (share * self.capacity / self.period for share in (self.charge, 1 - self.charge))
        load = max(-self.power, -stored, min(wanted, self.power, room))
        self.charge += load * self.period / self.capacity
        self.throughput += abs(load) * self.period
        tick.set_load(load)
        tick.record("charge", self.charge)

    def report(self) -> dict[str, float]:
        """These figures go into the run's summary."""
        return {"charge": self.charge, "throughput": self.throughput}
