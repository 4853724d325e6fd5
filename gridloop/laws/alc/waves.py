"""ALC over wave variables, which needs no figure for the delay.

Think of each link as a transmission line, with the price as its voltage and the virtual flow as its current, and of
each bus as a capacitor that its surplus charges. A bus sends the wave `price + flow`, and reads `price - flow` from the
wave that comes back. A delay then only makes the line longer, and a line of any length is passive. At rest both ends
have one price and opposite flows, whatever was lost on the way.

A link that falls silent would go on pulling towards its last price. So its ends hold the flow that it had before, and
the other links carry the changes.

Prices here are divided by the lines' impedance, so that they, the waves and the flows are all in pu.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from gridloop import Tick

from .agent import Alc

# Arriving waves are smoothed, so that echoes die out: for at least this time in s, and over at least two steps.
SMOOTHING = 0.25
# How far, in radians, the loop through the plant may turn while a measurement ages and a command is held.
PHASE_PER_LOOP = 0.35
# A link is silent when nothing new has come over it for this time in s, and ten steps. Less mistakes bursts for it.
SILENCE = 5.0
# How hard a bus's angle is tied to its neighbours'. More keeps the loop law sooner, and moves flows more slowly.
ANGLE_PULL = 0.05


class WaveAlc(Alc):
    """For an area without line limits, where any virtual flows will do."""

    payload_type: ClassVar[Any] = dict[int, float]
    impedance: float
    storage: float  # s
    rate: float  # 1/s: how fast the loop through the plant is with that storage

    def start(self) -> None:
        super().start()
        self.price = self.frequency = 0.0
        self.waves = dict.fromkeys(self.neighbours, 0.0)
        self.steps_per_review = max(10, round(SILENCE / self.period))
        self.heard: dict[int, int] = {}  # at the last review, the step at which each newest message was sent
        self.past_flows = dict.fromkeys(self.neighbours, (0.0, 0.0))  # at the last two reviews that had news
        self.held: dict[int, float] = {}  # the flow on each silent link

    def _agree(self, tick: Tick, surplus: float) -> float:
        if self.steps and self.steps % self.steps_per_review == 0:
            self._review(tick)
        # A load that answers late feeds oscillations that are quick beside its lag, so the network slows down with it.
        lag = self.period * self.steps_per_command + tick.age
        share = min(0.5, self.period / max(lag, SMOOTHING))
        conductance = self.storage * max(1.0, self.rate * lag / PHASE_PER_LOOP) / self.period
        surplus += self.inertia * (tick.frequency - self.frequency) / self.period
        self.frequency = tick.frequency
        self.price = self._scatter(tick, share, conductance, conductance * self.price + surplus)
        return self.impedance * self.price

    def _review(self, tick: Tick) -> None:
        heard = {neighbour: self.steps - round(age / self.period) for neighbour, age in tick.ages.items()}
        for neighbour, (earlier, last) in self.past_flows.items():
            if heard.get(neighbour) == self.heard.get(neighbour):
                self.held[neighbour] = earlier  # the silence may have begun before the last
            else:
                self.held.pop(neighbour, None)
                self.past_flows[neighbour] = last, self._flow(neighbour)
        self.heard = heard

    def _flow(self, neighbour: int) -> float:
        return self.price - self.waves[neighbour]

    def _scatter(self, tick: Tick, share: float, conductance: float, source: float) -> float:
        """Take in a share of the new waves, solve conductance * price + virtual outflow = source, and send waves."""
        waves, held, bus = self.waves, self.held, self.bus
        for neighbour, flow in held.items():
            waves[neighbour] += share * (self._flow(neighbour) - flow)
        for neighbour, arrived in tick.inbox.items():
            if bus in arrived and neighbour not in held:
                waves[neighbour] += share * (arrived[bus] - waves[neighbour])
        price = (source + sum(waves.values())) / (conductance + len(waves))
        tick.send({neighbour: 2 * price - wave for neighbour, wave in waves.items()})
        return price


@dataclass(slots=True)
class HalfLine:
    """From a bus to the middle of a line. Its flow is `offset + admittance * (price + coupling * angle)`."""

    reactance: float
    pull: float
    coupling: float
    admittance: float
    limits: tuple[float, float] | None
    wave: float = 0.0
    angle_wave: float = 0.0
    echo: float = 0.0  # the wave that the limits reflect
    offset: float = 0.0
    flow: float = 0.0
    angle: float = 0.0  # at the middle


class LimitedWaveAlc(WaveAlc):
    """Line limits mean something only if virtual flows divide as real ones do, so a second wave carries angles.

    At rest the two ends of a line agree on the angle at its middle. A limit is one more port on its line, which
    reflects what lies beyond the limit and leaves the flow free inside it.
    """

    payload_type = dict[int, tuple[float, float]]
    reactance: dict[int, float]  # to each neighbour, over the area's median

    def start(self) -> None:
        super().start()
        self.lines = {}
        for neighbour, reactance in self.reactance.items():
            pull, limits = ANGLE_PULL / abs(reactance), self.limits.get(neighbour)
            admittance = 1 / (1 + pull * reactance**2 + (limits is not None))
            self.lines[neighbour] = HalfLine(reactance, pull, pull * reactance, admittance, limits)
        lines = self.lines.values()
        self.admittance = sum(line.admittance for line in lines)
        self.coupling = sum(line.admittance * line.coupling for line in lines)
        self.pull = sum(line.pull - line.admittance * line.coupling**2 for line in lines)

    def _flow(self, neighbour: int) -> float:
        return self.lines[neighbour].flow

    def _scatter(self, tick: Tick, share: float, conductance: float, source: float) -> float:
        force = 0.0
        for neighbour, line in self.lines.items():
            if neighbour in self.held:
                line.wave += share * (line.flow - self.held[neighbour])
                line.angle_wave += share * (line.angle - line.angle_wave)
            elif self.bus in (arrived := tick.inbox.get(neighbour, ())):
                wave, angle_wave = arrived[self.bus]
                line.wave += share * (wave - line.wave)
                line.angle_wave += share * (angle_wave - line.angle_wave)
            line.offset = line.admittance * (line.echo - line.wave - line.coupling * line.angle_wave)
            source -= line.offset
            force += line.pull * line.angle_wave + line.coupling * line.offset
        # Two equations: power balances at the bus, and so do the pulls on its angle.
        conductance += self.admittance
        determinant = conductance * self.pull + self.coupling**2
        price = (source * self.pull - self.coupling * force) / determinant
        angle = (conductance * force + self.coupling * source) / determinant
        leaving = {}
        for neighbour, line in self.lines.items():
            line.flow = flow = line.offset + line.admittance * (price + line.coupling * angle)
            line.angle = angle - line.reactance * flow
            leaving[neighbour] = [line.wave + 2 * flow, 2 * line.angle - line.angle_wave]
            if line.limits:
                line.echo += min(max(2 * flow - line.echo, line.limits[0]), line.limits[1]) - flow
        tick.send(leaving)
        return price
