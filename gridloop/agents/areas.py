"""Groups that control a grid area by area."""

from typing import Literal

from gridloop.agents.group import Group
from gridloop.common.spec import Buses, PlainOrTable, bus_list, repeats
from gridloop.grid.case import Case


class AreaGroup(Group):
    areas: PlainOrTable[Literal["single", "case"], list[Buses]] = "single"
    """Each area covers its own imbalance: one area, the case's own, or lists of buses."""

    def area_buses(self, case: Case) -> dict[int, list[int]]:
        """The buses of each area. Areas have the case's own numbers, or else are counted from 1."""
        if self.areas == "case":
            return case.areas
        return dict(enumerate([list(case.index)] if self.areas == "single" else self.areas, 1))

    def area_of(self, case: Case) -> dict[int, int]:
        return {bus: number for number, buses in self.area_buses(case).items() for bus in buses}

    def area_problems(self, case: Case) -> list[str]:
        areas = self.area_buses(case)
        placed = [bus for buses in areas.values() for bus in buses]
        problems = []
        if twice := repeats(placed):
            problems.append(f"areas: bus {bus_list(twice)} is in two areas; put each bus in one")
        if missing := sorted(case.index.keys() - set(placed)):
            problems.append(f"areas: bus {bus_list(missing)} is in no area; put each bus in one")
        return problems
