"""Tie-line bias control.

An area's control error is its net export plus its bias times its frequency. With the bias at the area's natural
response, the error is zero for a disturbance elsewhere, so each area answers its own alone.

The centre counts only on stations that it still hears. It knows an island by the angles that they report, which run
apart without bound between islands, and it then controls each part of an area by itself.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from gridloop import Agent, Tick
from gridloop.toolkit import COORDINATOR, Machines, Watch

SLIP = math.pi  # rad; no line can hold so much between two stations


class Area(NamedTuple):
    bias: float  # pu/Hz
    shares: dict[int, float]  # by bus, its unit's share of the area's order; they add up to 1
    borders: list[int]  # the buses with a tie line


class Report(NamedTuple):
    """A station's message. A device may leave out all but the first two fields."""

    frequency: float
    export: float
    angle: float | None = None
    obeys: bool = True  # it hears its orders, and has a machine left to follow them


class Station(Agent):
    """The agent at a bus with a unit or a tie line. It reports to the centre, and passes on the centre's order."""

    ties: list[int]  # the buses of other areas that are one line away
    machines: Machines
    patience: float  # s without news, after which the other side counts as silent

    def start(self) -> None:
        self.watch = Watch(self.patience)

    def step(self, tick: Tick) -> None:
        flows, hears = tick.flows, bool(self.watch.live(tick)) or not tick.inbox
        obeys = hears and self.machines.running_share(tick.tripped) > 0
        tick.send(Report(tick.frequency, sum(flows[bus] for bus in self.ties), tick.angle, obeys))
        if COORDINATOR in tick.inbox:
            tick.set_generation(tick.inbox[COORDINATOR])


class Centre(Agent):
    """The control centre of all areas."""

    areas: list[Area]
    gain: float  # 1/s
    proportional: float
    ranges: dict[int, tuple[float, float]]  # by bus, the lowest and the highest order that its unit can follow
    islands: dict[int, int]  # by bus, the number of each station's island
    patience: float  # s without news, after which the other side counts as silent

    def start(self) -> None:
        self.watch = Watch(self.patience)
        self.integrals = {bus: 0.0 for area in self.areas for bus in area.shares}  # alike in one area and island

    def step(self, tick: Tick) -> None:
        reports = {bus: Report(*payload) for bus, payload in self.watch.live(tick).items()}
        self._find_islands(reports, tick.ages)
        islands = set(self.islands.values())
        for island in sorted(islands):
            parts = [part for area in self.areas if (part := self._part(area, island)).shares]
            exports = [_export(part, reports) for part in parts]
            # What an island exports in all was lost with its lines, and no area can win it back.
            stranded = sum(export or 0.0 for export in exports) if len(islands) > 1 else 0.0
            for part, export in zip(parts, exports, strict=True):
                share = part.bias / sum(other.bias for other in parts)
                self._control(part, 0.0 if export is None else export - share * stranded, reports, tick)

    def _part(self, area: Area, island: int) -> Area:
        """The part of an area that lies in this island."""
        if all(self.islands[bus] == island for bus in (*area.shares, *area.borders)):
            return area
        shares = {bus: share for bus, share in area.shares.items() if self.islands[bus] == island}
        return Area(
            area.bias * sum(shares.values()), shares, [bus for bus in area.borders if self.islands[bus] == island]
        )

    def _control(self, area: Area, export: float, reports: dict[int, Report], tick: Tick) -> None:
        if not (frequencies := [reports[bus].frequency for bus in area.shares if bus in reports]):
            return
        error = export + area.bias * sum(frequencies) / len(frequencies)
        obeying = [bus for bus in area.shares if bus in reports and reports[bus].obeys]
        integral, whole = self.integrals[min(area.shares)], sum(area.shares.values())
        if obeying and self.gain:
            # The integral goes no further than some unit can follow, or it would have to unwind before any did again.
            lowest = min(self.ranges[bus][0] / area.shares[bus] for bus in obeying)
            highest = max(self.ranges[bus][1] / area.shares[bus] for bus in obeying)
            least, most = min(integral, -highest / self.gain), max(integral, -lowest / self.gain)
            integral = min(max(integral + self.period * error / whole, least), most)
        order = -self.gain * integral - self.proportional * error / whole
        for bus, share in area.shares.items():
            self.integrals[bus] = integral
            tick.send(share * order, to=bus)

    def _find_islands(self, reports: dict[int, Report], ages: dict[int, float]) -> None:
        """Split an island wherever its stations' angles, in rising order, have a gap that no line could hold."""
        angles = sorted((self.islands[bus], one.angle, bus) for bus, one in reports.items() if one.angle is not None)
        # Reports differ in age, and meanwhile all angles turn.
        oldest = max((age for bus, age in ages.items() if bus in reports), default=0.0) + self.patience
        turning = 2 * math.pi * oldest * max((abs(one.frequency) for one in reports.values()), default=0.0)
        new_island = None
        for (island, angle, _), (other, next_angle, bus) in pairwise(angles):
            if island != other:
                new_island = None
            elif next_angle - angle > SLIP + turning:
                new_island = max(self.islands.values()) + 1
            if new_island is not None:
                self.islands[bus] = new_island


def _export(area: Area, reports: dict[int, Report]) -> float | None:
    """The area's net export, or None while a border is silent. The area then controls frequency alone."""
    return sum(reports[bus].export for bus in area.borders) if reports.keys() >= set(area.borders) else None
