"""Virtual flows that travel as waves, and so need no figure for the delay.

Think of each link as a transmission line, with the price as its voltage and the virtual flow as its current. A bus
sends the wave `price + flow`, and reads `price - flow` from the wave that comes back. A delay then only makes the line
longer, and a line of any length is passive. At rest both ends have one price and opposite flows, whatever was lost on
the way. Prices here are divided by the lines' impedance, so that they, the waves and the flows are all in pu.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

# How hard a bus's angle is tied to its neighbours'. More keeps the loop law sooner, and moves flows more slowly.
ANGLE_PULL = 0.05


class Outflow(NamedTuple):
    """Over all of a bus's links, the virtual outflow is `admittance * price - source`."""

    admittance: float
    source: float


class Waves:
    """For an area without line limits, where any virtual flows will do."""

    def __init__(self, bus: int, neighbours: Iterable[int]) -> None:
        self._bus = bus
        self._waves = dict.fromkeys(neighbours, 0.0)
        self._price = 0.0

    @staticmethod
    def power_wave(entry: Any) -> float:
        """From a message's entry for one link."""
        return float(entry)

    def take_in(self, inbox: Mapping[int, Any], held: Mapping[int, float], share: float) -> Outflow:
        """Move this share of the way towards the new waves, or on a held link, towards its flow."""
        waves, bus = self._waves, self._bus
        for neighbour, flow in held.items():
            waves[neighbour] += share * (self._price - waves[neighbour] - flow)
        for neighbour, arrived in inbox.items():
            if bus in arrived and neighbour not in held:
                waves[neighbour] += share * (arrived[bus] - waves[neighbour])
        return Outflow(len(waves), sum(waves.values()))

    def leaving(self, price: float) -> dict[int, Any]:
        self._price = price
        return {neighbour: 2 * price - wave for neighbour, wave in self._waves.items()}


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


class LimitedWaves:
    """Line limits mean something only if virtual flows divide as real ones do, so a second wave carries angles.

    At rest the two ends of a line agree on the angle at its middle. A limit is one more port on its line, which
    reflects what lies beyond the limit and leaves the flow free inside it.
    """

    def __init__(self, bus: int, reactances: Mapping[int, float], limits: Mapping[int, tuple[float, float]]) -> None:
        self._bus = bus
        self._lines = {}
        for neighbour, reactance in reactances.items():
            pull, own = ANGLE_PULL / abs(reactance), limits.get(neighbour)
            admittance = 1 / (1 + pull * reactance**2 + (own is not None))
            self._lines[neighbour] = HalfLine(reactance, pull, pull * reactance, admittance, own)
        lines = self._lines.values()
        self._coupling = sum(line.admittance * line.coupling for line in lines)
        self._pull = sum(line.pull - line.admittance * line.coupling**2 for line in lines)
        # The pulls on the bus's angle balance, which gives the angle for each price.
        self._admittance = sum(line.admittance for line in lines) + self._coupling**2 / self._pull
        self._force = 0.0

    @staticmethod
    def power_wave(entry: Any) -> float:
        return float(entry[0])

    def take_in(self, inbox: Mapping[int, Any], held: Mapping[int, float], share: float) -> Outflow:
        source = self._force = 0.0
        for neighbour, line in self._lines.items():
            if neighbour in held:
                line.wave += share * (line.flow - held[neighbour])
                line.angle_wave += share * (line.angle - line.angle_wave)
            elif self._bus in (arrived := inbox.get(neighbour, ())):
                wave, angle_wave = arrived[self._bus]
                line.wave += share * (wave - line.wave)
                line.angle_wave += share * (angle_wave - line.angle_wave)
            line.offset = line.admittance * (line.echo - line.wave - line.coupling * line.angle_wave)
            source -= line.offset
            self._force += line.pull * line.angle_wave + line.coupling * line.offset
        return Outflow(self._admittance, source - self._coupling * self._force / self._pull)

    def leaving(self, price: float) -> dict[int, Any]:
        angle = (self._force + self._coupling * price) / self._pull
        leaving = {}
        for neighbour, line in self._lines.items():
            line.flow = flow = line.offset + line.admittance * (price + line.coupling * angle)
            line.angle = angle - line.reactance * flow
            leaving[neighbour] = [line.wave + 2 * flow, 2 * line.angle - line.angle_wave]
            if line.limits:
                line.echo += min(max(2 * flow - line.echo, line.limits[0]), line.limits[1]) - flow
        return leaving
