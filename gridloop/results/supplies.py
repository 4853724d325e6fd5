"""The supply at each bus of a scenario, and what a check and a report say of its passivity."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gridloop.common.spec import bus_list
from gridloop.plant.passivity import Passivity, Supply, nyquist, passivity, path
from gridloop.results.judge import Finding
from gridloop.results.page import Chart, Series, Table
from gridloop.scenarios.roster import setting_of
from gridloop.scenarios.schema import Scenario

NAMED_CURVES = 4
MAX_CURVES = 40
MAX_WARNINGS = 10


def loop_delay(scenario: Scenario) -> float:
    """What the links add between a measurement and the command that answers it, in s."""
    return scenario.links.declared("measurement")[0] + scenario.links.declared("command")[0]


def bus_supplies(scenario: Scenario) -> dict[int, Supply]:
    """Each bus's supply: its governors without limits, its damping, and `integral` agents with their links' delay."""
    plant, delay = scenario.plant.bus_supply(scenario.case), loop_delay(scenario)
    paths = {bus: [path(unit.from_frequency, unit.denominator) for unit in own.governors] for bus, own in plant.items()}
    for name, group in scenario.groups.items():
        for bus, (proportional, integral) in (group.linear_gains(setting_of(scenario, name)) or {}).items():
            units = [(unit.from_reference, unit.denominator) for unit in plant[bus].governors]
            for above, below in units or [(np.ones(1), np.ones(1))]:
                # Holding a command lags by half a period. Summing before sending wins that back for the integral.
                paths[bus].append(path(integral * above, np.append(below, 0), delay))
                paths[bus].append(path(proportional * above, below, delay + group.period / 2))
    return {bus: Supply(tuple(paths[bus]), own.damping) for bus, own in plant.items()}


class Supplies:
    """The supplies as one group's judge sees them. Only one group gets findings and parts, so that none repeat."""

    def __init__(self, scenario: Scenario, group: str) -> None:
        self.by_bus = bus_supplies(scenario)
        self.integrate = any(supply.integrates for supply in self.by_bus.values())
        self.delay = loop_delay(scenario)
        linear = [name for name, one in scenario.groups.items() if one.linear_gains(setting_of(scenario, name))]
        alike = [name for name, one in scenario.groups.items() if one.kind == scenario.groups[group].kind]
        self._describes = group == (linear or alike)[0]

    @cached_property
    def results(self) -> dict[int, Passivity]:
        return {bus: passivity(supply) for bus, supply in self.by_bus.items()}

    @cached_property
    def failing(self) -> list[int]:
        return [bus for bus, result in self.results.items() if not result.passive]

    @cached_property
    def _dynamic(self) -> list[int]:
        """The buses with more than damping, from the least margin up."""
        buses = (bus for bus, supply in self.by_bus.items() if supply.paths)
        return sorted(buses, key=lambda bus: self.results[bus].margin)

    def findings(self) -> list[Finding]:
        if not self._describes:
            return []
        if not self.failing:
            bus = min(self.results, key=lambda bus: self.results[bus].margin)
            margin = self.results[bus].margin
            return [Finding(f"the supply is passive at every bus; the least margin is {margin:.3g} pu/Hz (bus {bus})")]
        short = [bus for bus in self._dynamic if self.results[bus].margin < 0]
        lines = [f"bus {bus} is not passive: {_shortfall(self.results[bus])}" for bus in short[:MAX_WARNINGS]]
        if rest := sorted(short[MAX_WARNINGS:]):
            lines.append(f"bus {bus_list(rest)} is not passive either, by less")
        if marginal := [bus for bus in self.failing if self.results[bus].margin >= 0]:
            lines.append(f"bus {bus_list(marginal)} is not strictly passive: any more plant.damping makes it so")
        return [Finding(line, warning=True) for line in lines]

    def metrics(self) -> dict[str, Any]:
        least = min(result.margin for result in self.results.values())
        return {"passive": not self.failing, "passivity_margin": least, "buses_not_passive": self.failing}

    def parts(self) -> list[str | Chart | Table]:
        if not (self._describes and self._dynamic):
            return []
        rows = [
            (str(bus), one.passive, one.margin, _where(one.frequency), one.damping, one.extra_damping or None)
            for rank, bus in enumerate(self._dynamic)
            if not (one := self.results[bus]).passive or rank < NAMED_CURVES
        ]
        header = [
            "buses with the least margin",
            "passive",
            "least Re S (pu/Hz)",
            "where",
            "damping (pu/Hz)",
            "to add (pu/Hz)",
        ]
        drawn = {f"bus {bus}": self.by_bus[bus] for bus in self._dynamic[:MAX_CURVES]}
        return [nyquist_chart(drawn), Table(header, rows)]


def _shortfall(result: Passivity) -> str:
    if result.margin == -math.inf:
        return "its supply is unstable"
    extra, frequency = result.extra_damping, result.frequency
    share = f" ({extra / result.damping:.0%} more)" if extra < 2 * result.damping else ""
    return f"add over {extra:.3g} pu/Hz of damping{share}; Re S is least {_where(frequency)}"


def _where(frequency: float) -> str:
    return {0: "at the lowest frequencies", math.inf: "at the highest frequencies"}.get(
        frequency, f"at {frequency:.3g} rad/s"
    )


def nyquist_chart(supplies: dict[str, Supply]) -> Chart:
    """The first few supplies are named in the legend, and set the range of the axes."""
    responses = {name: nyquist(supply)[1] for name, supply in supplies.items()}
    named = list(responses)[:NAMED_CURVES]
    reach = max(max(np.abs(responses[name].real).max() for name in named), 1e-9)
    left = min(0.0, *(responses[name].real.min() for name in named)) - 0.1 * reach
    series = []
    for name in (*list(responses)[NAMED_CURVES:], *named):
        # An integrator's curve comes from infinitely far below.
        shown = responses[name][np.abs(responses[name].imag) < 50 * reach]
        series.append(Series(name, shown.real, shown.imag, "line" if name in named else "faint"))
    forbidden = {"type": "rect", "x0": -1e3 * reach, "x1": 0, "yref": "paper", "y0": 0, "y1": 1}
    layout = {
        "xaxis": {"range": [left, 1.1 * reach]},
        "yaxis": {"range": [-1.5 * reach, 0.2 * reach]},
        "shapes": [forbidden | {"fillcolor": "#d55e00", "opacity": 0.1, "line": {"width": 0}, "layer": "below"}],
    }
    note = "A passive supply stays out of the shaded half plane. Damping moves its curve to the right."
    return Chart("Nyquist plot of the supply", "Im S (pu/Hz)", series, "Re S (pu/Hz)", note, layout)
