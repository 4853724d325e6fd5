"""The power-flow data of a case's file, as its reader hands it over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Bus, Line, LineNames, Regulation

MAX_BUSES = 30_000
JUMPER = 1e-4  # pu; the reactance that is given to a line that has none
BUS_KINDS = {1: "pq", 2: "pv", 3: "slack"}  # by the code that both PSS/E and MATPOWER use


@dataclass(frozen=True)
class Unit:
    """A generator in service, still without dynamics. Powers are per unit on 100 MVA."""

    name: str
    place: str  # where it stands in the file, for messages
    bus: int
    base: float  # MVA; 0 if the file only repeats the system's
    power: complex
    greatest_power: float
    reactive_range: tuple[float, float]
    voltage: float
    impedance: complex  # on its own base; 0 if not given
    regulation: Regulation = field(default_factory=Regulation)  # a reader gives only `held_bus` and `contribution`


@dataclass
class Static:
    """A network without its dynamics. Powers and impedances are already per unit on 100 MVA."""

    file: str
    system_base: float  # the file's own, in MVA
    frequency: float | None  # MATPOWER gives none
    buses: dict[int, Bus]
    lines: list[Line] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    idle: set[str] = field(default_factory=set)  # the names of the machines that are out of service
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _line_names: LineNames = field(default_factory=LineNames, compare=False)

    def add_line(
        self,
        start: int,
        end: int,
        impedance: complex,
        mva: float,
        *,
        b: float = 0.0,
        tap: float = 1.0,
        shift: float = 0.0,
        shunts: tuple[complex, complex] = (0j, 0j),
        circuit: str = "1",
    ) -> None:
        """Add a line or a transformer with a rating of `mva`, and give it its name."""
        name, r, x = self._line_names.next(start, end), impedance.real, impedance.imag
        self.lines.append(Line(name, start, end, r, x, b, tap, shift, mva / BASE_MVA, shunts, circuit))

    def add_load(self, bus: int, power: complex) -> None:
        self.buses[bus] = replace(self.buses[bus], load=self.buses[bus].load + power)

    def note_out_of_service(self, counts: Mapping[str, int]) -> None:
        """Tell the user how much equipment of each kind was left out."""
        if listed := [f"{kind} {count}" for kind, count in counts.items() if count]:
            self.notes.append(f"Out of service, and left out: {', '.join(listed)}")

    def add_shunt(self, bus: int, admittance: complex) -> None:
        self.buses[bus] = replace(self.buses[bus], shunt=self.buses[bus].shunt + admittance)


def lacks_reactance(line: Line) -> bool:
    return abs(line.x) < JUMPER / 100
