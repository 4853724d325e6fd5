"""Whether the supplies stay passive under integral control, and what the generators took up."""

from functools import cached_property
from typing import TYPE_CHECKING

from gridloop.toolkit import Finding, Judge, Judgement, Supplies, bus_list

from .group import IntegralGroup

if TYPE_CHECKING:
    from gridloop import Run


class IntegralJudge(Judge[IntegralGroup]):
    @cached_property
    def supplies(self) -> Supplies:
        return Supplies(self.scenario, self.setting.name)

    def check(self) -> list[Finding]:
        agents = set(self.group.agent_buses(self.setting))
        return self.supplies.findings() + [
            Finding(f"the island of bus {bus_list(buses)} has no agent, so it stays off nominal", warning=True)
            for buses in self.islands()
            if agents.isdisjoint(buses)
        ]

    def judge(self, run: "Run") -> Judgement:
        rows = [self.scenario.case.index[bus] for bus in self.group.agent_buses(self.setting)]
        generation = (run["generation"].last() + self.lost_generation())[rows].sum()
        return Judgement(
            {"generation": generation, **self.supplies.metrics()}, self.hindrances(), self.supplies.parts()
        )
