"""The conditions on thresholds under which the guarantees of Kasis, Monshizadeh and Lestas hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridloop.toolkit import Bools, Floats

from .relays import Relays

ROUNDING = 1e-5  # relative: a file holds a threshold to about six digits


class Condition(NamedTuple):
    """One inequality, checked for every device."""

    name: str
    statement: str
    unit: str
    margins: Floats  # by device; negative by as much as it fails
    met: Bools

    @property
    def holds(self) -> bool:
        return bool(self.met.all())


def _floats(*columns: ArrayLike) -> list[Floats]:
    return list(np.broadcast_arrays(*(np.array(column, np.float64, ndmin=1) for column in columns)))


def _at_least(name: str, statement: str, unit: str, value: Floats, floor: Floats) -> Condition:
    return Condition(name, statement, unit, value - floor, value - floor >= -ROUNDING * np.abs(value))


def _equal(name: str, statement: str, unit: str, value: Floats, wanted: Floats) -> Condition:
    error = np.abs(value - wanted)
    return Condition(name, statement, unit, -error, error <= ROUNDING * np.abs(wanted))


def equilibrium_condition(power: ArrayLike, trigger: ArrayLike, release: ArrayLike, total_droop: float) -> Condition:
    """With `hysteresis`, an equilibrium exists for any demand if no device moves the frequency across its own band."""
    power, trigger, release = _floats(power, trigger, release)
    statement = "trigger - release >= power / total droop"
    return _at_least("the equilibrium condition", statement, "Hz", trigger - release, power / total_droop)


def design_condition_1(release: ArrayLike, low: ArrayLike, total_droop: float) -> Condition:
    """With `adapted`, a device may release only at a demand at which it can stay released."""
    release, low = _floats(release, low)
    return _at_least("Design condition 1", "low <= total droop * release", "pu", total_droop * release, low)


def design_condition_2(
    power: ArrayLike, cost: ArrayLike, release: ArrayLike, low: ArrayLike, high: ArrayLike, total_droop: float
) -> list[Condition]:
    """With `optimal`, devices come to rest active in the order of their cost per pu. It has three parts."""
    power, cost, release, low, high = _floats(power, cost, release, low, high)
    order = np.lexsort((low, cost / power))  # any order among equals will do, so take the one that was used
    wanted = total_droop * release
    wanted[order] += power[order].cumsum() - power[order]
    name, room = "Design condition 2", np.minimum(high - low, low + power.min() - high)
    return [
        _equal(name, "release = cost / power", "Hz", release, cost / power),
        _equal(name, "low = total droop * release + the power of cheaper devices", "pu", low, wanted),
        Condition(name, "low < high < low + the smallest power", "pu", room, room > 0),
    ]


def conditions_of(relays: Relays, rule: str, total_droop: float, integral_action: bool) -> list[Condition]:
    """The conditions that the rule's guarantee rests on, in one direction."""
    power, trigger, release = relays.power, relays.trigger, relays.release
    found = []
    if rule != "switching":
        found.append(Condition("the dwell condition", "trigger > release", "Hz", trigger - release, trigger > release))
    if integral_action:
        return [*found, Condition("the return condition", "release > 0", "Hz", release, release > 0)]
    if rule == "hysteresis":
        found.append(equilibrium_condition(power, trigger, release, total_droop))
    elif rule == "adapted":
        found.append(design_condition_1(release, relays.low, total_droop))
    elif rule == "optimal":
        found += design_condition_2(power, relays.cost, release, relays.low, relays.high, total_droop)
    return found
