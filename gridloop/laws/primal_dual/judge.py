"""Whether the buses agreed on a price, and whether the units could follow it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridloop.toolkit import Chart, Finding, Judge, Judgement, Series, bundle, bus_list, held

from .group import PrimalDualGroup

if TYPE_CHECKING:
    from gridloop import Run


PRICES_DRAWN = 1600
NEAR = 0.01  # a cost within this share of the least is good enough
LEAST_POWER = 1e-4  # pu


class PrimalDualJudge(Judge[PrimalDualGroup]):
    @cached_property
    def shares(self) -> dict[int, float]:
        return dict(sorted(self.group.shares(self.setting).items()))

    def check(self) -> list[Finding]:
        gain = self.group.total_gain
        findings = [Finding(f"the units at bus {bus_list(self.shares)} share a gain of {gain:g}")]
        if ungoverned := [bus for bus in self.shares if bus not in self.setting.droop]:
            findings.append(Finding(f"bus {bus_list(ungoverned)} has no governor, so its unit injects power at once"))
        demand = float((self.scheduled_demand() + self.lost_generation()).sum())
        if beyond := self._beyond_limits(dict.fromkeys(self.shares, demand / gain)):
            text = (
                f"if generation alone covers the events' {demand:g} pu, bus {bus_list(beyond)} is asked past its limit"
            )
            findings.append(Finding(text, warning=len(self.scenario.groups) == 1))
        return findings + [Finding(text, warning=True) for text in self._island_warnings()]

    def judge(self, run: "Run") -> Judgement:
        prices = {int(bus): report["price"] for bus, report in run.reports(self.setting.name).items()}
        if not prices:  # outside devices make no report
            return Judgement()
        price, spread = float(np.mean(list(prices.values()))), float(np.ptp(list(prices.values())))
        index, left = self.scenario.case.index, self.group.shares_without(self.tripped(), self.setting)
        buses = sorted(left)
        shares = np.array([left[bus] for bus in buses])
        generation = (run["generation"].last() + self.lost_generation())[[index[bus] for bus in buses]]
        best = np.zeros(len(buses))
        for island in self.islands():
            if (inside := np.isin(buses, island)).any():
                best[inside] = shares[inside] * generation[inside].sum() / shares[inside].sum()
        saturated = self._beyond_limits({bus: prices.get(bus, price) for bus in buses})
        cost, optimal_cost = (float((powers**2 / shares).sum() / 2) for powers in (generation, best))
        result = Judgement(
            {
                "price": price,
                "price_spread": spread,
                "generation": generation.sum(),
                "cost": cost,
                "optimal_cost": optimal_cost,
                "saturated": saturated,
            },
            [f"price {price:.5g}, the buses within {spread:.1e}; {len(shares)} units give {generation.sum():+.3f} pu"],
        )
        if saturated:
            effect = "the others make up for it" if self.scenario.plant.model == "ac" else "this plant has no limits"
            result.verdict.append(f"bus {bus_list(saturated)} is asked past its governor's limit; {effect}")
        if gone := [bus for bus in self.shares if bus not in left]:
            result.verdict.append(f"bus {bus_list(gone)} lost a machine, and is left out of these figures")
        if cost > (1 + NEAR) * optimal_cost and np.abs(generation - best).max() > LEAST_POWER:
            result.verdict.append(f"that costs {cost:.6g}, where {optimal_cost:.6g} would do")
        result.verdict += self.hindrances() + self._island_warnings()
        result.parts = [
            self._prices(run),
            Chart(
                "Final generation",
                "change (pu)",
                [Series("unit", buses, generation, "bars"), Series("cheapest for this total", buses, best, "points")],
                "bus",
                layout={"xaxis": {"type": "category"}},
            ),
        ]
        return result

    def _island_warnings(self) -> list[str]:
        if len(islands := self.islands()) == len(self.setting.islands):
            return []
        if self.group.graph is not None:
            return ["the links of `graph` do not follow the lines, so the islands may stay off nominal"]
        bare = [buses for buses in islands if self.shares.keys().isdisjoint(buses)]
        return [f"the island of bus {bus_list(buses)} has no unit, so it stays off nominal" for buses in bare]

    def _beyond_limits(self, prices: dict[int, float]) -> list[int]:
        limits = self.setting.generation_limits
        return [bus for bus in prices if not limits[bus][0] <= self.shares[bus] * prices[bus] <= limits[bus][1]]

    def _prices(self, run: "Run") -> Chart:
        traces = run.trace(self.setting.name, "price", missing_ok=True)
        time = np.unique(np.concatenate([[0.0, self.scenario.duration], *(time for time, _ in traces.values())]))
        time = time[np.unique(np.linspace(0, len(time) - 1, PRICES_DRAWN).astype(int))]
        columns = [held(trace, time) for trace in traces.values()]
        series = bundle(time, np.column_stack(columns), [f"bus {bus}" for bus in traces]) if traces else []
        return Chart("The price at each bus", "price", series)
