"""Governors as linear systems: the case's own, or the supply models of `[[plant.supply]]`, in pu/Hz."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator, SerializeAsAny, ValidationInfo, field_validator

from gridloop.common.errors import suggest
from gridloop.common.spec import Buses, IntegralGain, NonNegative, PowerPerHertz, Seconds, Spec, bus_list, context_of
from gridloop.grid.case import Case
from gridloop.grid.dynamics.transfer import LinearGovernor, controller, factors
from gridloop.grid.machine import Machine


class Supply(Spec):
    """A `[[plant.supply]]` entry. It takes the place of the case's governors at its buses; entries at a bus add up."""

    kind: str
    buses: Buses | None = None
    """Buses with machines; by default every bus that has a governor in the case."""
    damping: PowerPerHertz[NonNegative] = 0.0
    """D, at each bus, in pu/Hz."""

    @field_validator("buses")
    @classmethod
    def _have_machines(cls, buses: list[int] | None, info: ValidationInfo) -> list[int] | None:
        if buses and (machines := context_of(info).machines) is not None:
            known = {int(name.partition("_")[0]) for name in machines}
            if bare := [bus for bus in buses if bus not in known]:
                raise ValueError(f"bus {bus_list(bare)} has no machine; choose from {bus_list(sorted(known))}")
        return buses

    def governor(self) -> LinearGovernor:
        """Its transfer functions at one bus."""
        raise NotImplementedError


class DroopSupply(Supply):
    """First-order droop: K / (1 + s lag) + D."""

    kind: Literal["droop"]
    gain: PowerPerHertz[NonNegative]
    """K, at each bus, in pu/Hz."""
    lag: Seconds[NonNegative]
    """In s."""

    def governor(self) -> LinearGovernor:
        return controller(self.gain, 0, factors(), factors(self.lag), self.damping)


class PiSupply(Supply):
    """PI control with a lag: (gain + integral / s) / (1 + s lag) + D."""

    kind: Literal["pi"]
    gain: PowerPerHertz[NonNegative]
    """The proportional gain at each bus, in pu/Hz."""
    integral: IntegralGain[NonNegative]
    """The integral gain at each bus, in pu/(Hz s)."""
    lag: Seconds[NonNegative]
    """In s."""

    def governor(self) -> LinearGovernor:
        return controller(self.gain, self.integral, factors(), factors(self.lag), self.damping)


class IntegratorSupply(Supply):
    """An integrator with two lags: integral / (s (1 + s lag1) (1 + s lag2)) + D."""

    kind: Literal["integrator"]
    integral: IntegralGain[NonNegative]
    """The integral gain at each bus, in pu/(Hz s)."""
    lags: Seconds[Annotated[list[NonNegative], Field(min_length=2, max_length=2)]]
    """The two time constants, in s."""

    def governor(self) -> LinearGovernor:
        return controller(0, self.integral, factors(), factors(*self.lags), self.damping)


class TurbineSupply(Supply):
    """The fifth-order turbine-governor: K (1 + s t3) (1 + s t4) / ((1 + s ts) (1 + s tc) (1 + s t5)) + D."""

    kind: Literal["turbine"]
    gain: PowerPerHertz[NonNegative]
    """K, at each bus, in pu/Hz."""
    ts: Seconds[Annotated[float, Field(gt=0)]]
    """The servo's time constant, in s."""
    tc: Seconds[Annotated[float, Field(gt=0)]]
    """The high-pressure turbine's time constant, in s."""
    t3: Seconds[NonNegative]
    """The transient gain's time constant, in s."""
    t4: Seconds[float]
    """The time constant that sets the high-pressure share, in s; negative for a hydro unit."""
    t5: Seconds[NonNegative]
    """The reheater's time constant, in s."""

    def governor(self) -> LinearGovernor:
        return controller(self.gain, 0, factors(self.t3, self.t4), factors(self.ts, self.tc, self.t5), self.damping)


SUPPLIES: dict[str, type[Supply]] = {
    "droop": DroopSupply,
    "pi": PiSupply,
    "integrator": IntegratorSupply,
    "turbine": TurbineSupply,
}


def _supply(value: Any, info: ValidationInfo) -> Supply:
    if not isinstance(value, dict):
        raise ValueError("must be a table; start each entry with [[plant.supply]]")
    if not isinstance(kind := value.get("kind"), str) or kind not in SUPPLIES:
        raise ValueError(
            f"{'needs a kind' if kind is None else f'there is no kind {kind!r}'}; {suggest(kind, SUPPLIES)}"
        )
    return SUPPLIES[kind].model_validate(value, context=info.context)


AnySupply = SerializeAsAny[Annotated[Supply, PlainValidator(_supply)]]


def supply_at(case: Case, supply: Sequence[Supply], bus: int) -> list[Supply]:
    """The entries that take the place of the governors at a bus with machines."""
    governed = any(machine.governed for machine in case.machines_at[bus])
    return [entry for entry in supply if (governed if entry.buses is None else bus in entry.buses)]


def governors(case: Case, supply: Sequence[Supply] = ()) -> list[tuple[Machine, LinearGovernor]]:
    """Every linear governor with its machine. Machines at one bus share its reference and its supply by rating."""
    found = []
    for bus, machines in case.machines_at.items():
        if entries := supply_at(case, supply, bus):
            total = sum(machine.base for machine in machines)
            found += [
                (machine, entry.governor().scaled(machine.base / total / len(entries), machine.base / total))
                for machine in machines
                for entry in entries
            ]
        else:
            governed = [machine for machine in machines if machine.governed]
            total = sum(machine.base for machine in governed)
            found += [(one, one.linear.scaled(one.base / total, case.per_hertz(one))) for one in governed]
    return found


class BusSupply(NamedTuple):
    """The linear supply at one bus."""

    governors: list[LinearGovernor]
    damping: float  # all of it, in pu/Hz: the governors', the machines' and the load's

    def response(self, s: Any) -> Any:
        """S(s), from -f to power, in pu/Hz."""
        parts = (np.polyval(unit.from_frequency, s) / np.polyval(unit.denominator, s) for unit in self.governors)
        return sum(parts, self.damping + 0 * s)
