"""The constants of the default form, from the case and the costs. None depends on the delay between agents."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import geometric_mean, median
from typing import Any

from gridloop.toolkit import Setting

from .agent import LAGS_PER_AGE, promptness
from .load import TYPICAL_POWER, Load
from .machines import machine_data
from .shape import Graph, slowest_waves

# Where a constant has two figures, one is for small areas and one for large ones, with a blend in between.
SMALL_AREA, LARGE_AREA = 200, 2000  # buses
NEAR_LOADS = 0.3  # rad for each hop; the loads count as near to all buses if the slowest wave to them is so quick

# The price.
SETTLING = 1.5  # s in which the loads take up a surplus. Less is quicker, and passes more noise.
LARGE_SETTLING = 0.7  # s, in a large area whose loads are near; its many sensors' noise averages out
SURPLUS_LAG, SURPLUS_LAG_AT_MACHINES = 0.1, 0.5  # s
TYPICAL_USE = 0.7  # the share of the loads' range that a disturbance takes; some are at their limits by then

# The links.
MATCH = 0.55  # the loads' admittance, over that of the links at the slowest wave
DAMPER, DAMPER_TIME = 0.6, 1.5  # the dampers' admittance and time constant, likewise
WAVE_ACROSS, WAVE_TO_LOADS = (1.0, 1.6), (1.5, 0.75)  # factors on the two estimates of that wave
UNSMOOTHED = 0.0, 0.7  # the share of the smoothing of waves that is left out, since it slows every hop

# The loads' droop is the sum of these shares. Half of the damping figure keeps the loop stable if that is too high.
DROOP_PER_DAMPING, DROOP_PER_GOVERNORS, DROOP_PER_INERTIA = 0.5, 0.15, 0.01
LOAD_LAG = 0.05  # s
FASTEST_DROOP = 5.0  # 1/s^2: how fast one load may follow the frequency, over the inertia of a typical machine

# The damping figure.
LEAST_RESPONSE = 0.1  # 1/s: the least droop and damping, over the inertia
DOUBT = 0.25  # the share of a given figure that is used where damping dominates the grid
WORST_ERROR = 10.0  # how many times too high a given figure may be
STABILISER_DAMPING = 0.6  # 1/Hz: the least figure for each pu of load, where every machine has a stabiliser


@dataclass(frozen=True)
class WaveDesign:
    """What all the areas of a group have in common."""

    setting: Setting
    period: float
    hold: float  # s between commands
    given_damping: float | None  # pu/Hz at each bus
    governor_scale: float

    def constants(self, area: Graph, loads: Mapping[int, Load], limited: bool) -> dict[int, dict[str, Any]]:
        """The parameters of each agent of one area. `limited` tells whether the area has line limits."""
        setting, period = self.setting, self.period
        loads = _with_unit_droop({bus: loads[bus] for bus in area}, may_bend=not limited)
        waves = slowest_waves(area, {bus: load.compliance() for bus, load in loads.items()})
        nearness = min(1.0, waves.to_loads / NEAR_LOADS) ** 2
        allowance = self._stabiliser_allowance(area, loads, nearness)
        allowance_droop = DROOP_PER_DAMPING * sum(allowance.values())
        droop = self._loads_droop(area) + allowance_droop
        loads = {bus: load._replace(cost=load.cost / droop) if load.reach else load for bus, load in loads.items()}

        lateness = self.hold + setting.latency["command"].delay  # an agent cannot see how late its commands act
        # The quicker figures damp the links less, which only loads that answer promptly can bear.
        largeness = 0.0 if limited else _largeness(len(area))
        largeness *= float(promptness(lateness + setting.latency["measurement"].delay))
        ends = {bus: max(len(lines), 1) for bus, lines in area.items()}
        matched = min(
            _blend(*WAVE_ACROSS, largeness) * waves.across, _blend(*WAVE_TO_LOADS, largeness) * waves.to_loads
        )
        impedance = MATCH * matched * sum(ends.values()) / (_working_compliance(loads.values()) or 1.0)
        slowest = min(waves)
        prices = (load.marginal_cost(load.reach) / impedance for load in loads.values())
        common = {
            "impedance": impedance,
            "unsmoothed": _blend(*UNSMOOTHED, largeness),
            "rate": 1 / _blend(SETTLING, LARGE_SETTLING, largeness * nearness),
            "allowance_share": allowance_droop / droop,
            "lateness": lateness,
            "damper_hops": DAMPER_TIME / slowest,
            "highest_wave": math.inf if limited else 3 * max(*prices, sum(load.reach for load in loads.values())),
        }
        typical_line = median(abs(b) for lines in area.values() for b in lines.values()) if limited else 0.0
        constants = {}
        for bus, lines in area.items():
            compliance = loads[bus].compliance()
            constants[bus] = common | {
                "load": loads[bus],
                "load_gain": min(compliance / (LOAD_LAG + LAGS_PER_AGE * lateness), self._fastest_load_gain),
                "damping": self._damping[bus],
                "allowance": allowance[bus],
                "machines": machine_data(bus, setting, period, self.governor_scale),
                "surplus_lag": SURPLUS_LAG_AT_MACHINES if setting.inertia[bus] else SURPLUS_LAG,
                "damper": DAMPER * ends[bus] * slowest / DAMPER_TIME,
                # For a device that plays the law with a plain capacitor, as examples/alc_device.py does.
                "storage": (impedance * compliance + period * ends[bus]) * SETTLING,
            }
            if limited:
                constants[bus]["reactance"] = {to: typical_line / b for to, b in lines.items()}
        return constants

    @cached_property
    def _typical_inertia(self) -> float:
        return sum(self.setting.inertia.values()) / len(self.setting.case.machines_at)

    @cached_property
    def _fastest_load_gain(self) -> float:
        return FASTEST_DROOP * self._typical_inertia

    @cached_property
    def _damping(self) -> dict[int, float]:
        """By bus, the damping figure. With the governors' model, it sets how hard frequency moves the price."""
        setting, given = self.setting, self.given_damping
        inertia, droop, damping = (sum(one.values()) for one in (setting.inertia, setting.droop, setting.damping))
        if given is None:
            missing = max(0.0, LEAST_RESPONSE - (droop + damping) / inertia)
            return {bus: own + missing * setting.inertia[bus] for bus, own in setting.damping.items()}
        # Too low a figure only slows the law down, and too high a one makes it swing.
        buses = len(setting.case.buses)
        safe = max((droop + inertia) / 2, DOUBT * min(given * buses, WORST_ERROR * damping))
        return dict.fromkeys(setting.damping, min(given, safe / buses))

    def _stabiliser_allowance(self, area: Graph, loads: Mapping[int, Load], nearness: float) -> dict[int, float]:
        """By bus, what is added to the damping figure for the machines' stabilisers, in pu/Hz.

        Stabilisers lower the voltage while the frequency falls, and the load falls with it. For some seconds that acts
        as a strong damping, and a price that takes it for a smaller disturbance swings slowly. So the figure allows
        for it, as far as the loads are near enough to the buses, and quick enough, to keep such a figure stable.
        """
        setting = self.setting
        machines = [machine for bus in area for machine in setting.case.machines_at.get(bus, ())]
        stabilised = sum(setting.case.inertia_of(machine) for machine in machines if machine.stabiliser)
        if self.given_damping is not None or setting.model != "ac" or not stabilised:
            return dict.fromkeys(area, 0.0)
        inertia = sum(setting.inertia[bus] for bus in area)
        wanted = STABILISER_DAMPING * sum(setting.load[bus] for bus in area) * stabilised / inertia
        largest_share = max(load.compliance() for load in loads.values())
        quick = SETTLING * self._fastest_load_gain / DROOP_PER_DAMPING / largest_share if largest_share else 0.0
        missing = max(0.0, min(nearness * wanted, quick) - sum(self._damping[bus] for bus in area))
        return {bus: missing * setting.inertia[bus] / inertia for bus in area}

    def _loads_droop(self, area: Graph) -> float:
        """How far the area's loads together follow the frequency, in pu/Hz, without the allowance for stabilisers."""
        governors = self.governor_scale * sum(self.setting.droop.get(bus, 0.0) for bus in area)
        inertia = sum(self.setting.inertia[bus] for bus in area)
        droop = DROOP_PER_DAMPING * sum(self._damping[bus] for bus in area) + DROOP_PER_GOVERNORS * governors
        return droop + DROOP_PER_INERTIA * inertia or DROOP_PER_INERTIA * self._typical_inertia


def _largeness(buses: int) -> float:
    """0 for a small area and 1 for a large one."""
    return min(1.0, max(0.0, math.log(buses / SMALL_AREA, LARGE_AREA / SMALL_AREA)))


def _blend(small: float, large: float, largeness: float) -> float:
    return small + largeness * (large - small)


def _with_unit_droop(loads: Mapping[int, Load], may_bend: bool) -> dict[int, Load]:
    """Costs that have the same optimum, and by which the loads together move by 1 pu for one unit of price.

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
    scale = sum(load.compliance() for load in bent.values())
    return {**loads, **{bus: load._replace(cost=load.cost * scale) for bus, load in bent.items()}}


def _working_compliance(loads: Iterable[Load]) -> float:
    """A mean of two compliances: that of all loads, and that of those still off their limits at a typical use."""
    queue = sorted((load.reach / own, load.reach, own) for load in loads if (own := load.compliance()))
    whole = free = sum(own for _, _, own in queue)
    wanted = TYPICAL_USE * sum(reach for _, reach, _ in queue)
    for price, reach, own in queue[:-1]:
        if price * free >= wanted:
            break
        wanted, free = wanted - reach, free - own
    # A few dear loads with a wide range must not make the links too stiff for the others.
    return math.sqrt(whole * max(free, whole / 100))
