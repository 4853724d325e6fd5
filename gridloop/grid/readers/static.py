"""The power-flow data of a case's file, as its reader hands it over."""

from dataclasses import dataclass, field, replace

from gridloop.grid.equipment import Bus, Line, LineNames, Regulation

MAX_BUSES = 30_000
JUMPER = 1e-4  # pu; the reactance of a line that has none


@dataclass(frozen=True)
class Unit:
    """A generator in service, still without dynamics. Powers are per unit on 100 MVA."""

    name: str
    place: str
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
    file: str
    system_base: float
    frequency: float | None  # MATPOWER gives none
    buses: dict[int, Bus]
    lines: list[Line] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    idle: set[str] = field(default_factory=set)  # the machines out of service
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    line_names: LineNames = field(default_factory=LineNames, compare=False)

    def add_load(self, bus: int, power: complex) -> None:
        self.buses[bus] = replace(self.buses[bus], load=self.buses[bus].load + power)

    def add_shunt(self, bus: int, admittance: complex) -> None:
        self.buses[bus] = replace(self.buses[bus], shunt=self.buses[bus].shunt + admittance)


def lacks_reactance(line: Line) -> bool:
    return abs(line.x) < JUMPER / 100
