"""Whether the supplies stay passive under integral control, and what the generators took up."""

from functools import cached_property
from typing import TYPE_CHECKING

from gridloop.toolkit import Finding, Judge, Judgement, Supplies

from .group import IntegralGroup

if TYPE_CHECKING:
    from gridloop import Run


class IntegralJudge(Judge[IntegralGroup]):
    @cached_property
    def supplies(self) -> Supplies:
        return Supplies(self.scenario, self.setting.name)

    def check(self) -> list[Finding]:
        return self.supplies.findings()

    def judge(self, run: "Run") -> Judgement:
        rows = [self.scenario.case.index[bus] for bus in self.group.agent_buses(self.setting)]
        generation = run["generation"].last()[rows].sum()
        return Judgement({"generation": generation, **self.supplies.metrics()}, parts=self.supplies.parts())
