"""The course of a run: who was present, what the coordinator did, and what it all cost."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridloop.toolkit import (
    AgentEvent,
    Allocation,
    Bools,
    DevicesEvent,
    Floats,
    Ints,
    Scenario,
    Stock,
    held,
    seconds,
    ticks,
)

if TYPE_CHECKING:
    from gridloop import Run

_EMPTY = np.empty(0), np.empty(0)


class Change(NamedTuple):
    time: float
    event: AgentEvent
    present: Bools  # for each device, from this time on
    moved: int  # how many devices came or went


def changes(scenario: Scenario, group: str, stock: Stock, by_bus: dict[int, Ints]) -> Iterator[Change]:
    """What each of the group's events does to the devices that are present."""
    step, present, stopped = scenario.plant.step, stock.present, set()
    events = [event for event in scenario.events_of(AgentEvent) if event.group == group]
    for event in sorted(events, key=lambda event: ticks(event.time, step)):
        before, present = present, present.copy()
        for bus in (bus for bus in by_bus if event.concerns(group, bus)):
            own = by_bus[bus]
            if event.kind == "agent_stop":
                stopped.add(bus)
            elif event.kind == "agent_restart":
                stopped.discard(bus)
                present[own] = stock.present[own]
            elif isinstance(event, DevicesEvent) and bus not in stopped:
                present[own] = event.applied_to(present[own])
        yield Change(seconds(ticks(event.time, step), step), event, present, int((present != before).sum()))


class Market:
    """The problem as a whole and at each bus, for one set of present devices."""

    def __init__(self, stock: Stock, by_bus: dict[int, Ints], gain: float) -> None:
        self.whole = Allocation(stock, gain)
        self._buses = {bus: Allocation(stock.select(own), gain) for bus, own in by_bus.items()}

    def cost(self, demand: Floats, loads: dict[int, Floats]) -> Floats:
        """The total cost, if each bus's load comes from its cheapest devices."""
        devices = sum(problem.least_device_cost(loads[bus]) for bus, problem in self._buses.items())
        return np.asarray((demand + sum(loads.values())) ** 2 / (2 * self.whole.gain) + devices)


class Log:
    """What a group's agents recorded."""

    def __init__(self, run: "Run", group: str) -> None:
        def central(name: str) -> tuple[Floats, Floats]:
            return run.trace(group, name, missing_ok=True).get("coordinator", _EMPTY)

        self.low, self.high, self.price = central("low"), central("high"), central("price")
        self.begun, self.finished = central("demand"), central("rounds")
        self._silent, self._back = central("silent"), central("back")
        self._loads = {int(bus): trace for bus, trace in run.trace(group, "load", missing_ok=True).items()}
        switches = [_EMPTY, *run.trace(group, "switches", missing_ok=True).values()]
        times, counts = (np.concatenate(column) for column in zip(*switches, strict=True))
        self.switches = int(counts.sum())
        self.last_switch = float(times[counts > 0].max()) if self.switches else None

    def load(self, bus: int, time: Floats) -> Floats:
        return held(self._loads.get(bus, _EMPTY), time)

    @property
    def searching(self) -> bool:
        """Whether the run ended in the middle of a search."""
        return bool(self.begun[0].max(initial=-1.0) > self.finished[0].max(initial=-1.0))

    def silent(self, at_end: bool = False) -> list[int]:
        """The buses that were ever silent, or that still are."""
        since, until = (dict(zip(buses, times, strict=True)) for times, buses in (self._silent, self._back))
        return sorted(int(bus) for bus in since if not at_end or until.get(bus, -1.0) < since[bus])
