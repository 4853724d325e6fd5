"""Buses, lines and voltage regulation, as the power flow needs them. Powers and impedances are per unit on 100 MVA."""

import math
from collections import Counter
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Bus:
    number: int
    area: int
    kv: float
    kind: str  # "pq", "pv" or "slack"
    voltage: float  # a first guess for the power flow
    angle: float  # degrees; also a first guess
    load: complex
    shunt: complex


@dataclass(frozen=True)
class Line:
    """A line or a transformer, whose ideal tap is at `start`."""

    name: str
    start: int
    end: int
    r: float
    x: float
    b: float
    tap: float
    shift: float  # degrees
    rating: float  # 0 when unknown
    shunts: tuple[complex, complex] = (0j, 0j)  # admittances at `start` and at `end`, besides the charging `b`
    circuit: str = "1"  # its id in the file, by which a dynamic model may name it

    @property
    def susceptance(self) -> float:
        return 1 / self.x


@dataclass(frozen=True)
class Regulation:
    """How a machine takes part in the power flow."""

    reactive_range: tuple[float, float] = (-math.inf, math.inf)  # the reactive power within which it holds its voltage
    held_bus: int | None = None  # the bus whose voltage it holds, if that is not its own
    plant: int | None = None  # the bus of its power station's leading machine, if a jumper joins it to that bus
    contribution: float = 100.0  # its power station's weight among the stations that hold one bus (RMPCT)
    greatest_power: float = math.inf

    def scaled(self, share: float) -> "Regulation":
        """The regulation of a share of the machine. The shares together give the power flow of the whole."""
        least, most, greatest = (share * x if share else 0.0 for x in (*self.reactive_range, self.greatest_power))
        return replace(self, reactive_range=(least, most), greatest_power=greatest)

    def within(self, least: float, most: float) -> "Regulation":
        """The same regulation, with its reactive range cut to lie between `least` and `most`."""
        lower, upper = (min(max(limit, least), most) for limit in self.reactive_range)
        return replace(self, reactive_range=(lower, upper))


class LineNames:
    """Names the lines of one case in turn: `16-17`, then `16-17_2` for a line in parallel with it, and so on."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[int, int]]()

    def next(self, start: int, end: int) -> str:
        count = self._counts[start, end] = self._counts.get((start, end), 0) + 1
        return f"{start}-{end}" if count == 1 else f"{start}-{end}_{count}"
