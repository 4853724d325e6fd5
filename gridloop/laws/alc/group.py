"""The keys of an `alc` group, and where its agents go."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gridloop import InputError, Unit
from gridloop.toolkit import (
    AreaGroup,
    Buses,
    Case,
    LineName,
    NonNegative,
    Period,
    Placement,
    Positive,
    Setting,
    Spec,
    bus_list,
    components,
    repeats,
)

from .agent import LimitedWaveAlc, WaveAlc
from .design import WaveDesign
from .gradient import InTurnAlc, LeadAlc, PaperAlc, lead_constants, paper_constants
from .load import Load
from .shape import Graph

PAPER_DAMPING = 1.0  # pu/Hz


class Limited(Spec):
    limit: Annotated[NonNegative, Unit("pu")] | None = None
    """The largest change either way, in pu."""
    lower: Annotated[float, Unit("pu")] | None = None
    """The lowest change, in place of `-limit`."""
    upper: Annotated[float, Unit("pu")] | None = None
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


class AlcGroup(AreaGroup):
    """Automatic load control: an agent at every bus finds the cheapest load changes that restore frequency."""

    loads: list[LoadSpec]
    """The controllable loads."""
    line_limits: list[LineLimit] = []
    """Limits on lines inside an area."""
    tuning: Literal["default", "lead", "paper", "paper_in_turn"] = "default"
    """`default` exchanges wave variables, and needs no figure for the delay. `lead` is the paper's law with step sizes
    and a phase lead for one delay. `paper` is the law as printed, with prices and angles updated together, and
    `paper_in_turn` the same with the two updated in turn."""
    damping: Annotated[NonNegative, Unit("pu/Hz")] | None = None
    """The controller's figure for each bus's damping, in pu/Hz. The `default` tuning takes each bus's true damping
    unless this is given, and the others take 1."""
    expected_delay: Annotated[NonNegative, Unit("s")] | None = None
    """The delay that `lead` is tuned for, in s; by default what the peer links declare. Giving it selects `lead`."""
    actuate_every: Period | None = None
    """Hold each command for this long, in s: a multiple of `period`."""
    governor_scale: NonNegative | None = None
    """In the `default` tuning, the controller's figure for the governors' gains over the true one; by default 1."""

    @property
    def form(self) -> str:
        """The form of the law that runs: "wave", "lead", "paper" or "paper_in_turn"."""
        if self.tuning != "default":
            return self.tuning
        return "wave" if self.expected_delay is None else "lead"

    def load_by_bus(self) -> dict[int, Load]:
        return {bus: Load(spec.cost, spec.exponent, *spec.bounds) for spec in self.loads for bus in spec.buses}

    def graph(self, case: Case) -> Graph:
        """The lines inside areas: each bus's neighbours, with the susceptance to each."""
        area = self.area_of(case)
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

    def judge_class(self) -> type[Any]:
        from .judge import AlcJudge

        return AlcJudge

    def place(self, setting: Setting) -> list[Placement]:
        case = setting.case
        graph = self.graph(case)
        if problems := self._problems(case, graph):
            raise InputError(*problems)
        loads = dict.fromkeys(case.index, Load()) | self.load_by_bus()
        limits: dict[int, dict[int, tuple[float, float]]] = {bus: {} for bus in graph}
        for (owner, other), bounds in self.flow_limits(case).items():
            limits[owner][other] = bounds
        hold = self.actuate_every or self.period
        governor_scale = 1.0 if self.governor_scale is None else self.governor_scale
        design = WaveDesign(setting, self.period, hold, self.damping, governor_scale)
        placements = {}
        for buses in self.area_buses(case).values():
            area = {bus: graph[bus] for bus in buses}
            agent, constants = self._design(area, loads, any(limits[bus] for bus in area), design)
            for bus in area:
                parameters = {
                    "load": loads[bus],
                    "limits": limits[bus],
                    "inertia": case.inertia[bus],
                    "damping": PAPER_DAMPING if self.damping is None else self.damping,
                    "steps_per_command": round(hold / self.period),
                } | constants[bus]
                reach = loads[bus].lower, loads[bus].upper
                placements[bus] = Placement(
                    bus, list(graph[bus]), agent, parameters, load_range=reach, payload_type=agent.payload_type
                )
        return [placements[bus] for bus in graph]

    def _design(
        self, area: Graph, loads: dict[int, Load], limited: bool, design: WaveDesign
    ) -> tuple[type[WaveAlc | LeadAlc], dict[int, dict[str, Any]]]:
        """The class of one area's agents, and each agent's constants."""
        if self.form == "wave":
            return LimitedWaveAlc if limited else WaveAlc, design.constants(area, loads, limited)
        if self.form == "lead":
            exchange = design.setting.exchange_time(self.period, self.expected_delay)
            return LeadAlc, {bus: lead_constants(lines, exchange) for bus, lines in area.items()}
        agent = PaperAlc if self.form == "paper" else InTurnAlc
        return agent, {bus: paper_constants(lines) for bus, lines in area.items()}

    def _problems(self, case: Case, graph: Graph) -> list[str]:
        problems = []
        if twice := repeats(bus for spec in self.loads for bus in spec.buses):
            problems.append(f"loads: bus {bus_list(twice)} is in two entries; give each bus one")
        if self.governor_scale is not None and self.form != "wave":
            problems.append("governor_scale: only the default tuning has a model of the governors; remove the key")
        steps = (self.actuate_every or self.period) / self.period
        if abs(steps - round(steps)) > 1e-6:
            problems.append(f"actuate_every: must be a multiple of the period ({self.period:g} s)")
        if misplaced := self.area_problems(case):
            return problems + misplaced
        for number, buses in self.area_buses(case).items():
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
