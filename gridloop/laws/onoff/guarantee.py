"""Which guarantee applies to an `onoff` group, and what stands in its way."""

from functools import cached_property
from typing import Any

import numpy as np

from gridloop.toolkit import Finding, Judge, Supplies

from .conditions import Condition, conditions_of
from .costs import guaranteed_gap
from .group import OnOffGroup, total_droop

MAX_WARNINGS = 10
_RETURNS = "frequency returns to nominal and every device to normal"
_PRIMARY = {
    "switching": "the run converges, but devices may chatter",
    "hysteresis": "no device chatters and an equilibrium exists, but a limit cycle is possible",
    "adapted": "the run converges, with neither chattering nor a limit cycle",
}
_SECONDARY = {"switching": f"{_RETURNS}, but devices may chatter", "hysteresis": f"{_RETURNS}, without chattering"}


class Design:
    """A group's thresholds and scenario, held against what the papers assume."""

    def __init__(self, judge: Judge[OnOffGroup]) -> None:
        scenario, group, setting = judge.scenario, judge.group, judge.setting
        self.group, self._judge = group, judge
        devices, self.relays = group.design(setting)
        self.bus, self.positions = devices.bus, devices.by_bus()
        self.total_droop = total_droop(setting)
        self.supplies = Supplies(scenario, setting.name)
        self.others = {name: other.kind for name, other in scenario.groups.items() if name != setting.name}
        self._demand, self._lost = judge.scheduled_demand().sum(), judge.lost_generation().sum()
        self._parted = len(judge.islands()) > 1
        self.delay = self.supplies.delay

    @property
    def alone(self) -> bool:
        """Whether a known droop and these devices are all that answers the demand, as H-OSLC assumes."""
        return self.total_droop > 0 and not (self.others or self.supplies.integrate or self._lost or self._parted)

    def _conditions(self, droop: float) -> dict[str, list[Condition]]:
        with np.errstate(divide="ignore"):
            return {
                side.direction: conditions_of(side, self.group.rule, droop, self.supplies.integrate)
                for side in self.relays
            }

    @cached_property
    def conditions(self) -> dict[str, list[Condition]]:
        """By direction, the conditions for the plant's own total droop."""
        return self._conditions(self.total_droop)

    @cached_property
    def _underrated(self) -> bool:
        """Whether `optimal` is designed for a lower bound on the total droop, which keeps all but its optimality."""
        assumed = self.group.total_droop or self.total_droop
        if self.group.rule != "optimal" or assumed >= self.total_droop or _all_hold(self.conditions):
            return False
        return _all_hold(self._conditions(assumed))

    @cached_property
    def _gaps(self) -> list[str]:
        """Where the scenario leaves what the papers prove, other than by a failed condition."""
        group, gaps = self.group, []
        if foreign := [name for name, kind in self.others.items() if kind not in ("onoff", "integral")]:
            gaps.append(f"the proofs leave out group {', '.join(foreign)}")
        if self.delay:
            gaps.append(f"the proofs leave out the {self.delay:g} s of delay from measurement to command")
        if group.uses_demand and self.supplies.integrate:
            gaps.append(f"under integral action, {group.rule} keeps devices active for as long as the demand lasts")
        sizes = [-side.sign * (self._demand + self._lost) for side in self.relays]
        if group.uses_demand and group.demand_bound is not None and group.demand_bound < max(sizes):
            gaps.append(f"demand_bound lies {max(sizes) - group.demand_bound:.4g} pu under the events' total")
        if group.uses_demand and self._lost and group.total_droop is None:
            gaps.append("the total droop counts machines that trip; set total_droop to what remains")
        if self._parted:
            gaps.append("the proofs are for one grid, and this one has islands")
        if self._judge.is_forced(since=0.0):
            gaps.append("the proofs leave out random demand and replays")
        measured = ("frequency", "demand") if group.shares_demand else ("frequency",)
        hindrances = [text for name in self._judge.scenario.groups for text in self._judge.hindrances(name)]
        return [*gaps, *dict.fromkeys(hindrances), *self._judge.sensor_errors(*measured)]

    @cached_property
    def obstacles(self) -> list[str]:
        """Every reason why no guarantee applies."""
        failed = [one.name for own in self.conditions.values() for one in own if not (one.holds or self._underrated)]
        passivity = ["the supply is not passive at every bus"] if self.supplies.failing else []
        return [*(f"{name} fails" for name in dict.fromkeys(failed)), *passivity, *self._gaps]

    @property
    def bounds_cost(self) -> bool:
        """Whether the guarantee includes a bound on the cost."""
        inexact = self._underrated or self.group.demand_bound is not None
        return self.group.rule == "optimal" and not (inexact or self.others)

    @property
    def claim(self) -> str:
        """What is guaranteed, if there is no obstacle."""
        rule = self.group.rule
        if self.supplies.integrate:
            return _SECONDARY.get(rule, _RETURNS)
        if rule != "optimal":
            return _PRIMARY[rule]
        if not self.bounds_cost:
            cause = "beside other groups" if self.others else "with a bound in place of the exact figure"
            return f"{_PRIMARY['adapted']}; {cause}, its cost is not guaranteed"
        gap = guaranteed_gap(self.relays, self.total_droop)
        return f"the run converges, without chattering, to a cost within {gap:.3g} of the optimum"

    def rules_out(self, metrics: dict[str, Any]) -> bool:
        """Whether the claim excludes what a run showed."""
        may_cycle = self.group.rule == "hysteresis" and not self.supplies.integrate
        may_chatter = self.group.rule == "switching"
        return bool((metrics["limit_cycle"] and not may_cycle) or (metrics["chattering"] and not may_chatter))

    def findings(self) -> list[Finding]:
        fleet = f"{counted(len(self.bus), 'device')} at {counted(len(self.positions), 'bus')}"
        found = [Finding(f"{fleet}; the total droop is {self.total_droop:.5g} pu/Hz")]
        conditions = self._conditions(self.group.total_droop or 0.0) if self._underrated else self.conditions
        for in_each_direction in zip(*conditions.values(), strict=True):
            lines = [Finding(self._describe(one), warning=not one.holds) for one in in_each_direction]
            if len(set(lines)) > 1:
                lines = [one._replace(text=f"to {way}, {one.text}") for way, one in zip(conditions, lines, strict=True)]
            found += dict.fromkeys(lines)
        found += self.supplies.findings()
        if self.obstacles:
            return [*found, Finding(f"no guarantee applies: {'; '.join(self.obstacles)}", warning=True)]
        return [*found, Finding(f"guarantee (lossless grid, constant voltages, no sampling): {self.claim}")]

    def _describe(self, condition: Condition) -> str:
        name, statement, unit, margins, met = condition
        if condition.holds:
            least = int(margins.argmin())
            room = f"; the least margin is {margins[least]:.3g} {unit}, at {self.name(least)}"
            return f"{name} holds ({statement}){room if margins[least] > 0 else ''}"
        failing = np.flatnonzero(~met)
        worst = failing[np.argsort(margins[failing], kind="stable")[:MAX_WARNINGS]]
        listed = ", ".join(f"{self.name(device)} by {abs(margins[device]):.3g} {unit}" for device in worst)
        rest = f", and {len(failing) - len(worst):,} more by less" if len(failing) > len(worst) else ""
        return f"{name} ({statement}) fails for {listed}{rest}"

    def name(self, device: int) -> str:
        """How a message names a device. They count from 1, in input order."""
        return f"device {device + 1} (bus {self.bus[device]})"


def counted(number: int, noun: str) -> str:
    plural = "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def _all_hold(conditions: dict[str, list[Condition]]) -> bool:
    return all(one.holds for own in conditions.values() for one in own)
