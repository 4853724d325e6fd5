"""ALC by the paper's primal-dual gradient, sampled.

A virtual angle `psi` moves virtual power towards the buses that lack it. As printed, the loop between it and the price
`mu` is an almost undamped oscillator, which any latency destabilises. Sending `psi` with a phase lead damps it; the
lead vanishes at rest, so the equilibria are the paper's.
"""

from typing import NamedTuple

from gridloop import Tick

from .agent import Alc

_SILENCE: tuple[float, float, dict[int, float]] = (0.0, 0.0, {})


class Gains(NamedTuple):
    mu: float
    psi: float
    line: float
    lead: float  # s


class LeadAlc(Alc):
    payload_type = tuple[float, float, dict[int, float]]
    gains: Gains
    susceptance: dict[int, float]  # to each neighbour

    def start(self) -> None:
        super().start()
        self.integral = self.psi = self.psi_led = 0.0
        self.duals = {neighbour: [0.0, 0.0] for neighbour in self.limits}

    def _agree(self, tick: Tick, surplus: float) -> float:
        heard = [(bus, b, tick.inbox.get(bus, _SILENCE)) for bus, b in self.susceptance.items()]
        virtual = {bus: b * (self.psi_led - psi) for bus, b, (_, psi, _) in heard}
        self.integral += self.period * (surplus - sum(virtual.values()))
        mu = self.gains.mu * (self.integral + self.inertia * tick.frequency)
        tolls = {bus: self._toll(bus, virtual[bus]) for bus in self.limits}
        rate = self.gains.psi * sum(
            b * (mu - their_mu - tolls.get(bus, 0.0) + their_tolls.get(self.bus, 0.0))
            for bus, b, (their_mu, _, their_tolls) in heard
        )
        self.psi += self.period * rate
        self.psi_led = self.psi + self.gains.lead * rate
        tick.send([mu, self.psi_led, tolls])
        return mu

    def _toll(self, neighbour: int, flow: float) -> float:
        """The price of congestion on a line: positive at its upper limit, negative at its lower."""
        lower, upper = self.limits[neighbour]
        duals, led = self.duals[neighbour], []
        for side, excess in enumerate((flow - upper, lower - flow)):
            duals[side] = max(0.0, duals[side] + self.period * self.gains.line * excess)
            led.append(max(0.0, duals[side] + self.gains.lead * self.gains.line * excess))
        return led[0] - led[1]


class PaperAlc(LeadAlc):
    """As printed: the load follows its gradient, and two more duals hold it to its limits."""

    def start(self) -> None:
        super().start()
        self.above = self.below = 0.0

    def _follow(self, price: float) -> None:
        weight = self.period * self.load_gain
        self.power += weight * (price - self.load.marginal_cost(self.power) - self.above + self.below)
        self.above = max(0.0, self.above + weight * (self.power - self.load.upper))
        self.below = max(0.0, self.below + weight * (self.load.lower - self.power))
