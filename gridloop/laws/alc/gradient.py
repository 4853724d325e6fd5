"""ALC by the paper's primal-dual gradient, sampled.

A virtual angle `psi` moves virtual power towards the buses that lack it. As printed, the loop between it and the price
`mu` is an almost undamped oscillator. Updated together from each other's last message, the two diverge at any period.
Updated in turn, they converge if the period is short beside the oscillation and a message takes one step. Sending `psi`
with a phase lead damps the loop for longer delays; the lead vanishes at rest, so the equilibria are the paper's.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gridloop import Batch, BatchTick
from gridloop.toolkit import Floats, Ints

from .load import Load, Loads

LOAD_GAIN = 2.0
PAPER_GAIN = 0.5
PHASE_PER_EXCHANGE = 0.4  # how far, in radians, the fastest mode may turn while a message is under way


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


class LeadAlc(Batch):
    # Only the owner of a limited line sends a toll on it.
    message: ClassVar = {"mu": float, "psi": float, "toll": float, "tolled": bool}
    payload_type: ClassVar[Any] = tuple[float, float, dict[int, float]]  # a device's message: mu, psi, tolls by bus
    load: list[Load]
    load_gain: Floats
    limits: list[dict[int, tuple[float, float]]]  # of the virtual flow, on each limited line that this bus owns
    inertia: Floats
    damping: Floats
    steps_per_command: Ints
    gains: list[Gains]
    susceptance: list[dict[int, float]]  # to each neighbour

    @classmethod
    def to_payload(cls, message: dict[str, Any], receiver: int) -> Any:
        return [message["mu"], message["psi"], {receiver: message["toll"]} if message["tolled"] else {}]

    @classmethod
    def from_payload(cls, payload: Any, receiver: int) -> Mapping[str, Any]:
        mu, psi, tolls = payload
        return {"mu": mu, "psi": psi, "toll": tolls.get(receiver, 0.0), "tolled": receiver in tolls}

    def start(self) -> None:
        self.steps = 0
        self.interval = self.period  # between two updates of one variable
        self.loads = Loads(self.load)
        self.mu_gain, self.psi_gain, line_gain, self.lead = np.array(self.gains).T
        self.power, self.mu, self.integral, self.psi, self.psi_led = np.zeros((5, len(self.bus)))
        # By link:
        self.line_susceptance = self.links.lookup(self.susceptance)
        self.line_gain, self.line_lead = line_gain[self.links.agent], self.lead[self.links.agent]
        lower, upper = self.links.lookup(self.limits, (-np.inf, np.inf)).T
        self.tolled, self.toll = np.isfinite(lower), np.zeros(len(self.links))
        self.bounds = np.where(self.tolled, [upper, -lower], 0.0)
        self.duals = np.zeros_like(self.bounds)

    def step(self, tick: BatchTick) -> None:
        self._update_price(tick)
        self._update_angle(tick)
        self._send_and_command(tick)

    def _update_price(self, tick: BatchTick) -> None:
        frequency = tick.frequency
        virtual = self.line_susceptance * (self.psi_led[self.links.agent] - tick.inbox["psi"])
        surplus = self.damping * frequency + self.lines.total(tick.flows)
        self.integral += self.interval * (surplus - self.links.total(virtual))
        self.mu = self.mu_gain * (self.integral + self.inertia * frequency)
        self._update_toll(virtual)
        self._follow(frequency + self.mu)

    def _update_angle(self, tick: BatchTick) -> None:
        theirs = tick.inbox
        gap = self.mu[self.links.agent] - theirs["mu"] - self.toll + np.where(theirs["tolled"], theirs["toll"], 0.0)
        rate = self.psi_gain * self.links.total(self.line_susceptance * gap)
        self.psi += self.interval * rate
        self.psi_led = self.psi + self.lead * rate

    def _send_and_command(self, tick: BatchTick) -> None:
        agent = self.links.agent
        tick.send_on_links(mu=self.mu[agent], psi=self.psi_led[agent], toll=self.toll, tolled=self.tolled)
        tick.set_load(self.loads.clip(self.power), where=self.steps % self.steps_per_command == 0)
        self.steps += 1

    def _follow(self, price: Floats) -> None:
        weight = self.interval * self.load_gain
        self.power = self.loads.implicit_step(self.power + weight * price, weight)

    def _update_toll(self, flow: Floats) -> None:
        """The price of congestion on a line: positive at its upper limit, negative at its lower."""
        excess = np.where(self.tolled, [flow, -flow], 0.0) - self.bounds
        self.duals = np.maximum(0.0, self.duals + self.interval * self.line_gain * excess)
        above, below = np.maximum(0.0, self.duals + self.line_lead * self.line_gain * excess)
        self.toll = above - below


class PaperAlc(LeadAlc):
    """As printed: the load follows its gradient, and two more duals hold it to its limits."""

    def start(self) -> None:
        super().start()
        self.above, self.below = np.zeros((2, len(self.bus)))

    def _follow(self, price: Floats) -> None:
        weight = self.interval * self.load_gain
        self.power += weight * (price - self.loads.marginal_cost(self.power) - self.above + self.below)
        self.above = np.maximum(0.0, self.above + weight * (self.power - self.loads.upper))
        self.below = np.maximum(0.0, self.below + weight * (self.loads.lower - self.power))


class InTurnAlc(PaperAlc):
    """As printed, with mu updated at even steps and psi at odd ones, each from the other's newest value."""

    def start(self) -> None:
        super().start()
        self.interval = 2 * self.period

    def step(self, tick: BatchTick) -> None:
        if round(tick.time / self.period) % 2:
            self._update_angle(tick)
        else:
            self._update_price(tick)
        self._send_and_command(tick)
