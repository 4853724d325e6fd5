"""The keys of an `onoff` group, and its design constants."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gridloop import InputError, Unit
from gridloop.toolkit import (
    COORDINATOR,
    Devices,
    FileOr,
    Group,
    NonNegative,
    Period,
    Placement,
    Positive,
    Setting,
    is_multiple,
    read_devices,
    ticks,
)

from .aggregator import Aggregator
from .demand import Coordinator
from .relays import SIGNS, Relays
from .thresholds import ABSORB, OnOffFleet, Rule, columns_of, design_relays

DEFAULT_DEMAND_PERIOD = 0.1  # s
LOGGED_SWITCHES = 5_000_000  # in each direction, shared among the buses by their numbers of devices
MIN_LOGGED_SWITCHES = 10_000  # at a bus


class OnOffGroup(Group):
    """An aggregator at each bus switches on-off devices when the frequency passes their thresholds."""

    rule: Literal["switching", "hysteresis", "adapted", "optimal"]
    """When a device activates and releases. `adapted` and `optimal` also look at the total demand."""
    direction: Literal["shed", "absorb", "both"] = "shed"
    """Devices switch off at low frequency, switch on at high frequency, or do both."""
    devices: FileOr[OnOffFleet]
    """A [file](data.md#device-lists) with a row for each device, or a table of distributions."""
    release_ratio: Annotated[float, Field(gt=0, le=1), Unit("pu", of="a share")] | None = None
    """Release over trigger, for devices that give only one of them. With `optimal` it is 0.5 by default."""
    reactive_ratio: float | None = None
    """Reactive over active power, for devices that give no `reactive`. It acts on `ac` only."""
    total_droop: Annotated[Positive, Unit("pu/Hz")] | None = None
    """The sum of all droop and damping that thresholds are designed for, in pu/Hz; by default the plant's own."""
    demand_from: Literal["coordinator", "neighbours"] = "coordinator"
    """Who adds up the buses' demand: a coordinator, or the agents themselves, talking along lines."""
    demand_period: Period | None = None
    """The time between messages about demand, in s: a multiple of `period`, by default the first from 0.1 s on."""
    demand_bound: Annotated[NonNegative, Unit("pu")] | None = None
    """An upper bound on the size of the total demand, in pu. It replaces the measured total, and all messages."""

    @model_validator(mode="after")
    def _rounds_are_whole_steps(self) -> Self:
        if self.demand_period and not is_multiple(self.demand_period, self.period):
            raise ValueError(f"demand_period must be a multiple of the period ({self.period:g} s)")
        return self

    @property
    def uses_demand(self) -> bool:
        return self.rule in ("adapted", "optimal")

    @property
    def shares_demand(self) -> bool:
        return self.uses_demand and self.demand_bound is None

    def design(self, setting: Setting) -> tuple[Devices, list[Relays]]:
        """The devices, and their relays in each direction."""
        rule = Rule(self.rule, self.release_ratio, self.reactive_ratio or 0.0, self.total_droop or total_droop(setting))
        devices = read_devices(self.devices, columns_of(rule), setting)
        if self.direction != "both" and (stray := [name for name in devices.columns if name.startswith(ABSORB)]):
            raise InputError(f'devices: {stray[0]} counts only with direction = "both"; set that, or remove it')
        if self.release_ratio and ("trigger" if self.rule == "optimal" else "release") in devices.columns:
            raise InputError("release_ratio: the devices already have both thresholds; remove the ratio or one of them")
        if self.reactive_ratio is not None and "reactive" in devices.columns:
            raise InputError("reactive_ratio: the devices already have their reactive power; remove one of the two")
        if self.shares_demand and len(setting.islands) > 1:
            raise InputError(
                f"rule: {self.rule} adds up the demand of one grid, and the case has {len(setting.islands)} islands; "
                "give `demand_bound` and `total_droop` to a group in each island, or choose `hysteresis`"
            )
        if self.uses_demand and not rule.total_droop:
            raise InputError("total_droop: the plant has neither droop nor damping to design for; give a figure")
        relays = design_relays(devices, list(SIGNS) if self.direction == "both" else [self.direction], rule)
        if not len(devices.bus):
            raise InputError("devices: there are none; add some, or set enabled = false")
        return devices, relays

    def judge_class(self) -> type[Any]:
        from .judge import OnOffJudge

        return OnOffJudge

    def place(self, setting: Setting) -> list[Placement]:
        devices, relays = self.design(setting)
        positions = devices.by_bus()
        steps_per_round = ticks(self.demand_period or DEFAULT_DEMAND_PERIOD, self.period)
        placements = []
        for bus in setting.case.index if self.shares_demand else positions:
            own = positions.get(bus)
            share = 0 if own is None else LOGGED_SWITCHES * len(own) // len(devices.bus)
            parameters = {
                "relays": {side.direction: None if own is None else side.take(own) for side in relays},
                "log_capacity": max(share, MIN_LOGGED_SWITCHES),
                "machines": setting.machines(bus),
                "demand_from": self.demand_from if self.shares_demand else None,
                # An agent without devices steps only when it is time to send.
                "steps_per_round": 1 if own is None else steps_per_round,
                "demand_bound": self.demand_bound,
            }
            period = self.period * (steps_per_round if own is None else 1)
            placements.append(Placement(bus, self._neighbours(bus, setting), Aggregator, parameters, period))
        if self.shares_demand and self.demand_from == "coordinator":
            parameters = {"listeners": list(positions), "steps_per_round": steps_per_round}
            placements.append(Placement(COORDINATOR, list(setting.case.index), Coordinator, parameters))
        return placements

    def _neighbours(self, bus: int, setting: Setting) -> list[int | str]:
        if not self.shares_demand:
            return []
        return [COORDINATOR] if self.demand_from == "coordinator" else list(setting.case.neighbours[bus])


def total_droop(setting: Setting) -> float:
    """The demand that moves the resting frequency by 1 Hz, without integral action."""
    return sum(setting.droop.values()) + sum(setting.damping.values())
