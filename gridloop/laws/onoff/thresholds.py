"""From a table of devices to relays: the columns that each rule needs, and the thresholds that follow by design."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridloop import Unit
from gridloop.toolkit import Bools, Column, Devices, Drawn, Fleet, Floats

from .relays import Relays

DEFAULT_RELEASE_RATIO = 0.5
ABSORB = "absorb_"
_SIGNED = ("reactive", "low", "high")
_UNITS = {
    **dict.fromkeys(("power", "low", "high"), Unit("pu")),
    **dict.fromkeys(("trigger", "release"), Unit("Hz")),
    "reactive": Unit("pu", of="reactive power"),
}


class OnOffFleet(Fleet):
    """Each key takes a number or a distribution. A CSV file has the same columns, and `bus`."""

    power: Annotated[Drawn, Unit("pu")] | None = None
    """The change in demand of an active device, in pu."""
    reactive: Annotated[Drawn, Unit("pu", of="reactive power")] | None = None
    """The reactive power that switches with it, in pu. It acts on `ac` only."""
    cost: Drawn | None = None
    """The cost of being active."""
    trigger: Annotated[Drawn, Unit("Hz")] | None = None
    """The deviation of frequency past which it activates, in Hz."""
    release: Annotated[Drawn, Unit("Hz")] | None = None
    """The deviation under which it releases, in Hz."""
    low: Annotated[Drawn, Unit("pu")] | None = None
    """The total demand under which it may release, in pu."""
    high: Annotated[Drawn, Unit("pu")] | None = None
    """The total demand past which it activates, in pu."""
    absorb_power: Annotated[Drawn, Unit("pu")] | None = None
    """With direction `both`, `power` when absorbing, if it differs."""
    absorb_reactive: Annotated[Drawn, Unit("pu", of="reactive power")] | None = None
    """Likewise for `reactive`."""
    absorb_cost: Drawn | None = None
    """Likewise for `cost`."""
    absorb_trigger: Annotated[Drawn, Unit("Hz")] | None = None
    """Likewise for `trigger`."""
    absorb_release: Annotated[Drawn, Unit("Hz")] | None = None
    """Likewise for `release`."""
    absorb_low: Annotated[Drawn, Unit("pu")] | None = None
    """Likewise for `low`."""
    absorb_high: Annotated[Drawn, Unit("pu")] | None = None
    """Likewise for `high`."""


class Rule(NamedTuple):
    """The keys of the group from which missing thresholds follow."""

    name: str
    release_ratio: float | None
    reactive_ratio: float
    total_droop: float


class Thresholds(NamedTuple):
    release: Floats
    low: Floats
    high: Floats


def optimal_thresholds(power: ArrayLike, cost: ArrayLike, total_droop: float) -> Thresholds:
    """The thresholds of Design condition 2. Devices of equal cost per pu are ranked in the order given."""
    power = np.asarray(power, dtype=np.float64)
    release = np.asarray(cost, dtype=np.float64) / power
    low = _ranked_low(power, release, total_droop)
    return Thresholds(release, low, _high(power, low))


def _ranked_low(power: Floats, release: Floats, total_droop: float) -> Floats:
    """The demand at which a device is at its release, while all cheaper devices are active."""
    order = np.argsort(release, kind="stable")
    cheaper = np.empty_like(power)
    cheaper[order] = power[order].cumsum() - power[order]
    return total_droop * release + cheaper


def _high(power: Floats, low: Floats) -> Floats:
    """Halfway along the range that Design condition 2 allows."""
    return low + float(power.min(initial=np.inf)) / 2


def columns_of(rule: Rule) -> list[Column]:
    """The columns of a device list. Those that the rule does not use are welcome, so one file serves every rule."""
    required = {"power", "cost" if rule.name == "optimal" else "trigger"}
    if rule.name in ("hysteresis", "adapted") and rule.release_ratio is None:
        required.add("release")
    return [
        Column(prefix + name, prefix + name in required, signed=name in _SIGNED, unit=_UNITS.get(name))
        for prefix in ("", ABSORB)
        for name in Relays._fields[1:]
    ]


def design_relays(devices: Devices, directions: list[str], rule: Rule) -> list[Relays]:
    """The relays of each direction, with any thresholds that the table gives. One InputError lists all its faults."""
    designed = []
    faults: dict[tuple[str, str], Bools] = {}  # both directions may find the same fault
    for direction in directions:
        prefix = ABSORB if direction == "absorb" else ""
        names = {name: prefix + name if prefix + name in devices.columns else name for name in Relays._fields[1:]}
        given = {name: devices.columns[column] for name, column in names.items() if column in devices.columns}
        with np.errstate(all="ignore"):  # a cell that was refused is NaN
            relays = _relays(direction, given, rule)
        designed.append(relays)
        faults[names["power"], "must be above 0"] = relays.power == 0
        for lower, upper in (("release", "trigger"), ("low", "high")):
            crossed = given.get(lower, getattr(relays, lower)) > given.get(upper, getattr(relays, upper))
            if lower in given:
                faults[names[lower], f"lies above its {names[upper]}; make it smaller"] = crossed
            elif upper in given and rule.name == "optimal":
                faults[names[upper], f"lies under the {lower} that its cost sets; make it larger"] = crossed
    for (column, problem), wrong in faults.items():
        devices.refuse(wrong, column, problem)
    devices.finish()
    return designed


def _relays(direction: str, given: Mapping[str, Floats], rule: Rule) -> Relays:
    power = given["power"]
    cost = given.get("cost", np.full_like(power, np.nan))
    low = high = np.full_like(power, np.inf)
    if rule.name == "optimal":
        release = given.get("release", cost / power)
        trigger = given.get("trigger", release / (rule.release_ratio or DEFAULT_RELEASE_RATIO))
        low = given.get("low", _ranked_low(power, release, rule.total_droop))
        high = given.get("high", _high(power, low))
    else:
        trigger = given["trigger"]
        release = trigger if rule.name == "switching" else given.get("release", trigger * (rule.release_ratio or 0.0))
        if rule.name == "adapted":
            low = given.get("low", rule.total_droop * release)
    return Relays(
        direction, power, given.get("reactive", rule.reactive_ratio * power), cost, trigger, release, low, high
    )
