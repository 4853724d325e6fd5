"""How near an ALC run came to the optimum, and whether it kept its limits."""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridloop import InputError
from gridloop.toolkit import Chart, Finding, Floats, Judge, Judgement, Series, Table, holds_from, thin

from .group import AlcGroup
from .optimum import Problem, SolverFailure
from .shape import Graph

if TYPE_CHECKING:
    from gridloop import Run

NEAR = 0.01  # a cost within this share of the optimum has reached it
NOTHING = 1e-6  # a cost under this share of the greatest in the run counts as zero
OPTIMA_DRAWN = 60
MOST_BARS = 150
AT_LIMIT = 1e-4  # pu


class AlcJudge(Judge[AlcGroup]):
    @cached_property
    def problem(self) -> Problem:
        """The problem on the lines of the case, before any of them trips."""
        return self._problem(self.group.graph(self.scenario.case))

    def _problem(self, graph: Graph) -> Problem:
        case = self.scenario.case
        return Problem(case, self.group.load_by_bus(), graph, self.group.flow_limits(case))

    @cached_property
    def _after_trips(self) -> tuple[Problem, Floats]:
        """The problem on the lines that are left, and by bus the power that trips have taken from it."""
        case, lost, missing = self.scenario.case, self.lost_flows(), self.lost_generation()
        if not lost:
            return self.problem, missing
        graph = self.problem.graph
        linked = {frozenset((line.start, line.end)) for line in case.lines if line.name not in lost}
        for line in case.lines:
            if line.name in lost and line.end in graph[line.start] and frozenset((line.start, line.end)) not in linked:
                missing[[case.index[line.start], case.index[line.end]]] += -lost[line.name], lost[line.name]
        left = {bus: {to: b for to, b in own.items() if frozenset((bus, to)) in linked} for bus, own in graph.items()}
        return self._problem(left), missing

    def check(self) -> list[Finding]:
        demand = self.scheduled_demand() + self.lost_generation()
        try:
            if self.problem.solve(demand) is None:
                raise InputError(*self._shortfalls(demand))
            problem, missing = self._after_trips
            if optimum := problem.solve(self.scheduled_demand() + missing):
                found = Finding(
                    f"the problem is feasible, and its optimal cost is {optimum.cost:.6g} at nominal demand"
                )
            else:
                found = Finding(
                    "once the lines have tripped, the loads cannot cover the events; widen their limits", True
                )
        except SolverFailure as failure:
            found = Finding(f"the central solver failed, so the optimum is not known: {failure}", True)
        return [found, self._form(), *(Finding(text, True) for text in self._island_warnings())]

    def _shortfalls(self, demand: Floats) -> list[str]:
        shortfalls, case = [], self.scenario.case
        for number, buses in self.group.area_buses(case).items():
            area = [case.index[bus] for bus in buses]
            needed, lower, upper = -demand[area].sum(), self.problem.lower[area].sum(), self.problem.upper[area].sum()
            if not lower <= needed <= upper:
                shortfalls.append(
                    f"loads: the ALC problem is infeasible: area {number} needs {needed:+g} pu from its loads, which "
                    f"can give {lower:+g} to {upper:+g}; widen their limits, or make the events smaller"
                )
        congested = "line_limits: the ALC problem is infeasible: the loads cannot cover the events within these limits"
        return shortfalls or [f"{congested}; widen the limits of lines or loads"]

    def _island_warnings(self) -> list[str]:
        case, islands = self.scenario.case, self.islands()
        island_of = {bus: number for number, island in enumerate(islands) for bus in island}
        area = self.group.area_of(case)
        parted = [line for line in case.lines if island_of[line.start] != island_of[line.end]]
        if parted and self.group.form != "wave":
            return ["this tuning goes on trading power between islands, so they stay off nominal; use the default"]
        if ties := [line.name for line in parted if area[line.start] != area[line.end]]:
            return [
                f"the areas go on holding their exchange over {', '.join(ties)}, which now lies between islands, so "
                "these stay off nominal; make them one area"
            ]
        return []

    def present_costs(self, load: Floats, demand: Floats) -> tuple[float, float | None]:
        return float(self.problem.cost(load)), self._optimal_cost(self.problem, demand)

    @staticmethod
    def _optimal_cost(problem: Problem, demand: Floats) -> float | None:
        with suppress(SolverFailure):
            return optimum.cost if (optimum := problem.solve(demand)) else None
        return None

    def judge(self, run: "Run") -> Judgement:
        time, cost = run["load"].reduce(self.problem.cost)
        load, (problem, missing) = run["load"].last(), self._after_trips
        result = Judgement(
            {"cost": cost[-1], "optimal_cost": None, "marginal_cost_spread": _marginal_cost_spread(problem, load)}
        )
        curves = [Series("cost", *thin(time, cost)), self._optima(run)]
        result.parts.append(Chart("Cost against the central optimum", "cost", curves, note=self._optimum_note()))
        try:
            optimum = problem.solve(run["demand"].last() + missing)
            unknown = "no loads within the limits can cover the final demand"
        except SolverFailure as failure:
            optimum, unknown = None, f"the central solver failed, so the optimum is not known: {failure}"
        if optimum is None:
            result.verdict.append(f"cost {cost[-1]:.6g}; {unknown}")
        else:
            nothing = NOTHING * cost.max()
            near = holds_from(
                time, np.abs(cost - optimum.cost) <= (NEAR * optimum.cost if optimum.cost > nothing else nothing)
            )
            course = "not within 1%" if near is None else f"within 1% from {near:g} s"
            if self.is_forced():
                near, course = None, "cannot tell whether it settles there"
            gap = cost[-1] / optimum.cost - 1 if optimum.cost > nothing else None
            result.metrics |= {"optimal_cost": optimum.cost, "cost_gap": gap, "cost_settling_time": near}
            result.verdict.append(
                f"cost {cost[-1]:.6g} against the optimum {optimum.cost:.6g}"
                + ("" if gap is None else f" ({gap:+z.2%})")
                + f"; {course}"
            )
            result.parts.append(self._allocation(load, optimum.load))
        result.verdict += [f"{text}, which the optimum does not allow for" for text in self.hindrances()]
        result.verdict += self._island_warnings()
        if self.group.line_limits:
            self._judge_lines(run, result)
        return result

    def _form(self) -> Finding:
        if self.group.form == "wave":
            return Finding("the agents exchange wave variables, and are told no delay")
        if self.group.form == "paper":
            return Finding("the law is as printed, with prices and angles updated together, which diverges", True)
        if self.group.form == "paper_in_turn":
            return Finding("the law is as printed, which needs a period of about 1 ms, and no delay between agents")
        exchange = self.setting.exchange_time(self.group.period, self.group.expected_delay)
        return Finding(f"the gains and the phase lead are tuned for {exchange:.3g} s from one agent's step to the next")

    def _optimum_note(self) -> str:
        note = "The optimum is a central solver's, for the demand that the plant recorded."
        if self.scenario.plant.model == "ac":
            note += (
                " On this plant that demand holds, at each bus, the change of its loads with voltage and half the"
                " change in loss of each adjoining line. The solver takes both as given, and optimises neither."
            )
        if len(self.scenario.groups) > 1:
            note += (
                " The cost counts the controllable load of every group, and the optimum assumes that ALC acts alone."
            )
        return note

    def _optima(self, run: "Run") -> Series:
        """The least possible cost through the run."""
        time, demand = self._demands_drawn(run)
        costs = np.array([self._optimal_cost(self.problem, row) for row in demand], dtype=float)
        if self.lost_flows():
            problem, missing = self._after_trips
            last_trip = max(event.time for event in self.scenario.events if event.kind == "line_trip")
            after = time > last_trip
            rows = demand[after] + missing - self.lost_generation()
            costs[after] = np.array([self._optimal_cost(problem, row) for row in rows], dtype=float)
        return Series("optimum", time.repeat(2)[1:], np.repeat(costs, 2)[:-1], "dashed")

    def _demands_drawn(self, run: "Run") -> tuple[Floats, Floats]:
        """Times, and by bus the power that the loads must then cover.

        Each solve takes time, so of many changes only the largest and an even spread are drawn.
        """
        signal, times, sizes, before = run["demand"], [], [], np.zeros((1, len(self.problem.index)))
        for time, rows in signal.blocks():
            rows = rows + self.lost_generation_at(time)
            times.append(time.copy())
            sizes.append(np.abs(np.diff(rows, axis=0, prepend=before)).sum(axis=1))
            before = rows[-1:]
        time, size = np.concatenate(times), np.concatenate(sizes)
        changes = np.union1d([0], np.flatnonzero(size))
        largest = changes[np.argsort(-size[changes])[:OPTIMA_DRAWN]]
        drawn = time[np.unique([*changes[:: -(-len(changes) // OPTIMA_DRAWN)], *largest, len(time) - 1])]
        demand = np.concatenate([rows[np.isin(time, drawn)] for time, rows in signal.blocks()])
        return drawn, demand + self.lost_generation_at(drawn)

    def _allocation(self, load: Floats, best: Floats) -> Chart:
        buses = sorted(self.group.load_by_bus())
        rows = [self.scenario.case.index[bus] for bus in buses]
        if len(buses) > MOST_BARS:
            return _ranked_loads(load[rows], best[rows])
        series = [Series("final load", buses, load[rows], "bars"), Series("optimum", buses, best[rows], "points")]
        return Chart("Final loads", "change (pu)", series, "bus", layout={"xaxis": {"type": "category"}})

    def _judge_lines(self, run: "Run", result: Judgement) -> None:
        flow = run["flow"]
        columns = [flow.names.index(limit.line) for limit in self.group.line_limits]
        time, flows = flow.reduce(lambda rows: rows[:, columns])
        final, (time, flows) = flows[-1], thin(time, flows)
        curves, rows = [], []
        for column, limit in enumerate(self.group.line_limits):
            lower, upper = limit.bounds
            excess = max(0.0, final[column] - upper, lower - final[column])
            rows.append((limit.line, lower, upper, final[column], excess))
            curves.append(Series(f"line {limit.line}", time, flows[:, column], colour=column))
            ends = np.array([time[0], time[-1], np.nan, time[0], time[-1]])
            levels = np.array([lower, lower, np.nan, upper, upper])
            curves.append(Series("its limits", ends, levels, "dashed", colour=column))
            if excess > AT_LIMIT * 10:
                result.verdict.append(f"line {limit.line} ends {excess:.3f} pu past its limit, at {final[column]:.3f}")
        result.metrics["line_excess"] = {row[0]: row[-1] for row in rows}
        note = "Limits bind the virtual flows at rest. With several areas, loop flow can leave a physical flow higher."
        result.parts.append(Chart("Flows against their limits", "change (pu)", curves, note=note))
        result.parts.append(Table(["line", "lower", "upper", "final flow", "excess"], rows))


def _ranked_loads(load: Floats, best: Floats) -> Chart:
    """The final loads of more buses than a bar chart can show."""
    order = np.lexsort([load, best])
    rank, values = thin(np.arange(1.0, len(order) + 1), np.column_stack([load, best])[order])
    series = [Series("final load", rank, values[:, 0]), Series("optimum", rank, values[:, 1], "dashed")]
    axes = {"xaxis": {"tickformat": ",d"}, "yaxis": {"rangemode": "tozero"}}
    return Chart("Final loads", "change (pu)", series, "buses, in the order of their optimal loads", layout=axes)


def _marginal_cost_spread(problem: Problem, load: Floats) -> float:
    """The largest relative range of marginal cost among an area's loads that are off their limits."""
    marginal, margin = problem.marginal_costs(load), AT_LIMIT * np.minimum(1, 10 * (problem.upper - problem.lower))
    free = (load > problem.lower + margin) & (load < problem.upper - margin)
    prices = [marginal[area][free[area]] for area in problem.areas]
    return max((float(np.ptp(area) / np.abs(area).max()) for area in prices if area.any()), default=0.0)
