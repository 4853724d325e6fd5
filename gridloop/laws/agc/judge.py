"""Each area's true control error, from the plant's signals and not from what the control centre heard."""

from typing import TYPE_CHECKING

import numpy as np

from gridloop.toolkit import Chart, Finding, Floats, Judge, Judgement, Table, bundle, bus_list, holds_from, thin

from .group import AgcGroup

if TYPE_CHECKING:
    from gridloop import Run

SETTLED = 0.01  # pu
SAFE_PHASE = 1.0  # the most for gain times delay; an integrator behind a pure delay is unstable from pi / 2


class AgcJudge(Judge[AgcGroup]):
    def check(self) -> list[Finding]:
        findings = [
            Finding(f"area {number} has {len(area.shares)} units and a bias of {area.bias:.4g} pu/Hz")
            for number, area in self.group.design(self.setting).items()
        ]
        latency, period = self.setting.latency, self.group.period
        # A report and an order each wait for their receiver's next step, and an order is then held for one.
        delay = latency["measurement"].delay + 2 * max(latency["coordinator"].delay, period) + latency["command"].delay
        if self.group.gain * (delay := delay + period / 2) > SAFE_PHASE:
            advice = f"it may oscillate; a gain under {SAFE_PHASE / delay:.2g} is safer"
            findings.append(Finding(f"the loop through the control centre takes {delay:g} s, so {advice}", True))
        units = {bus for area in self.group.design(self.setting).values() for bus in area.shares}
        return findings + [
            Finding(f"the island of bus {bus_list(buses)} has no unit under control, so it stays off nominal", True)
            for buses in self.islands()
            if units.isdisjoint(buses)
        ]

    def judge(self, run: "Run") -> Judgement:
        areas, case = self.group.design(self.setting), self.scenario.case
        biased = np.array(
            [[area.bias / len(area.shares) * (bus in area.shares) for area in areas.values()] for bus in case.index]
        )
        outward = self._outward()
        time, export = run["flow"].reduce(lambda rows: rows @ outward)
        error = export + run["frequency"].reduce(lambda rows: rows @ biased)[1]
        worst = np.abs(error).max(axis=1)
        if len(islands := self.islands()) > 1:  # errors of opposite sign would cancel in an area that spans two
            worst = self._island_errors(run, islands)
        settled = None if self.is_forced() else holds_from(time, worst < SETTLED)
        names = [f"area {number}" for number in areas]
        power = run["generation"].last()
        generation = [sum(power[case.index[bus]] for bus in buses) for buses in self.group.area_buses(case).values()]

        result = Judgement({"control_error": worst[-1], "control_error_settling_time": settled})
        result.metrics["export"] = dict(zip(map(str, areas), export[-1].tolist(), strict=True))
        course = f"not under {SETTLED:g} pu" if settled is None else f"under {SETTLED:g} pu from {settled:g} s"
        course = "cannot tell whether it settles" if self.is_forced() else course
        result.verdict.append(f"the largest control error ends at {worst[-1]:.4f} pu; {course}")
        result.verdict += self.hindrances()
        result.parts.append(Chart("Area control error", "error (pu)", bundle(*thin(time, error), names)))
        if len(areas) > 1:
            result.parts.append(Chart("Net export", "change (pu)", bundle(*thin(time, export), names)))
        ends = np.round([generation, export[-1], error[-1]], 6) + 0.0  # adding zero removes the sign of -0
        rows = zip(areas, (area.bias for area in areas.values()), *ends, strict=True)
        result.parts.append(Table(["area", "bias (pu/Hz)", "generation (pu)", "export (pu)", "error (pu)"], list(rows)))
        return result

    def _island_errors(self, run: "Run", islands: list[list[int]]) -> Floats:
        """The worst of the islands' control errors, which are their natural responses times their frequencies."""
        setting, weights = self.setting, np.zeros((len(self.scenario.case.buses), len(islands)))
        for number, buses in enumerate(islands):
            response = sum(setting.droop.get(bus, 0.0) + setting.damping[bus] for bus in buses) or 1.0
            weights[[setting.case.index[bus] for bus in buses], number] = response / len(buses)
        return run["frequency"].reduce(lambda rows: np.abs(rows @ weights).max(axis=1))[1]

    def _outward(self) -> Floats:
        """By line and area: 1 where the line leaves the area, and -1 where it enters."""
        case = self.scenario.case
        area_of, areas = self.group.area_of(case), self.group.area_buses(case)
        signs = [[(area_of[line.start] == area) - (area_of[line.end] == area) for area in areas] for line in case.lines]
        return np.array(signs, dtype=float).reshape(len(case.lines), len(areas))
