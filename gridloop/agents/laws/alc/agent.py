"""The ALC law, sampled.

Each bus keeps a price `mu`, which integrates the gap between its measured outflow and a virtual one, and a virtual
angle `psi`, which moves virtual power towards higher prices. As printed, that loop is an almost undamped oscillator,
which any latency destabilises. Sending `psi` with a phase lead damps it; the lead vanishes at rest, so the equilibria
are the paper's.
"""

from typing import NamedTuple

from gridloop.agents.agent import Agent, Tick

_SILENCE: tuple[float, float, dict[int, float]] = (0.0, 0.0, {})


class Load(NamedTuple):
    """A controllable load d, which costs `cost * |d| ** exponent`."""

    cost: float = 1.0
    exponent: float = 2.0
    lower: float = 0.0
    upper: float = 0.0

    def marginal_cost(self, power: float) -> float:
        slope: float = self.cost * self.exponent * abs(power) ** (self.exponent - 1)
        return slope if power >= 0 else -slope

    def clip(self, power: float) -> float:
        return min(max(power, self.lower), self.upper)

    def implicit_step(self, target: float, weight: float) -> float:
        """The d within limits that solves d + weight * marginal_cost(d) = target. Stable for any weight."""
        if self.exponent == 2:
            return self.clip(target / (1 + 2 * weight * self.cost))
        low, high = sorted((self.clip(0.0), self.clip(target)))
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if middle + weight * self.marginal_cost(middle) < target else (low, middle)
        return (low + high) / 2


class Gains(NamedTuple):
    mu: float
    psi: float
    line: float
    load: float
    lead: float  # s


class Alc(Agent):
    load: Load
    gains: Gains
    susceptance: dict[int, float]  # to each neighbour
    limits: dict[int, tuple[float, float]]  # of the virtual flow, on each limited line that this bus owns
    inertia: float
    damping: float
    steps_per_command: int

    def start(self) -> None:
        self.integral = self.psi = self.psi_led = self.power = 0.0
        self.duals = {neighbour: [0.0, 0.0] for neighbour in self.limits}
        self.steps = 0

    def step(self, tick: Tick) -> None:
        heard = [(bus, b, tick.inbox.get(bus, _SILENCE)) for bus, b in self.susceptance.items()]
        virtual = {bus: b * (self.psi_led - psi) for bus, b, (_, psi, _) in heard}
        self.integral += self.period * (
            self.damping * tick.frequency + sum(tick.flows.values()) - sum(virtual.values())
        )
        mu = self.gains.mu * (self.integral + self.inertia * tick.frequency)
        tolls = {bus: self._toll(bus, virtual[bus]) for bus in self.limits}
        rate = self.gains.psi * sum(
            b * (mu - their_mu - tolls.get(bus, 0.0) + their_tolls.get(self.bus, 0.0))
            for bus, b, (their_mu, _, their_tolls) in heard
        )
        self.psi += self.period * rate
        self.psi_led = self.psi + self.gains.lead * rate
        self._follow(tick.frequency + mu)
        tick.send([mu, self.psi_led, tolls])
        if self.steps % self.steps_per_command == 0:
            tick.set_load(self.load.clip(self.power))
        self.steps += 1

    def _toll(self, neighbour: int, flow: float) -> float:
        """The price of congestion on a line: positive at its upper limit, negative at its lower."""
        lower, upper = self.limits[neighbour]
        duals, led = self.duals[neighbour], []
        for side, excess in enumerate((flow - upper, lower - flow)):
            duals[side] = max(0.0, duals[side] + self.period * self.gains.line * excess)
            led.append(max(0.0, duals[side] + self.gains.lead * self.gains.line * excess))
        return led[0] - led[1]

    def _follow(self, price: float) -> None:
        weight = self.period * self.gains.load
        self.power = self.load.implicit_step(self.power + weight * price, weight)


class PaperAlc(Alc):
    """As printed: the load follows its gradient, and two more duals hold it to its limits."""

    def start(self) -> None:
        super().start()
        self.above = self.below = 0.0

    def _follow(self, price: float) -> None:
        weight = self.period * self.gains.load
        self.power += weight * (price - self.load.marginal_cost(self.power) - self.above + self.below)
        self.above = max(0.0, self.above + weight * (self.power - self.load.upper))
        self.below = max(0.0, self.below + weight * (self.load.lower - self.power))
