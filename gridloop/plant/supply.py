"""Governors as linear systems: the case's own, or the supply models of `[[plant.supply]]`.

Polynomials in s are lists of coefficients, highest power first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator, SerializeAsAny, ValidationInfo, field_validator

from gridloop.common.arrays import Floats
from gridloop.common.errors import suggest
from gridloop.common.spec import Buses, NonNegative, Spec, bus_list, context_of
from gridloop.grid.case import Case, Machine


def _lags(*times: float) -> Floats:
    """The product of (1 + s T) over these time constants."""
    return np.asarray(reduce(np.polymul, ([time, 1.0] for time in times if time), [1.0]))


@dataclass(frozen=True)
class Governor:
    """power = (from_reference(s) * reference - from_frequency(s) * f) / denominator(s) - damping * f"""

    from_reference: Floats
    from_frequency: Floats
    denominator: Floats
    droop: float  # the proportional part of its lasting response, in pu/Hz
    damping: float

    def scaled(self, reference: float, size: float) -> "Governor":
        return replace(
            self,
            from_reference=reference * self.from_reference,
            from_frequency=size * self.from_frequency,
            droop=size * self.droop,
            damping=size * self.damping,
        )


def _controller(gain: float, integral: float, leads: Floats, lags: Floats, damping: float) -> Governor:
    if not integral:
        return Governor(leads, gain * leads, lags, gain, damping)
    return Governor(np.append(leads, 0), np.polymul([gain, integral], leads), np.append(lags, 0), gain, damping)


class Supply(Spec):
    """A `[[plant.supply]]` entry. It takes the place of the case's governors at its buses; entries at a bus add up."""

    kind: str
    buses: Buses | None = None
    """Buses with machines; by default every bus that has a governor in the case."""
    damping: NonNegative = 0.0
    """D, at each bus, in pu/Hz."""

    @field_validator("buses")
    @classmethod
    def _have_machines(cls, buses: list[int] | None, info: ValidationInfo) -> list[int] | None:
        if buses and (machines := context_of(info).machines) is not None:
            known = {int(name.partition("_")[0]) for name in machines}
            if bare := [bus for bus in buses if bus not in known]:
                raise ValueError(f"bus {bus_list(bare)} has no machine; choose from {bus_list(sorted(known))}")
        return buses

    def governor(self) -> Governor:
        raise NotImplementedError


class DroopSupply(Supply):
    """First-order droop: K / (1 + s lag) + D."""

    kind: Literal["droop"]
    gain: NonNegative
    """K, at each bus, in pu/Hz."""
    lag: NonNegative
    """In s."""

    def governor(self) -> Governor:
        return _controller(self.gain, 0, _lags(), _lags(self.lag), self.damping)


class PiSupply(Supply):
    """PI control with a lag: (gain + integral / s) / (1 + s lag) + D."""

    kind: Literal["pi"]
    gain: NonNegative
    """The proportional gain at each bus, in pu/Hz."""
    integral: NonNegative
    """The integral gain at each bus, in pu/(Hz s)."""
    lag: NonNegative
    """In s."""

    def governor(self) -> Governor:
        return _controller(self.gain, self.integral, _lags(), _lags(self.lag), self.damping)


class IntegratorSupply(Supply):
    """An integrator with two lags: integral / (s (1 + s lag1) (1 + s lag2)) + D."""

    kind: Literal["integrator"]
    integral: NonNegative
    """The integral gain at each bus, in pu/(Hz s)."""
    lags: Annotated[list[NonNegative], Field(min_length=2, max_length=2)]
    """The two time constants, in s."""

    def governor(self) -> Governor:
        return _controller(0, self.integral, _lags(), _lags(*self.lags), self.damping)


class TurbineSupply(Supply):
    """The fifth-order turbine-governor: K (1 + s t3) (1 + s t4) / ((1 + s ts) (1 + s tc) (1 + s t5)) + D."""

    kind: Literal["turbine"]
    gain: NonNegative
    """K, at each bus, in pu/Hz."""
    ts: Annotated[float, Field(gt=0)]
    """The servo's time constant, in s."""
    tc: Annotated[float, Field(gt=0)]
    """The high-pressure turbine's time constant, in s."""
    t3: NonNegative
    """The transient gain's time constant, in s."""
    t4: NonNegative
    """The time constant that sets the high-pressure share, in s."""
    t5: NonNegative
    """The reheater's time constant, in s."""

    def governor(self) -> Governor:
        return _controller(self.gain, 0, _lags(self.t3, self.t4), _lags(self.ts, self.tc, self.t5), self.damping)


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


def _of_case(machine: Machine, per_hertz: float) -> Governor:
    """A machine's own governor, without its limits. A lead counts only where its lag does."""
    assert machine.governor
    v = machine.governor.values
    if machine.governor.model == "TGOV1":
        leads = _lags(v["T2"] if v["T3"] else 0)
        return _controller(per_hertz / v["R"], 0, leads, _lags(v["T1"], v["T3"]), per_hertz * v["Dt"])
    shares = [v["K1"] + v["K2"], v["K3"] + v["K4"], v["K5"] + v["K6"], v["K7"] + v["K8"]]
    stages = [v["T5"], v["T6"], v["T7"]]
    turbine = reduce(np.polyadd, (share / sum(shares) * _lags(*stages[i:]) for i, share in enumerate(shares)))
    gain, lead = per_hertz * v["K"], _lags(v["T2"] if v["T1"] else 0)
    lags = _lags(v["T1"], v["T3"], v["T4"], *stages)
    return Governor(np.polymul(_lags(v["T1"]), turbine), gain * np.polymul(lead, turbine), lags, gain, 0.0)


def governors(case: Case, supply: Sequence[Supply] = ()) -> list[tuple[Machine, Governor]]:
    """Machines at one bus share its reference, and a supply model, by their ratings."""
    found = []
    for bus, machines in case.machines_at.items():
        governed = [machine for machine in machines if machine.governor]
        if entries := [entry for entry in supply if (governed if entry.buses is None else bus in entry.buses)]:
            total = sum(machine.base for machine in machines)
            found += [
                (machine, entry.governor().scaled(machine.base / total / len(entries), machine.base / total))
                for machine in machines
                for entry in entries
            ]
        else:
            total = sum(machine.base for machine in governed)
            found += [(one, _of_case(one, case.per_hertz(one)).scaled(one.base / total, 1.0)) for one in governed]
    return found


class BusSupply(NamedTuple):
    """The linear supply at one bus."""

    governors: list[Governor]
    damping: float  # all of it, in pu/Hz: the governors', the machines' and the load's

    def response(self, s: Any) -> Any:
        """S(s), from -f to power, in pu/Hz."""
        parts = (np.polyval(unit.from_frequency, s) / np.polyval(unit.denominator, s) for unit in self.governors)
        return sum(parts, self.damping + 0 * s)

    def reference_response(self, s: Any) -> Any:
        """From the bus's generation command to power."""
        parts = [np.polyval(unit.from_reference, s) / np.polyval(unit.denominator, s) for unit in self.governors]
        return sum(parts) if parts else 1 + 0 * s
