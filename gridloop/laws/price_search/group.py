"""The keys of a `price_search` group, and its design constants."""

from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gridloop import InputError, Unit
from gridloop.toolkit import (
    COORDINATOR,
    Column,
    Devices,
    Distribution,
    Drawn,
    FileOr,
    Fleet,
    Group,
    NonNegative,
    Placement,
    PlainOrTable,
    Positive,
    Setting,
    Stock,
    read_devices,
    seconds,
    ticks,
)

from .aggregator import Aggregator
from .coordinator import Coordinator
from .messages import Call, Reply

COLUMNS = (
    Column("power", unit=Unit("pu")),
    Column("cost"),
    Column("desired", state=True),
    Column("present", False, state=True),
)
DEADLINE_TRIPS = 10  # round trips that a round waits by default


class PricedFleet(Fleet):
    power: Annotated[Drawn, Unit("pu")]
    """What a device draws when it is on, in pu."""
    cost: Drawn
    """What it costs to keep a device out of its desired state."""
    desired: Drawn
    """1 for on, 0 for off. Devices start in this state."""
    present: Drawn | None = None
    """0 for a device that takes no part until a `devices_join` event; by default 1."""


class PriceSearchGroup(Group):
    """A coordinator searches for the price at which on-off devices, held by an aggregator at each bus, and the units
    of a `primal_dual` group share a change in demand at least cost. `period` is the time of one round."""

    takes_device_events = True

    devices: FileOr[PricedFleet]
    """A file with the columns bus, power, cost, desired and optionally present, or a table to draw them from."""
    split: PlainOrTable[Annotated[float, Field(gt=0, lt=1)], Distribution] = 0.5
    """Where each round tries a price, from the low end of the bracket (0) to the high (1). A distribution is drawn
    once in a run."""
    dead_band: Annotated[NonNegative, Unit("pu")] | None = None
    """How far total demand may move before a new search, in pu; by default up to the power of the largest device."""
    deadline: Annotated[Positive, Unit("s")] | None = None
    """How long a round waits for a silent aggregator, in s; by default ten round trips on the coordinator links."""

    def read(self, setting: Setting) -> tuple[Devices, Stock]:
        """The devices as they were listed, and their powers, costs and states."""
        devices = read_devices(self.devices, COLUMNS, setting)
        devices.finish()
        columns = devices.columns
        present = columns["present"] == 1 if "present" in columns else np.ones(len(devices.bus), dtype=bool)
        return devices, Stock(columns["power"], columns["cost"], columns["desired"] == 1, present)

    def command(self, setting: Setting) -> tuple[str, Any]:
        """The name of the power command's group, and the group."""
        commands: dict[str, Any] = {
            name: group for name, group in setting.groups.items() if hasattr(group, "total_gain")
        }
        if not commands:
            raise InputError(
                "kind: price_search weighs devices against generation, so it needs a power command; "
                'add or enable a group with kind = "primal_dual"'
            )
        if len(commands) > 1:
            raise InputError(f"kind: price_search needs one power command, not {' and '.join(commands)}; keep one")
        return next(iter(commands.items()))

    def drawn_split(self, setting: Setting) -> float:
        if not isinstance(self.split, Distribution):
            return self.split
        split = float(self.split.draw(setting.random("split"), 1)[0])
        if not 0 < split < 1:
            raise InputError(f"split: drew {split:g}; give a distribution that stays above 0 and below 1")
        return split

    def round_trip(self, setting: Setting) -> float:
        """The longest that a round takes, in s, if nothing is lost."""
        return self.period + 2 * setting.latency["coordinator"].delay

    def round_deadline(self, setting: Setting) -> float:
        delivered = max(1 - setting.latency["coordinator"].loss, 0.1)
        return self.deadline or round(DEADLINE_TRIPS * self.round_trip(setting) / delivered, 6)

    def judge_class(self) -> type[Any]:
        from .judge import PriceSearchJudge

        return PriceSearchJudge

    def place(self, setting: Setting) -> list[Placement]:
        if len(setting.islands) > 1:
            raise InputError(
                f"kind: the case has {len(setting.islands)} islands, and a price search finds one price for one grid; "
                "run each island as a case of its own"
            )
        _, command = self.command(setting)
        shares, unit = command.shares(setting), command.price_unit

        # Every process places every agent, but only one that hosts an aggregator should pay for reading the devices.
        @cache
        def stocks() -> dict[int, Stock]:
            devices, stock = self.read(setting)
            stock = stock._replace(cost=stock.cost / unit)
            held, none = devices.by_bus(), np.empty(0, dtype=np.int64)
            return {bus: stock.select(held.get(bus, none)) for bus in setting.case.index}

        rules = {
            "gain": command.total_gain * unit,
            "price_unit": unit,
            "split": self.drawn_split(setting),
            "dead_band": self.dead_band,
            "deadline": self.round_deadline(setting),
        }
        # An aggregator steps twice in a round, so that its answer is in before the coordinator's next step.
        period = seconds(max(1, ticks(self.period, setting.step) // 2), setting.step)
        placements = [Placement(COORDINATOR, list(setting.case.index), Coordinator, rules, payload_type=Call)]
        for bus in setting.case.index:
            own = {
                "stock": lambda bus=bus: stocks()[bus],
                "machines": setting.machines(bus),
                "gain": shares.get(bus, 0.0) * unit,
            }
            placements.append(Placement(bus, [COORDINATOR], Aggregator, own, period, payload_type=Reply))
        return placements
