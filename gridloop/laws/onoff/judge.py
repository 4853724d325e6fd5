"""The judge of an `onoff` group: whether its devices chattered, fell into a limit cycle, or went back to normal."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridloop.toolkit import Bools, Finding, Floats, Judge, Judgement, Table

from . import charts
from .costs import Costs, cost_verdict
from .group import OnOffGroup
from .guarantee import Design, counted
from .relays import Relays
from .switches import Switches
from .thresholds import ABSORB

if TYPE_CHECKING:
    from gridloop import Run

BUSIEST = 10
MOST_CHATTER_DELAY = 0.05  # s; a longer loop switches at the pace of the grid's own swings
LEAST_WATCH = 5.0  # s; in less, a transient looks like a limit cycle
ROWS_PER_CYCLE = 4  # the recorded frequency says nothing of a faster cycle
LASTING_SWING = 0.75  # a swing lasts if it keeps this share of its size a little earlier


class OnOffJudge(Judge[OnOffGroup]):
    @cached_property
    def design(self) -> Design:
        return Design(self)

    @cached_property
    def _costs(self) -> Costs | None:
        design = self.design
        priced = not any(np.isnan(side.cost).any() for side in design.relays)
        return Costs(design.relays, design.total_droop) if priced and design.alone else None

    def check(self) -> list[Finding]:
        return self.design.findings()

    def present_costs(self, load: Floats, demand: Floats) -> tuple[float, float | None] | None:
        return self._costs.present(load.sum(), demand.sum()) if self._costs else None

    def judge(self, run: "Run") -> Judgement:
        design, end, reports = self.design, self.scenario.duration, run.reports(self.setting.name)
        switches = [Switches(side, design.positions, reports, self.group.period) for side in design.relays]
        result = Judgement(devices=(devices := self._devices(run, switches)))
        result.metrics = _switching_metrics(devices)
        if self.is_forced():
            result.metrics["back_to_normal"] = None
        result.verdict = self._verdict(devices, result.metrics, switches)
        if not (obstacles := design.obstacles) and design.rules_out(result.metrics):
            physics = ", losses and changes of voltage" if self.setting.model == "ac" else ""
            obstacles = [f"the proofs leave out the sampling every {self.group.period:g} s{physics}"]
            result.verdict.append(f"the guarantee did not hold: {obstacles[0]}; try a shorter period")
        result.metrics["guaranteed"] = not obstacles
        result.parts += [
            charts.timeline(switches, design.bus, end),
            charts.active_power(switches, self.group.period, end),
        ]
        self._judge_buses(run, result)
        demand = run["demand"].last().sum() + self.lost_generation().sum()
        if self.group.shares_demand:
            result.metrics["demand_error"] = max(abs(reports[bus]["total_demand"] - demand) for bus in design.positions)
            result.parts.append(charts.known_demand(run, self.setting.name, end))
        if self._costs:
            result.metrics |= self._costs.metrics(demand, np.concatenate([side.active for side in switches]))
            if not np.isclose(run["load"].last().sum(), result.metrics["change"]):
                obstacles = [*obstacles, "the plant's load is not the devices'"]
            if (obstacles or not design.bounds_cost) and result.metrics["within_guarantee"]:
                result.metrics["within_guarantee"] = None
            result.verdict.append(cost_verdict(result.metrics, design.bounds_cost, obstacles))
            result.parts.append(self._costs.chart(run, switches))
        else:
            result.verdict += self.hindrances()
        result.parts.append(_busiest(devices))
        result.metrics |= design.supplies.metrics()
        result.parts += design.supplies.parts()
        return result

    def _devices(self, run: "Run", switches: list[Switches]) -> dict[str, Any]:
        end = self.scenario.duration
        since = (end + max((event.time for event in self.scenario.events if event.time < end), default=0.0)) / 2
        cycle = np.fmax.reduce([side.lasting_cycle(since, end) for side in switches])
        loop_time = self.group.period + min(self.design.delay, MOST_CHATTER_DELAY)
        chatters = np.any([side.chatters(loop_time) for side in switches], axis=0)
        # Without a band, endless chattering is how a device rests at its trigger, and no limit cycle.
        banded = np.all([side.relays.release < side.relays.trigger for side in switches], axis=0)
        limit_cycle = ~np.isnan(cycle) & (banded | ~chatters) & (end - since >= LEAST_WATCH)
        if limit_cycle.any():
            between_rows = cycle < ROWS_PER_CYCLE * (self.scenario.record_every or self.setting.step)
            limit_cycle &= self._demand_is_steady(since) & (between_rows | self._swings_last(run, since))
        first, last = switches[0], switches[-1]
        columns = {"bus": self.design.bus} | _given(first.relays, "")
        if last is not first:
            columns |= _given(last.relays, ABSORB)
        return columns | {
            # A device that can shed is on unless it does.
            "state": (first.active == (first.relays.direction == "absorb")).astype(np.int8),
            "active": first.active | last.active,
            "change": np.sum([side.relays.sign * side.relays.power * side.active for side in switches], axis=0) + 0.0,
            "switches": np.sum([side.count for side in switches], axis=0),
            "shortest_dwell": np.fmin.reduce([side.shortest_dwell() for side in switches]),
            "last_switch": np.fmax.reduce([side.last_switch() for side in switches]),
            "chattering": chatters,
            "still_switching": ~np.isnan(cycle),
            "cycle_period": np.where(limit_cycle, cycle, np.nan),
        }

    def _demand_is_steady(self, since: float) -> bool:
        end = self.scenario.duration
        times = since, since + 0.382 * (end - since), end  # uneven, so as not to fall in step with a periodic profile
        return not (self.is_forced(since) or np.ptp([self.scheduled_demand(time) for time in times], axis=0).any())

    def _swings_last(self, run: "Run", since: float) -> Bools:
        """By device, whether its bus's frequency keeps swinging, as it does not in a transient that dies away."""
        middle, index = (since + self.scenario.duration) / 2, self.scenario.case.index
        earlier, later = np.zeros((2, len(index)))  # how far the frequency travels in each half; drift counts little
        before = np.zeros((1, len(index)))
        for time, rows in run["frequency"].blocks():
            moves, before = np.abs(np.diff(rows, axis=0, prepend=before)), rows[-1:]
            earlier += moves[(time > since) & (time <= middle)].sum(axis=0)
            later += moves[time > middle].sum(axis=0)
        return np.isin(self.design.bus, np.array(list(index))[later >= LASTING_SWING * earlier])

    def _verdict(self, devices: dict[str, Any], metrics: dict[str, Any], switches: list[Switches]) -> list[str]:
        line = f"{counted(metrics['switches'], 'switch')} by {counted(metrics['devices'], 'device')}"
        if metrics["shortest_dwell"] is not None:
            line += f", shortest dwell {metrics['shortest_dwell']:g} s"
        if restless := int(devices["still_switching"].sum()):
            line += f"; {restless:,} still switching at the end"
        elif metrics["active"]:
            line += f"; {metrics['active']:,} active at the end ({metrics['change']:+.4g} pu)"
        elif metrics["switches"] and metrics["back_to_normal"] is not None:
            line += f"; all back to normal from {metrics['back_to_normal']:g} s"
        lines = [line]
        if metrics["chattering"]:
            lines.append(f"chattering: {self._culprits(devices['chattering'], devices)}")
        if metrics["limit_cycle"]:
            culprits = self._culprits(~np.isnan(devices["cycle_period"]), devices)
            lines.append(f"limit cycle of {metrics['cycle_period']:.3g} s, under steady demand: {culprits}")
        if not all(side.complete for side in switches):
            lines.append("there were too many switches to log; all figures but their number cover the later ones only")
        if any(event.kind == "agent_restart" for event in self.agent_events()):
            lines.append("an aggregator that restarts counts its switches afresh")
        return lines

    def _culprits(self, flagged: Bools, devices: dict[str, Any]) -> str:
        worst, others = int(np.where(flagged, devices["switches"], -1).argmax()), int(flagged.sum()) - 1
        more = f", and {others:,} more" if others else ""
        return f"{self.design.name(worst)} with {devices['switches'][worst]:,} switches{more}"

    def _judge_buses(self, run: "Run", result: Judgement) -> None:
        buses, dip = list(self.scenario.case.index), np.maximum(0.0, -run["frequency"].extremes()[0])
        result.metrics["dip_by_bus"] = [list(pair) for pair in zip(buses, dip.tolist(), strict=True)]
        result.parts.append(charts.dips(buses, dip, list(self.design.positions)))
        if self.scenario.plant.model == "ac":
            result.metrics["voltage_change"] = np.abs(run["voltage"].extremes()).max()


def _given(relays: Relays, prefix: str) -> dict[str, Floats]:
    """The relays' settings as columns, without those that the rule does not use."""
    columns = dict(zip(Relays._fields[1:], relays[1:], strict=True))
    return {prefix + name: column for name, column in columns.items() if np.isfinite(column).all()}


def _switching_metrics(devices: dict[str, Any]) -> dict[str, Any]:
    def unless_nan(value: float) -> float | None:
        return None if np.isnan(value) else value

    cycling, active = ~np.isnan(devices["cycle_period"]), int(devices["active"].sum())
    at_rest = not active and not devices["still_switching"].any()
    return {
        "devices": len(devices["bus"]),
        "switches": devices["switches"].sum(),
        "most_switches": devices["switches"].max(),
        "shortest_dwell": unless_nan(np.fmin.reduce(devices["shortest_dwell"])),
        "chattering": devices["chattering"].any(),
        "chattering_devices": devices["chattering"].sum(),
        "limit_cycle": cycling.any(),
        "cycling_devices": cycling.sum(),
        "cycle_period": np.median(devices["cycle_period"][cycling]) if cycling.any() else None,
        "active": active,
        "change": devices["change"].sum(),
        "back_to_normal": np.fmax.reduce(devices["last_switch"], initial=0.0) if at_rest else None,
    }


def _busiest(devices: dict[str, Any]) -> Table:
    names = ("switches", "shortest_dwell", "last_switch", "chattering", "cycle_period", "active")
    rows = [
        (str(device + 1), str(devices["bus"][device]), *(devices[name][device] for name in names))
        for device in np.argsort(-devices["switches"], kind="stable")[:BUSIEST]
    ]
    header = ["switches", "shortest dwell (s)", "last switch (s)", "chatters", "limit cycle (s)", "ends active"]
    return Table(["busiest devices", "bus", *header], rows)
