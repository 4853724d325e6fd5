"""The keys of a `primal_dual` group, and its design constants."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gridloop import InputError, Unit
from gridloop.toolkit import (
    Bus,
    Buses,
    Group,
    NonNegative,
    Placement,
    Positive,
    Setting,
    Spec,
    bus_list,
    components,
    repeats,
)

from .agent import Payload, PrimalDual

DEFAULT_GAIN = 1.0
SMALL_GAIN = 1e-3
LEAST_HEADROOM = 0.1  # pu
RESPONSE_SECONDS = 5.0  # the time constant of the mean price
RESPONSE_DELAYS = 32  # or this many times the delay of measuring, exchanging and commanding, if that is longer
LEAD = 3.0  # exchanges; with two, the slow modes of a large grid can grow
PHASE_PER_EXCHANGE = 0.33  # how far, in radians, the fastest mode may turn while a message is under way
PATIENCE_EXCHANGES = 10


class Units(Spec):
    buses: Buses
    """Each has such a unit."""
    cost: Positive
    """A change g in a unit's generation costs `cost * g^2 / 2`."""


def _form_of_units(value: Any) -> str:
    tables = value if isinstance(value, list) else [value]
    return "<tables>" if any(isinstance(item, dict | Units) for item in tables) else "<buses>"


class PrimalDualGroup(Group):
    """A distributed power command: an agent at every bus agrees on a price, at which generation meets demand."""

    units: (
        Annotated[
            Annotated[Buses, Tag("<buses>")] | Annotated[list[Units], Tag("<tables>")], Discriminator(_form_of_units)
        ]
        | None
    ) = None
    """Buses that share `gain` equally, or tables with each unit's cost. By default the governed buses with at least
    0.1 pu of headroom share it in proportion to their droop."""
    gain: Annotated[Positive, Unit("pu")] | None = None
    """K, the generation of all units together for each unit of price, in pu: by default 1, or the sum of 1 / cost."""
    graph: list[Annotated[list[Bus], Field(min_length=2)]] | None = None
    """Who talks to whom, as pairs or longer chains of buses; by default along the grid's lines."""
    frequency_bias: NonNegative = 0.5
    """How much of its governors' droop, times frequency, a bus counts as imbalance. 0 is the law as printed."""
    expected_delay: Annotated[NonNegative, Unit("s")] | None = None
    """The delay that the gains are tuned for, in s; by default what the peer links declare."""

    @model_validator(mode="after")
    def _gain_is_given_once(self) -> Self:
        if self.gain is not None and self._costs():
            raise ValueError("the units' costs fix the gain, as the sum of 1 / cost; remove `gain`")
        return self

    def _costs(self) -> list[tuple[int, float]]:
        return [(bus, units.cost) for units in self.units or () if isinstance(units, Units) for bus in units.buses]

    @property
    def total_gain(self) -> float:
        return sum(1 / cost for _, cost in self._costs()) or self.gain or DEFAULT_GAIN

    def shares(self, setting: Setting) -> dict[int, float]:
        """By bus, a unit's generation for each unit of price."""
        if costs := self._costs():
            if twice := repeats(bus for bus, _ in costs):
                raise InputError(f"units: bus {bus_list(twice)} is in two entries; give each bus one")
            return {bus: 1 / cost for bus, cost in costs}
        if self.units is None:
            room = setting.generation_limits
            weights = {
                bus: droop for bus, droop in setting.droop.items() if droop > 0 and room[bus][1] >= LEAST_HEADROOM
            }
        else:
            weights = {bus: 1.0 for bus in self.units if isinstance(bus, int)}
        if not weights:
            raise InputError(f"units: no governor has {LEAST_HEADROOM:g} pu of headroom; name the buses that generate")
        total = sum(weights.values())
        return {bus: self.total_gain * weight / total for bus, weight in weights.items()}

    def shares_without(self, tripped: list[str], setting: Setting) -> dict[int, float]:
        """Of the units that still run."""
        left = {bus: own * setting.machines(bus).running_share(tripped) for bus, own in self.shares(setting).items()}
        return {bus: share for bus, share in left.items() if share}

    def judge_class(self) -> type[Any]:
        from .judge import PrimalDualJudge

        return PrimalDualJudge

    @property
    def price_unit(self) -> float:
        """Messages are limited in size, so prices from very dear units travel in a larger unit."""
        return 1.0 if self.total_gain >= SMALL_GAIN else 1 / self.total_gain

    def place(self, setting: Setting) -> list[Placement]:
        graph, shares, unit = self._neighbours(setting), self.shares(setting), self.price_unit
        exchange = setting.exchange_time(self.period, self.expected_delay)
        local = setting.latency["measurement"].delay + setting.latency["command"].delay
        response = max(RESPONSE_SECONDS, RESPONSE_DELAYS * (exchange + local))
        inertia: dict[int, float] = {}
        for island in setting.islands:
            gain = self.total_gain if len(setting.islands) == 1 else sum(shares.get(bus, 0.0) for bus in island)
            if not gain:
                raise InputError(f"units: the island of bus {bus_list(island)} has none; name one of its buses")
            inertia |= dict.fromkeys(island, response * (gain * unit) / len(island))
        stiffness = (PHASE_PER_EXCHANGE / exchange) ** 2
        return [
            Placement(
                bus,
                others,
                PrimalDual,
                {
                    "share": shares.get(bus, 0.0) * unit,
                    "inertia": inertia[bus],
                    "bias": self.frequency_bias * setting.droop.get(bus, 0.0),
                    "link_gains": {
                        other: stiffness * inertia[bus] / (len(others) + len(graph[other]))
                        for other in others
                        if bus < other
                    },
                    "lead": LEAD * exchange,
                    "price_unit": unit,
                    "patience": math.ceil(PATIENCE_EXCHANGES * exchange / self.period),
                },
                payload_type=Payload,
            )
            for bus, others in graph.items()
        ]

    def _neighbours(self, setting: Setting) -> dict[int, list[int]]:
        case = setting.case
        pairs = [pair for chain in self.graph or () for pair in pairwise(chain)]
        if loops := sorted({first for first, second in pairs if first == second}):
            raise InputError(f"graph: links bus {bus_list(loops)} to itself; remove the repeat")
        graph = {bus: set(others if self.graph is None else ()) for bus, others in case.neighbours.items()}
        for first, second in pairs:
            graph[first].add(second)
            graph[second].add(first)
        for island in map(set, setting.islands):
            if bridges := [[bus, other] for bus in sorted(island) for other in graph[bus] - island]:
                raise InputError(f"graph: links {bridges[0]} across two islands, which cannot trade power; remove that")
            main, *rest = components({bus: graph[bus] for bus in graph if bus in island})
            if rest:
                apart = bus_list(sorted(bus for part in rest for bus in part))
                raise InputError(
                    f"graph: is not connected: no path joins bus {apart} to bus {main[0]}, so they cannot agree on a "
                    f"price; add links such as [{main[0]}, {rest[0][0]}] until every bus is reached"
                )
        return {bus: sorted(others) for bus, others in graph.items()}
