"""How near the devices came to the optimum, and what kept them from it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridloop import InputError
from gridloop.toolkit import (
    Allocation,
    Bools,
    DevicesEvent,
    Finding,
    Floats,
    Ints,
    Judge,
    Judgement,
    Scenario,
    Stock,
    bus_list,
)

from .charts import bracket_charts, cost_charts, split_chart
from .group import PriceSearchGroup
from .history import Change, Log, Market, changes
from .search import guaranteed_gap

if TYPE_CHECKING:
    from gridloop import Run

LOPSIDED = 0.05  # a split this near to 0 or 1 makes a search slow
LARGEST = 1e6  # the largest number that a message may hold
NOMINAL = 0.001  # Hz
ROUNDING = 1e-12  # as a share of the cost
VALUES_AT_ONCE = 2**22  # rows times buses, which bounds the memory of a long run


class PriceSearchJudge(Judge[PriceSearchGroup]):
    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name)
        self.command, command = self.group.command(self.setting)
        self.price_unit, tripped = command.price_unit, self.tripped()
        self.shares: dict[int, float] = command.shares_without(tripped, self.setting)
        self.gain: float = (sum(self.shares.values()) if tripped else 0.0) or command.total_gain

    @cached_property
    def _devices(self) -> tuple[Ints, Stock, dict[int, Ints]]:
        devices, stock = self.group.read(self.setting)
        return devices.bus, stock, devices.by_bus()

    @cached_property
    def _first_market(self) -> Market:
        _, stock, by_bus = self._devices
        return Market(stock, by_bus, self.gain)

    def problem(self, present: Bools | None = None) -> Allocation:
        """The central problem for these devices, by default those that are present at the start."""
        stock = self._devices[1]
        return Allocation(stock if present is None else stock._replace(present=present), self.gain)

    def _changes(self) -> list[Change]:
        _, stock, by_bus = self._devices
        return list(changes(self.scenario, self.setting.name, stock, by_bus))

    def check(self) -> list[Finding]:
        _, stock, by_bus = self._devices
        total, largest = float(stock.power.sum()), float(stock.power.max(initial=0.0))
        if (total + largest) * max(1.0, 1 / self.gain / self.price_unit) > LARGEST / 2:
            raise InputError(
                f"devices: {total:.3g} pu at a gain of {self.gain:g} give messages above {LARGEST:g}; "
                "give powers in pu on 100 MVA, or raise the power command's gain"
            )
        gap = guaranteed_gap(largest, self.gain, self.group.dead_band)
        fleet = f"{len(stock.power):,} devices with {total:.4g} pu at {len(by_bus)} buses"
        warnings = [
            f"the {change.event.kind} at {change.event.time:g} s finds no device that can do so"
            for change in self._changes()
            if isinstance(change.event, DevicesEvent) and not change.moved
        ]
        if not LOPSIDED <= (split := self.group.drawn_split(self.setting)) <= 1 - LOPSIDED:
            warnings.append(f"with a split of {split:.3g}, a search can take hundreds of rounds")
        if (deadline := self.group.round_deadline(self.setting)) < (trip := self.group.round_trip(self.setting)):
            warnings.append(f"a round can take {trip:g} s, so aggregators will miss the deadline of {deadline:g} s")
        if obstacles := self._obstacles():
            warnings.append(f"no guarantee applies: {'; '.join(obstacles)}")
        return [
            Finding(f"{fleet}; a search ends within {gap:.3g} of the optimal cost"),
            *(Finding(text, warning=True) for text in warnings),
        ]

    def present_costs(self, load: Floats, demand: Floats) -> tuple[float, float | None] | None:
        if any(event.group == self.setting.name for event in self.scenario.events_of(DevicesEvent)):
            return None  # a row of signals does not say who is present
        market, index, total = self._first_market, self.scenario.case.index, demand.sum()
        return float(market.cost(total, dict(zip(index, load, strict=True)))), float(market.whole.lower_bound(total))

    def judge(self, run: "Run") -> Judgement:
        log = Log(run, self.setting.name)
        metrics = self._search_metrics(log)
        verdict = _search_verdict(metrics, log)
        if outside := [bus for bus in self._devices[2] if self.group.is_external(bus)]:
            verdict.append(f"the cost is not known, since the aggregator at bus {bus_list(outside)} is external")
            return Judgement(metrics, verdict, [*bracket_charts(log)])
        devices = self._final_devices(run)
        time, recorded = run["demand"].reduce(lambda rows: rows.sum(axis=1))
        lost = [
            self.lost_generation_at(time[rows]).sum(axis=1)
            for rows in _pieces(0, len(time), len(self.scenario.case.buses))
        ]
        demand = recorded + np.concatenate(lost)
        load, cost, bound = self._course(log, time, demand)
        problem = self.problem(devices["present"] == 1)
        metrics |= self._cost_metrics(run, problem, demand[-1], devices["state"] == 1)
        obstacles = self._obstacles() + self._unfinished(run, log, metrics)
        if obstacles and metrics["within_guarantee"]:
            metrics["within_guarantee"] = None
        _, generation = run["generation"].reduce(lambda rows: rows.sum(axis=1))
        generation += demand - recorded  # what the remaining units give
        parts = [
            *cost_charts(time, cost, bound, metrics["guaranteed_gap"]),
            split_chart(time, demand, generation, load),
            *bracket_charts(log),
        ]
        return Judgement(metrics, verdict + _cost_verdict(metrics, obstacles), [*parts], devices)

    def _final_devices(self, run: "Run") -> dict[str, Any]:
        (bus, stock, by_bus), reports = self._devices, run.reports(self.setting.name)
        final = {
            name: np.zeros(len(bus), dtype) for name, dtype in (("present", "i1"), ("state", "i1"), ("switches", "i4"))
        }
        for number, own in by_bus.items():
            for name, column in final.items():
                column[own] = reports[number][name]
        return {"bus": bus, "power": stock.power, "cost": stock.cost, "desired": stock.desired.astype("i1")} | final

    def _course(self, log: Log, time: Floats, demand: Floats) -> Floats:
        """The devices' load, the cost and the lower bound at each time."""
        _, stock, by_bus = self._devices
        spans = [(0.0, stock.present), *((change.time, change.present) for change in self._changes() if change.moved)]
        starts = time.searchsorted([start for start, _ in spans], side="right")
        course = np.zeros((3, len(time)))
        for (_, present), start, end in zip(spans, starts, [*starts[1:], len(time)], strict=True):
            if start == end:
                continue
            market = Market(stock._replace(present=present), by_bus, self.gain)
            for rows in _pieces(start, end, len(by_bus)):
                # A row shows the commands that were sent before its time.
                loads = {bus: log.load(bus, time[rows] - self.setting.step / 2) for bus in by_bus}
                course[0, rows] = sum(loads.values())
                course[1:, rows] = market.cost(demand[rows], loads), market.whole.lower_bound(demand[rows])
        return course

    def _search_metrics(self, log: Log) -> dict[str, Any]:
        ends, rounds = log.finished
        return {
            "searches": len(ends),
            "rounds": int(rounds[-1]) if len(ends) else 0,
            "most_rounds": int(rounds.max(initial=0)),
            "decision_time": ends[-1] if len(ends) else None,
            "price": log.price[1][log.price[0].searchsorted(ends[-1])] if len(ends) else 0.0,
            "split": self.group.drawn_split(self.setting),
            "switches": log.switches,
            "last_switch": log.last_switch,
            "deadline": self.group.round_deadline(self.setting),
            "silent": log.silent(),
        }

    def _obstacles(self) -> list[str]:
        """The ways in which the scenario breaks the assumptions of the guarantee."""
        parted = ["the grid ends in islands, and the search finds one price"] if len(self.islands()) > 1 else []
        others = [name for name in self.scenario.groups if name not in (self.command, self.setting.name)]
        beside = [f"it leaves out group {', '.join(others)}"] if others else []
        hindrances = dict.fromkeys([*self.hindrances(), *self.hindrances(self.command)])
        return [*hindrances, *parted, *beside, *self.sensor_errors("demand")]

    def _unfinished(self, run: "Run", log: Log, metrics: dict[str, Any]) -> list[str]:
        """The ways in which the plant has not yet reached what the search decided."""
        largest = float(self._devices[1].power.max(initial=0.0))
        price, limits = self._generation(run).sum() / self.gain, self.setting.generation_limits
        held = [bus for bus, share in self.shares.items() if not limits[bus][0] <= share * price <= limits[bus][1]]
        checks = {
            "the run ended during a search": log.searching,
            "the plant's load is not the devices'": abs(run["load"].last().sum() - metrics["load"]) > largest / 100,
            f"the unit at bus {bus_list(held)} is held at its governor's limit": held and self.setting.model == "ac",
            "the units have not brought the frequency back": not _at_nominal(run),
        }
        return [text for text, fails in checks.items() if fails]

    def _generation(self, run: "Run") -> Floats:
        """The generation of each unit at the end."""
        return (run["generation"].last() + self.lost_generation())[
            [self.scenario.case.index[bus] for bus in self.shares]
        ]

    def _cost_of_poor_sharing(self, run: "Run") -> float:
        """What the units' real generation costs, beyond the least for its total."""
        generation, shares = self._generation(run), np.array([*self.shares.values()])
        return float(((generation - shares * generation.sum() / self.gain) ** 2 / shares).sum() / 2)

    def _cost_metrics(self, run: "Run", problem: Allocation, demand: float, state: Bools) -> dict[str, Any]:
        """Until the units have taken over, the cost is what the devices' states would come to at best."""
        cost = problem.cost(demand, state) + (self._cost_of_poor_sharing(run) if _at_nominal(run) else 0.0)
        bound = float(problem.lower_bound(demand))
        guarantee = guaranteed_gap(problem.largest, self.gain, self.group.dead_band)
        optimum = problem.exact_if_quick(demand)
        return {
            "devices": int(problem.stock.present.sum()),
            "demand": demand,
            "load": problem.load(state),
            "cost": cost,
            "lower_bound": bound,
            "gap": max(0.0, cost - bound),
            "guaranteed_gap": guarantee,
            "within_guarantee": cost - bound <= guarantee + ROUNDING * cost,
            "optimal_cost": optimum and optimum.cost,
            "devices_unlike_optimum": optimum and int((optimum.state != state).sum()),
        }


def _pieces(start: int, end: int, buses: int) -> list[slice]:
    """A span of rows, cut into pieces that fit in memory with a column for each bus."""
    size = max(1, VALUES_AT_ONCE // max(1, buses))
    return [slice(first, min(first + size, end)) for first in range(start, end, size)]


def _at_nominal(run: "Run") -> bool:
    return bool(np.abs(run["frequency"].last()).max() < NOMINAL)


def _search_verdict(metrics: dict[str, Any], log: Log) -> list[str]:
    if searches := metrics["searches"]:
        lines = [
            f"price {metrics['price']:.5g} after {metrics['rounds']} rounds, at {metrics['decision_time']:g} s"
            + (f", in the last of {searches} searches" if searches > 1 else "")
            + ("; the run ended during another" if log.searching else "")
        ]
    else:
        lines = ["no search finished" if log.searching else "no search began"]
    if metrics["silent"]:
        still = log.silent(at_end=True)
        lines.append(
            f"the aggregator at bus {bus_list(metrics['silent'])} was silent past the deadline of "
            f"{metrics['deadline']:g} s, and the coordinator went on without it; "
            + (f"bus {bus_list(still)} was still out at the end" if still else "it came back")
        )
    return lines


def _cost_verdict(metrics: dict[str, Any], obstacles: list[str]) -> list[str]:
    last = "" if metrics["last_switch"] is None else f", the last at {metrics['last_switch']:g} s"
    claim = f"{'within' if metrics['within_guarantee'] else 'outside'} the guaranteed {metrics['guaranteed_gap']:.1e}"
    return [
        f"{metrics['devices']:,} devices give {metrics['load']:+.3f} pu after {metrics['switches']:,} switches{last}",
        f"cost {metrics['cost']:.7g}, {metrics['gap']:.1e} above the lower bound {metrics['lower_bound']:.7g}: "
        + (f"no guarantee applies, since {'; '.join(obstacles)}" if obstacles else claim),
    ]
