"""The keys of an `alc` group, and its design constants."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridloop.agents.group import Group, Placement, Setting
from gridloop.agents.laws.alc.agent import Alc, Gains, Load, PaperAlc
from gridloop.common.errors import InputError
from gridloop.common.graphs import components
from gridloop.common.spec import (
    BY_SHAPE,
    PLAIN,
    TABLE,
    Buses,
    LineName,
    NonNegative,
    Period,
    Positive,
    Spec,
    bus_list,
    repeats,
)
from gridloop.grid.case import Case

PAPER_GAINS = Gains(mu=0.5, psi=0.5, line=0.5, load=0.5, lead=0.0)
PHASE_PER_EXCHANGE = 0.4  # how far, in radians, the fastest mode may turn while a message is under way


class Limited(Spec):
    limit: NonNegative | None = None
    """The largest change either way, in pu."""
    lower: float | None = None
    """The lowest change, in place of `-limit`."""
    upper: float | None = None
    """The highest change, in place of `limit`."""

    @model_validator(mode="after")
    def _needs_both_limits(self) -> Self:
        if self.limit is None and None in (self.lower, self.upper):
            raise ValueError("needs `limit`, or both `lower` and `upper`")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError("its lower limit lies above its upper limit")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        limit = self.limit or 0.0
        return -limit if self.lower is None else self.lower, limit if self.upper is None else self.upper


class LoadSpec(Limited):
    buses: Buses
    """Each has such a load."""
    cost: Positive
    """A change d costs `cost * |d| ^ exponent`."""
    exponent: Annotated[float, Field(gt=1, le=10)] = 2.0
    """Above 1, so that the cost is strictly convex."""


class LineLimit(Limited):
    line: LineName
    """Such as "16-17". The limits bind the change in virtual flow, from the first bus to the second."""


class AlcGroup(Group):
    """Automatic load control: an agent at every bus finds the cheapest load changes that restore frequency."""

    kind: Literal["alc"]
    loads: list[LoadSpec]
    """The controllable loads."""
    areas: Annotated[Annotated[Literal["single", "case"], PLAIN] | Annotated[list[Buses], TABLE], BY_SHAPE] = "single"
    """Each area covers its own imbalance: one area, the case's own, or lists of buses."""
    line_limits: list[LineLimit] = []
    """Limits on lines inside an area."""
    tuning: Literal["default", "paper"] = "default"
    """`paper` is the law as printed, with all gains 0.5. It diverges once it runs on messages."""
    damping: NonNegative = 1.0
    """The controller's figure for each bus's damping, in pu/Hz. It is also the integral gain."""
    expected_delay: NonNegative | None = None
    """The delay that the gains are tuned for, in s; by default what the peer links declare."""
    actuate_every: Period | None = None
    """Hold each command for this long, in s: a multiple of `period`."""

    def load_by_bus(self) -> dict[int, Load]:
        return {bus: Load(spec.cost, spec.exponent, *spec.bounds) for spec in self.loads for bus in spec.buses}

    def area_buses(self, case: Case) -> list[list[int]]:
        if self.areas == "single":
            return [list(case.index)]
        return list(case.areas.values()) if self.areas == "case" else self.areas

    def graph(self, case: Case) -> dict[int, dict[int, float]]:
        """The lines inside areas: each bus's neighbours, with the susceptance to each."""
        area = {bus: number for number, buses in enumerate(self.area_buses(case)) for bus in buses}
        return {
            bus: {other: b for other, b in others.items() if area.get(other) == area.get(bus)}
            for bus, others in case.neighbours.items()
        }

    def flow_limits(self, case: Case) -> dict[tuple[int, int], tuple[float, float]]:
        """Limits on the flow between two buses. Parallel lines share that flow by susceptance."""
        lines = {line.name: line for line in case.lines}
        limits: dict[tuple[int, int], tuple[float, float]] = {}
        for spec in self.line_limits:
            line = lines[spec.line]
            pair = min(line.start, line.end), max(line.start, line.end)
            scale = case.neighbours[line.start][line.end] / line.susceptance * (1 if line.start < line.end else -1)
            lower, upper = sorted(scale * bound for bound in spec.bounds)
            known = limits.get(pair, (lower, upper))
            limits[pair] = max(lower, known[0]), min(upper, known[1])
        return limits

    def place(self, setting: Setting) -> list[Placement]:
        case = setting.case
        if problems := self._problems(case):
            raise InputError(*problems)
        loads, limits = self.load_by_bus(), self.flow_limits(case)
        exchange = setting.exchange_time(self.period, self.expected_delay)
        return [
            Placement(
                bus,
                list(susceptance),
                PaperAlc if self.tuning == "paper" else Alc,
                {
                    "load": loads.get(bus, Load()),
                    "gains": PAPER_GAINS if self.tuning == "paper" else _gains(list(susceptance.values()), exchange),
                    "susceptance": susceptance,
                    "limits": {other: bounds for (owner, other), bounds in limits.items() if owner == bus},
                    "inertia": case.inertia[bus],
                    "damping": self.damping,
                    "steps_per_command": round((self.actuate_every or self.period) / self.period),
                },
            )
            for bus, susceptance in self.graph(case).items()
        ]

    def _problems(self, case: Case) -> list[str]:
        problems = []
        if twice := repeats(bus for spec in self.loads for bus in spec.buses):
            problems.append(f"loads: bus {bus_list(twice)} is in two entries; give each bus one")
        steps = (self.actuate_every or self.period) / self.period
        if abs(steps - round(steps)) > 1e-6:
            problems.append(f"actuate_every: must be a multiple of the period ({self.period:g} s)")
        areas, graph = self.area_buses(case), self.graph(case)
        placed = [bus for buses in areas for bus in buses]
        if twice := repeats(placed):
            return [*problems, f"areas: bus {bus_list(twice)} is in two areas; put each bus in one"]
        if missing := sorted(case.index.keys() - set(placed)):
            return [*problems, f"areas: bus {bus_list(missing)} is in no area; put each bus in one"]
        for number, buses in enumerate(areas, 1):
            for part in components({bus: graph[bus] for bus in buses})[1:]:
                problems.append(
                    f"areas: no line inside area {number} joins bus {bus_list(part)} to the rest of it, so its agents "
                    "cannot talk; list the areas' buses so that each area is connected"
                )
        limited = {spec.line for spec in self.line_limits}
        problems += [
            f"line_limits: {line.name} is a tie line between areas, which ALC cannot limit; remove the limit"
            for line in case.lines
            if line.name in limited and line.end not in graph[line.start]
        ]
        return problems


def _gains(susceptances: list[float], exchange: float) -> Gains:
    """Step sizes from a bus's own lines, which keep the fastest mode slow beside one exchange of messages."""
    speed = PHASE_PER_EXCHANGE / exchange
    mu = min(1.0, speed**1.5)
    stiffness = sum(map(abs, susceptances)) ** 2 + sum(b * b for b in susceptances)
    psi = speed**2 / (2 * mu * stiffness) if stiffness else 0.0
    return Gains(mu=mu, psi=psi, line=mu, load=2.0, lead=2 * exchange)
