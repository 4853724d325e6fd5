"""The keys of an `agc` group, and its design constants."""

import math
from typing import Annotated, Any

from gridloop import InputError, Unit
from gridloop.toolkit import (
    COORDINATOR,
    AreaGroup,
    Buses,
    NonNegative,
    Placement,
    Positive,
    Setting,
    Spec,
    bus_list,
    repeats,
)

from .agents import Area, Centre, Station

PATIENCE = 3  # periods without news, after which a station or the centre counts as silent


class UnitSpec(Spec):
    buses: Buses
    """Each has a unit under control."""
    share: Positive = 1.0
    """Each unit's weight among those of its area."""


class AgcGroup(AreaGroup):
    """Automatic generation control: a control centre integrates each area's control error, and orders its units."""

    gain: Annotated[NonNegative, Unit("1/s")] = 0.1
    """The integral gain, in 1/s."""
    proportional: NonNegative = 0.0
    """The proportional gain on the control error."""
    bias: Annotated[list[Positive], Unit("pu/Hz")] | None = None
    """For each area in turn, in pu/Hz; by default the area's droop and damping."""
    units: list[UnitSpec] | None = None
    """By default every bus with a governor, weighted by its droop."""

    def design(self, setting: Setting) -> dict[int, Area]:
        """By the number of each area, its bias, its units and its borders."""
        case = setting.case
        if problems := self._problems(setting):
            raise InputError(*problems)
        weights, area_of = self._weights(setting), self.area_of(case)
        areas = {}
        for position, (number, buses) in enumerate(self.area_buses(case).items()):
            natural = sum(setting.droop.get(bus, 0.0) + setting.damping[bus] for bus in buses)
            total = sum(weights.get(bus, 0.0) for bus in buses)
            areas[number] = Area(
                bias=self.bias[position] if self.bias else natural,
                shares={bus: weights[bus] / total for bus in buses if bus in weights},
                borders=[bus for bus in buses if any(area_of[other] != number for other in case.neighbours[bus])],
            )
        return areas

    def judge_class(self) -> type[Any]:
        from .judge import AgcJudge

        return AgcJudge

    def place(self, setting: Setting) -> list[Placement]:
        areas, area_of = list(self.design(setting).values()), self.area_of(setting.case)
        ties = {
            bus: [other for other in setting.case.neighbours[bus] if area_of[other] != area_of[bus]]
            for bus in sorted({bus for area in areas for bus in (*area.shares, *area.borders)})
        }
        delivered = max(1 - setting.latency["coordinator"].loss, 0.1)
        patience = PATIENCE * self.period / delivered
        centre = {
            "areas": areas,
            "gain": self.gain,
            "proportional": self.proportional,
            "ranges": {bus: self._range(bus, setting) for area in areas for bus in area.shares},
            "islands": {bus: number for number, buses in enumerate(setting.islands) for bus in buses if bus in ties},
            "patience": patience,
        }
        stations = [
            Placement(
                bus, [COORDINATOR], Station, {"ties": to, "machines": setting.machines(bus), "patience": patience}
            )
            for bus, to in ties.items()
        ]
        return [*stations, Placement(COORDINATOR, list(ties), Centre, centre)]

    def _range(self, bus: int, setting: Setting) -> tuple[float, float]:
        """The lowest and the highest order that a unit can follow."""
        lower, upper = setting.generation_limits[bus] if setting.model == "ac" else (-math.inf, math.inf)
        least, most = (self.command_limits and self.command_limits.generation) or (lower, upper)
        return max(lower, least), min(upper, most)

    def _weights(self, setting: Setting) -> dict[int, float]:
        if self.units is None:
            return {bus: droop for bus, droop in setting.droop.items() if droop > 0}
        return {bus: unit.share for unit in self.units for bus in unit.buses}

    def _problems(self, setting: Setting) -> list[str]:
        areas, weights = self.area_buses(setting.case), self._weights(setting)
        problems = self.area_problems(setting.case)
        if twice := repeats(bus for unit in self.units or () for bus in unit.buses):
            problems.append(f"units: bus {bus_list(twice)} is in two entries; give each bus one")
        if self.bias is not None and len(self.bias) != len(areas):
            problems.append(f"bias: has {len(self.bias)} figures for {len(areas)} areas; give one for each")
        problems += [
            f"units: area {number} has no unit to control; name one in `units`, or join the area to another"
            for number, buses in areas.items()
            if weights.keys().isdisjoint(buses)
        ]
        return problems
