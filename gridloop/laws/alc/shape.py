"""How slowly waves cross an area, which depends only on its graph and on where its loads are."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

Graph = dict[int, dict[int, float]]  # each bus's neighbours, with the susceptance to each

MAIN_LOADS = 0.8  # the share of all the loads' compliance that the main ones have


class SlowestWaves(NamedTuple):
    """Each is in radians for each hop."""

    across: float  # from one end of the area to the other
    to_loads: float  # from the farthest buses to the main loads


def slowest_waves(area: Graph, compliance: Mapping[int, float]) -> SlowestWaves:
    """Rayleigh's estimates, for shapes that follow the count of hops. They are too high, the more so on large areas."""
    if len(area) == 1:
        return SlowestWaves(1.0, 1.0)
    return SlowestWaves(_wave_across(area), _wave_to_loads(area, compliance))


def _wave_across(area: Graph) -> float:
    first = _hops(area, [min(area)])
    hops = _hops(area, [max(first, key=first.__getitem__)])
    longest = max(hops.values())
    shape = {bus: math.cos(math.pi * count / longest) for bus, count in hops.items()}
    middle = fmean(shape.values(), [len(area[bus]) for bus in shape])
    return _rayleigh(area, {bus: value - middle for bus, value in shape.items()})


def _wave_to_loads(area: Graph, compliance: Mapping[int, float]) -> float:
    main, left = [], MAIN_LOADS * sum(compliance.values())
    for bus in sorted(area, key=lambda bus: -compliance[bus]):
        main.append(bus)
        if (left := left - compliance[bus]) <= 0:
            break
    hops = _hops(area, main)
    if not (longest := max(hops.values())):
        return 1.0
    return _rayleigh(area, {bus: math.sin(math.pi / 2 * count / longest) for bus, count in hops.items()})


def _hops(area: Graph, starts: list[int]) -> dict[int, int]:
    """By bus, the count of lines to the nearest of `starts`."""
    hops, queue = dict.fromkeys(starts, 0), list(starts)
    for bus in queue:
        for other in area[bus]:
            if other not in hops:
                hops[other] = hops[bus] + 1
                queue.append(other)
    return hops


def _rayleigh(area: Graph, shape: Mapping[int, float]) -> float:
    strain = sum((shape[bus] - shape[other]) ** 2 for bus, lines in area.items() for other in lines) / 2
    return math.sqrt(strain / sum(len(lines) * shape[bus] ** 2 for bus, lines in area.items()))
