"""How near an ALC run came to the optimum, and whether it kept its limits."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridloop import InputError
from gridloop.toolkit import Chart, Finding, Floats, Judge, Judgement, Series, Table, holds_from, thin, thinned

from .group import AlcGroup
from .optimum import Problem

if TYPE_CHECKING:
    from gridloop import Run

NEAR = 0.01  # of the optimal cost
OPTIMA_DRAWN = 60
AT_LIMIT = 1e-4  # pu


class AlcJudge(Judge[AlcGroup]):
    @cached_property
    def problem(self) -> Problem:
        return Problem(self.group, self.scenario.case)

    def check(self) -> list[Finding]:
        demand = self.scheduled_demand() + self.lost_generation()
        if optimum := self.problem.solve(demand):
            feasible = f"the problem is feasible, and its optimal cost is {optimum.cost:.5f} at nominal demand"
            return [Finding(feasible), self._form()]
        shortfalls = []
        for number, area in self._areas().items():
            needed, lower, upper = -demand[area].sum(), self.problem.lower[area].sum(), self.problem.upper[area].sum()
            if not lower <= needed <= upper:
                shortfalls.append(
                    f"loads: the ALC problem is infeasible: area {number} needs {needed:+g} pu from its loads, which "
                    f"can give {lower:+g} to {upper:+g}; widen their limits, or make the events smaller"
                )
        congested = "line_limits: the ALC problem is infeasible: the loads cannot cover the events within these limits"
        raise InputError(*shortfalls or [f"{congested}; widen the limits of lines or loads"])

    def present_costs(self, load: Floats, demand: Floats) -> tuple[float, float | None]:
        optimum = self.problem.solve(demand)
        return float(self.problem.cost(load)), optimum.cost if optimum else None

    def judge(self, run: "Run") -> Judgement:
        time, cost = run["load"].reduce(self.problem.cost)
        load = run["load"].last()
        optimum = self.problem.solve(run["demand"].last() + self.lost_generation())
        result = Judgement({"cost": cost[-1], "optimal_cost": None, "marginal_cost_spread": self._spread(load)})
        curves = [Series("cost", *thin(time, cost)), self._optima(run)]
        result.parts.append(Chart("Cost against the central optimum", "cost", curves, note=self._basis()))
        if optimum is None:
            result.verdict.append(f"cost {cost[-1]:.5f}; no loads within the limits can cover the final demand")
        else:
            near = holds_from(time, np.abs(cost - optimum.cost) <= NEAR * optimum.cost + 1e-9)
            gap = cost[-1] / optimum.cost - 1 if optimum.cost > 1e-9 else None
            result.metrics |= {"optimal_cost": optimum.cost, "cost_gap": gap, "cost_settling_time": near}
            result.verdict.append(
                f"cost {cost[-1]:.5f} against the optimum {optimum.cost:.5f}"
                + ("" if gap is None else f" ({gap:+z.2%})")
                + ("; not within 1%" if near is None else f"; within 1% from {near:g} s")
            )
            result.parts.append(self._allocation(load, optimum.load))
        if self.group.line_limits:
            self._judge_lines(run, result)
        return result

    def _form(self) -> Finding:
        if self.group.form == "wave":
            return Finding("the agents exchange wave variables, and are told no delay")
        if self.group.form == "paper":
            return Finding("the law is as printed, with all gains 0.5, which diverges once it runs on messages", True)
        exchange = self.setting.exchange_time(self.group.period, self.group.expected_delay)
        return Finding(f"the gains and the phase lead are tuned for {exchange:.3g} s from one agent's step to the next")

    def _areas(self) -> dict[int, list[int]]:
        case = self.scenario.case
        return {number: [case.index[bus] for bus in buses] for number, buses in self.group.area_buses(case).items()}

    def _spread(self, load: Floats) -> float:
        """The largest relative range of marginal cost among an area's loads that are off their limits."""
        marginal = self.problem.marginal_costs(load)
        free = (load > self.problem.lower + AT_LIMIT) & (load < self.problem.upper - AT_LIMIT)
        prices = [marginal[area][free[area]] for area in self._areas().values()]
        return max((float(np.ptp(area) / np.abs(area).max()) for area in prices if area.any()), default=0.0)

    def _basis(self) -> str:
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
        time, demand = thinned(run["demand"])
        demand = demand + self.lost_generation_at(time)
        changes = np.flatnonzero(np.diff(demand, axis=0, prepend=np.nan).any(axis=1))
        # Each solve takes time, so of many changes only the largest and an even spread are drawn.
        largest = np.argsort(-np.abs(np.diff(demand, axis=0, prepend=0)).sum(axis=1))[:OPTIMA_DRAWN]
        spread = changes[:: -(-len(changes) // OPTIMA_DRAWN)]
        drawn = np.unique([*spread, *np.intersect1d(largest, changes), len(time) - 1])
        costs = [optimum.cost if (optimum := self.problem.solve(row)) else np.nan for row in demand[drawn]]
        return Series("optimum", time[drawn].repeat(2)[1:], np.repeat(costs, 2)[:-1], "dashed")

    def _allocation(self, load: Floats, best: Floats) -> Chart:
        buses = sorted(self.group.load_by_bus())
        rows = [self.scenario.case.index[bus] for bus in buses]
        series = [Series("final load", buses, load[rows], "bars"), Series("optimum", buses, best[rows], "points")]
        return Chart("Final loads", "change (pu)", series, "bus", layout={"xaxis": {"type": "category"}})

    def _judge_lines(self, run: "Run", result: Judgement) -> None:
        flow = run["flow"]
        (time, flows), final = thinned(flow), flow.last()
        curves, rows = [], []
        for colour, limit in enumerate(self.group.line_limits):
            column, (lower, upper) = flow.names.index(limit.line), limit.bounds
            excess = max(0.0, final[column] - upper, lower - final[column])
            rows.append((limit.line, lower, upper, final[column], excess))
            curves.append(Series(f"line {limit.line}", time, flows[:, column], colour=colour))
            ends = np.array([time[0], time[-1], np.nan, time[0], time[-1]])
            levels = np.array([lower, lower, np.nan, upper, upper])
            curves.append(Series("its limits", ends, levels, "dashed", colour=colour))
            if excess > AT_LIMIT * 10:
                result.verdict.append(f"line {limit.line} ends {excess:.3f} pu past its limit, at {final[column]:.3f}")
        result.metrics["line_excess"] = {row[0]: row[-1] for row in rows}
        note = "Limits bind the virtual flows at rest. With several areas, loop flow can leave a physical flow higher."
        result.parts.append(Chart("Flows against their limits", "change (pu)", curves, note=note))
        result.parts.append(Table(["line", "lower", "upper", "final flow", "excess"], rows))
