"""The constants of the default form, from the case and the costs. None depends on the delay between agents."""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean, geometric_mean, median
from typing import Any

from gridloop.toolkit import Setting

from .agent import LAGS_PER_AGE
from .load import TYPICAL_POWER, Load
from .machines import machine_data

Graph = dict[int, dict[int, float]]  # each bus's neighbours, with the susceptance to each

SETTLING = 1.5  # s in which the loads take up a surplus. Less is quicker, and passes more noise.
SURPLUS_LAG, SURPLUS_LAG_AT_MACHINES = 0.1, 0.5  # s
# Against the slowest wave in an area: the loads' admittance, and the dampers' admittance and time constant.
MATCH, DAMPER, DAMPER_TIME = 0.55, 0.6, 1.5
LOADS_REACH = 1.5  # how much quicker than the waves between loads those towards the loads may be taken to be
MAIN_LOADS = 0.8  # of all loads' compliance
TYPICAL_USE = 0.7  # of the loads' range; some are at their limits by then
# The loads' droop, as shares of the damping figure, the governors' droop and the inertia (in 1/s). Half of the damping
# figure is what keeps the loop stable if that figure is too high.
DROOP_SHARES = 0.5, 0.15, 0.01
LOAD_LAG = 0.05  # s
FASTEST_DROOP = 5.0  # 1/s^2: how fast one load may follow the frequency, over the inertia of a typical machine
LEAST_RESPONSE = 0.1  # 1/s, times the inertia
DOUBT = 0.25  # the share of a given damping figure that is used where damping dominates the grid
WORST_ERROR = 10.0


def damping_figures(setting: Setting, given: float | None) -> dict[int, float]:
    """With the governors' model, these set how hard a lasting frequency error moves the price."""
    inertia, droop, damping = (sum(one.values()) for one in (setting.inertia, setting.droop, setting.damping))
    if given is None:
        missing = max(0.0, LEAST_RESPONSE - (droop + damping) / inertia)
        return {bus: own + missing * setting.inertia[bus] for bus, own in setting.damping.items()}
    # Too low a figure only slows the law down, and too high a one makes it swing.
    buses = len(setting.case.buses)
    safe = max((droop + inertia) / 2, DOUBT * min(given * buses, WORST_ERROR * damping))
    return dict.fromkeys(setting.damping, min(given, safe / buses))


def wave_constants(
    area: Graph,
    loads: Mapping[int, Load],
    damping: Mapping[int, float],
    setting: Setting,
    *,
    period: float,
    hold: float,
    limited: bool,
    governor_scale: float,
) -> dict[int, dict[str, Any]]:
    """For each bus of one area. `hold` is the time between commands."""
    responses = [sum(one.get(bus, 0.0) for bus in area) for one in (damping, setting.droop, setting.inertia)]
    responses[1] *= governor_scale
    typical_inertia = sum(setting.inertia.values()) / len(setting.case.machines_at)
    droop = sum(share * response for share, response in zip(DROOP_SHARES, responses, strict=True))
    loads = _in_hertz({bus: loads.get(bus, Load()) for bus in area}, droop or typical_inertia / 100, not limited)
    compliance = {bus: load.compliance() for bus, load in loads.items()}

    between, towards = _slowest_waves(area, compliance)
    ends = {bus: max(len(lines), 1) for bus, lines in area.items()}
    admittance = MATCH * min(between, LOADS_REACH * towards) * sum(ends.values())
    impedance = admittance / (_working_compliance(loads.values()) or 1.0)
    slowest = min(between, towards)

    lateness = hold + setting.latency["command"].delay  # an agent cannot see how late its commands act
    prices = (load.marginal_cost(load.reach) / impedance for load in loads.values())
    highest = math.inf if limited else 3 * max(*prices, sum(load.reach for load in loads.values()))
    typical_line = median(abs(b) for lines in area.values() for b in lines.values()) if limited else 0.0
    constants = {}
    for bus, lines in area.items():
        lag = max(LOAD_LAG + LAGS_PER_AGE * lateness, compliance[bus] / FASTEST_DROOP / typical_inertia)
        constants[bus] = {
            "load": loads[bus],
            "load_gain": compliance[bus] / lag,
            "impedance": impedance,
            "rate": 1 / SETTLING,
            "lateness": lateness,
            "damping": damping[bus],
            "machines": machine_data(bus, setting, period, governor_scale),
            "surplus_lag": SURPLUS_LAG_AT_MACHINES if setting.inertia[bus] else SURPLUS_LAG,
            "damper": DAMPER * ends[bus] * slowest / DAMPER_TIME,
            "damper_hops": DAMPER_TIME / slowest,
            "highest_wave": highest,
            # For a device that plays the law with a plain capacitor, as examples/alc_device.py does.
            "storage": (impedance * compliance[bus] + period * ends[bus]) * SETTLING,
        } | ({"reactance": {to: typical_line / b for to, b in lines.items()}} if limited else {})
    return constants


def _in_hertz(loads: Mapping[int, Load], droop: float, may_bend: bool) -> dict[int, Load]:
    """Costs that have the same optimum, and by which the loads together move by `droop` for one unit of price.

    Where all loads end at one price, any rising function of their marginal costs will do. A root of it makes costs
    that are steeper than quadratic nearly so.
    """
    movable = {bus: load for bus, load in loads.items() if load.reach}
    if not movable:
        return dict(loads)
    bends = [load.exponent - 1 for load in movable.values()]
    root = max(1.0, geometric_mean(bends)) if may_bend and 1 not in bends else 1.0
    logarithms = {
        bus: (math.log(load.cost * load.exponent) + (load.exponent - 1) * math.log(TYPICAL_POWER)) / root
        for bus, load in movable.items()
    }
    least, bent = min(logarithms.values()), {}
    for bus, load in movable.items():
        exponent = 1 + round((load.exponent - 1) / root, 12)
        typical_price = math.exp(min(logarithms[bus] - least, 200.0))
        bent[bus] = load._replace(cost=typical_price / exponent / TYPICAL_POWER ** (exponent - 1), exponent=exponent)
    scale = sum(load.compliance() for load in bent.values()) / droop
    return {**loads, **{bus: load._replace(cost=load.cost * scale) for bus, load in bent.items()}}


def _working_compliance(loads: Iterable[Load]) -> float:
    """Between that of all the loads, and that of those which are still free at a typical use of their range."""
    queue = sorted((load.reach / own, load.reach, own) for load in loads if (own := load.compliance()))
    whole = free = sum(own for _, _, own in queue)
    wanted = TYPICAL_USE * sum(reach for _, reach, _ in queue)
    for price, reach, own in queue[:-1]:
        if price * free >= wanted:
            break
        wanted, free = wanted - reach, free - own
    # A few dear loads with a wide range must not make the links too stiff for the others.
    return math.sqrt(whole * max(free, whole / 100))


def _slowest_waves(area: Graph, compliance: Mapping[int, float]) -> tuple[float, float]:
    """In radians for each hop: the slowest wave across the area, and the slowest with a node at the main loads.

    Each is Rayleigh's estimate, for a shape that follows the count of hops.
    """
    if len(area) == 1:
        return 1.0, 1.0
    first = _hops(area, [min(area)])
    hops = _hops(area, [max(first, key=first.__getitem__)])
    longest = max(hops.values())
    across = {bus: math.cos(math.pi * count / longest) for bus, count in hops.items()}
    middle = fmean(across.values(), [len(area[bus]) for bus in across])
    between = _rayleigh(area, {bus: value - middle for bus, value in across.items()})

    main, left = [], MAIN_LOADS * sum(compliance.values())
    for bus in sorted(area, key=lambda bus: -compliance[bus]):
        main.append(bus)
        if (left := left - compliance[bus]) <= 0:
            break
    hops = _hops(area, main)
    if not (longest := max(hops.values())):
        return between, 1.0
    return between, _rayleigh(area, {bus: math.sin(math.pi / 2 * count / longest) for bus, count in hops.items()})


def _hops(area: Graph, starts: list[int]) -> dict[int, int]:
    hops, queue = dict.fromkeys(starts, 0), list(starts)
    for bus in queue:
        fresh = [other for other in area[bus] if other not in hops]
        hops |= dict.fromkeys(fresh, hops[bus] + 1)
        queue += fresh
    return hops


def _rayleigh(area: Graph, shape: Mapping[int, float]) -> float:
    strain = sum((shape[bus] - shape[other]) ** 2 for bus, lines in area.items() for other in lines) / 2
    return math.sqrt(strain / sum(len(lines) * shape[bus] ** 2 for bus, lines in area.items()))
