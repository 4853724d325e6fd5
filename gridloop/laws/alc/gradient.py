"""ALC by the paper's primal-dual gradient, sampled.

A virtual angle `psi` moves virtual power towards the buses that lack it. As printed, the loop between it and the price
`mu` is an almost undamped oscillator. Updated together from each other's last message, the two diverge at any period.
Updated in turn, they converge if the period is short beside the oscillation and a message takes one step. Sending `psi`
with a phase lead damps the loop for longer delays; the lead vanishes at rest, so the equilibria are the paper's.
"""

from typing import Any, NamedTuple

from gridloop import Agent, Tick

from .load import Load

LOAD_GAIN = 2.0
PAPER_GAIN = 0.5
PHASE_PER_EXCHANGE = 0.4  # how far, in radians, the fastest mode may turn while a message is under way
_SILENCE: tuple[float, float, dict[int, float]] = (0.0, 0.0, {})


class Gains(NamedTuple):
    mu: float
    psi: float
    line: float
    lead: float  # s


def paper_constants(lines: dict[int, float]) -> dict[str, Any]:
    gains = Gains(mu=PAPER_GAIN, psi=PAPER_GAIN, line=PAPER_GAIN, lead=0.0)
    return {"gains": gains, "load_gain": PAPER_GAIN, "susceptance": lines}


def lead_constants(lines: dict[int, float], exchange: float) -> dict[str, Any]:
    """Step sizes from a bus's own lines, which keep the fastest mode slow beside one exchange of messages."""
    speed = PHASE_PER_EXCHANGE / exchange
    mu = min(1.0, speed**1.5)
    stiffness = sum(map(abs, lines.values())) ** 2 + sum(b * b for b in lines.values())
    gains = Gains(mu=mu, psi=speed**2 / (2 * mu * stiffness) if stiffness else 0.0, line=mu, lead=2 * exchange)
    return {"gains": gains, "load_gain": LOAD_GAIN, "susceptance": lines}


class LeadAlc(Agent):
    payload_type = tuple[float, float, dict[int, float]]
    load: Load
    load_gain: float
    limits: dict[int, tuple[float, float]]  # of the virtual flow, on each limited line that this bus owns
    inertia: float
    damping: float
    steps_per_command: int
    gains: Gains
    susceptance: dict[int, float]  # to each neighbour

    def start(self) -> None:
        self.steps = 0
        self.interval = self.period  # between two updates of one variable
        self.tolls: dict[int, float] = {}
        self.power = self.mu = self.integral = self.psi = self.psi_led = 0.0
        self.duals = {neighbour: [0.0, 0.0] for neighbour in self.limits}

    def step(self, tick: Tick) -> None:
        self._update_price(tick)
        self._update_angle(tick)
        self._send_and_command(tick)

    def _update_price(self, tick: Tick) -> None:
        virtual = {bus: b * (self.psi_led - tick.inbox.get(bus, _SILENCE)[1]) for bus, b in self.susceptance.items()}
        surplus = self.damping * tick.frequency + sum(tick.flows.values())
        self.integral += self.interval * (surplus - sum(virtual.values()))
        self.mu = self.gains.mu * (self.integral + self.inertia * tick.frequency)
        self.tolls = {bus: self._toll(bus, virtual[bus]) for bus in self.limits}
        self._follow(tick.frequency + self.mu)

    def _update_angle(self, tick: Tick) -> None:
        heard = [(bus, b, tick.inbox.get(bus, _SILENCE)) for bus, b in self.susceptance.items()]
        rate = self.gains.psi * sum(
            b * (self.mu - their_mu - self.tolls.get(bus, 0.0) + their_tolls.get(self.bus, 0.0))
            for bus, b, (their_mu, _, their_tolls) in heard
        )
        self.psi += self.interval * rate
        self.psi_led = self.psi + self.gains.lead * rate

    def _send_and_command(self, tick: Tick) -> None:
        tick.send([self.mu, self.psi_led, self.tolls])
        if self.steps % self.steps_per_command == 0:
            tick.set_load(self.load.clip(self.power))
        self.steps += 1

    def _follow(self, price: float) -> None:
        weight = self.interval * self.load_gain
        self.power = self.load.implicit_step(self.power + weight * price, weight)

    def _toll(self, neighbour: int, flow: float) -> float:
        """The price of congestion on a line: positive at its upper limit, negative at its lower."""
        lower, upper = self.limits[neighbour]
        duals, led = self.duals[neighbour], []
        for side, excess in enumerate((flow - upper, lower - flow)):
            duals[side] = max(0.0, duals[side] + self.interval * self.gains.line * excess)
            led.append(max(0.0, duals[side] + self.gains.lead * self.gains.line * excess))
        return led[0] - led[1]


class PaperAlc(LeadAlc):
    """As printed: the load follows its gradient, and two more duals hold it to its limits."""

    def start(self) -> None:
        super().start()
        self.above = self.below = 0.0

    def _follow(self, price: float) -> None:
        weight = self.interval * self.load_gain
        self.power += weight * (price - self.load.marginal_cost(self.power) - self.above + self.below)
        self.above = max(0.0, self.above + weight * (self.power - self.load.upper))
        self.below = max(0.0, self.below + weight * (self.load.lower - self.power))


class InTurnAlc(PaperAlc):
    """As printed, with mu updated at even steps and psi at odd ones, each from the other's newest value."""

    def start(self) -> None:
        super().start()
        self.interval = 2 * self.period

    def step(self, tick: Tick) -> None:
        if round(tick.time / self.period) % 2:
            self._update_angle(tick)
        else:
            self._update_price(tick)
        self._send_and_command(tick)
