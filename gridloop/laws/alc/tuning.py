"""The design constants of each form of ALC, for one area."""

from collections.abc import Mapping
from statistics import fmean, median
from typing import Any, NamedTuple

from .agent import Alc, Load
from .gradient import Gains, LeadAlc, PaperAlc
from .waves import LimitedWaveAlc, WaveAlc

Graph = dict[int, dict[int, float]]  # each bus's neighbours, with the susceptance to each

LOAD_GAIN = 2.0
PAPER_GAIN = 0.5
PHASE_PER_EXCHANGE = 0.4  # how far, in radians, the fastest mode may turn while a message is under way
PRICE_RATE = 0.25  # 1/s: how fast the loads take up an imbalance. More is quicker, and passes more noise.
FREQUENCY_RATE = 1.5  # 1/s: the most that `damping` may make of that, which machines and loads can still follow
MATCH = 7.0  # over an area's diameter: the impedance, against the loads', that damps its slowest mode best


class Tuned(NamedTuple):
    agent: type[Alc]
    parameters: dict[str, Any]


def paper_tuning(area: Graph) -> dict[int, Tuned]:
    common = {"gains": Gains(mu=PAPER_GAIN, psi=PAPER_GAIN, line=PAPER_GAIN, lead=0.0), "load_gain": PAPER_GAIN}
    return {bus: Tuned(PaperAlc, {**common, "susceptance": lines}) for bus, lines in area.items()}


def lead_tuning(area: Graph, exchange: float) -> dict[int, Tuned]:
    """Step sizes from a bus's own lines, which keep the fastest mode slow beside one exchange of messages."""
    speed = PHASE_PER_EXCHANGE / exchange
    mu = min(1.0, speed**1.5)
    tuned = {}
    for bus, lines in area.items():
        stiffness = sum(map(abs, lines.values())) ** 2 + sum(b * b for b in lines.values())
        gains = Gains(mu=mu, psi=speed**2 / (2 * mu * stiffness) if stiffness else 0.0, line=mu, lead=2 * exchange)
        tuned[bus] = Tuned(LeadAlc, {"gains": gains, "load_gain": LOAD_GAIN, "susceptance": lines})
    return tuned


def wave_tuning(
    area: Graph, loads: Mapping[int, Load], limited: bool, response: float, damping: float
) -> dict[int, Tuned]:
    """Scaled by how far the loads move with the price. `response` is the grid's droop and damping for each bus."""
    own = {bus: loads.get(bus, Load()).compliance() for bus in area}
    mean = fmean(own.values()) or 1.0
    response = response or damping or 1.0
    rate = min(PRICE_RATE, FREQUENCY_RATE * response / damping) if damping else PRICE_RATE
    impedance = MATCH / _diameter(area) / mean
    typical = median(abs(b) for lines in area.values() for b in lines.values()) if limited else 0.0
    tuned = {}
    for bus, lines in area.items():
        # A cheap load needs more storage beside it. Loads also act as droop, which opposes the price.
        storage = impedance * (mean + own[bus]) / 2 / (1 + mean / response) / rate
        common = {"impedance": impedance, "storage": storage, "rate": rate, "load_gain": LOAD_GAIN}
        if limited:
            tuned[bus] = Tuned(LimitedWaveAlc, {**common, "reactance": {to: typical / b for to, b in lines.items()}})
        else:
            tuned[bus] = Tuned(WaveAlc, common)
    return tuned


def _diameter(area: Graph) -> int:
    """Nearly the most links between two buses, and at least 1: walk to the farthest bus, and from there again."""
    farthest = min(area)
    for _ in range(2):
        hops, queue = {farthest: 0}, [farthest]
        for farthest in queue:
            fresh = [bus for bus in area[farthest] if bus not in hops]
            hops |= dict.fromkeys(fresh, hops[farthest] + 1)
            queue += fresh
    return max(hops[farthest], 1)
