"""Replacing machines, or a share of each, by inverters that give the same power flow."""

import math
from dataclasses import replace
from typing import Annotated, NamedTuple

from pydantic import Field

from gridloop.common.errors import InputError, suggest
from gridloop.common.listing import some
from gridloop.common.spec import Probability, Share, Spec
from gridloop.common.units import BASE_MVA
from gridloop.grid.case import Case
from gridloop.grid.dynamics import MODELS
from gridloop.grid.machine import INFINITE_INERTIA, Machine, Record

ROUNDING = 1e-9
FORMING_REACTANCE = 0.15  # pu on its own base
FORMING_DROOP = 0.05
OVERLOADED = 1.1  # a machine that is loaded beyond this share of its rating is taken to have a placeholder rating
RERATED_LOADING = 0.9  # the inverters that replace such a machine are rated to start at this loading

# Typical figures of each kind of inverter, in the order of each model's DYR record.
FOLLOWING = {
    "REGCA1": "0 0.02 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 0 0 0",
    "REECB1": "0 0 0 0 0  0.7 1.3 0.02 0 0 5 1.1 -1.1 0 0.02 1 -1 1.2 0.8 0 0 0 0 0.02 99 -99 1 0 1.2 0.02",
    "REPCA1": "0 0 0 0 0 1 0  0.02 1 5 0 0.1 0.7 0 0 0.04 1 -1 0 0 1 -1 1 5 0.02 0 0 99 -99 1 0 0.05 0 0",
}
FORMING = {"REGFMA1": "1 1 0.02 0.02 0.02 1.5 1.25 0 1 0 1 -1 0.05 0.05 0.01 0.1 3 20 0 5"}


class Inverters(Spec):
    """Inverters of one kind that take the place of machines, with their ratings and their powers."""

    machines: Annotated[list[str | int], Field(min_length=1)] | None = None
    """Their names, or buses for all the machines there. By default every machine that is no infinite bus."""
    share: Probability = 1.0
    """The share of each of these machines that is replaced."""
    droop: Share[Annotated[float, Field(gt=0, lt=1)]] | None = None
    """The change in frequency that would move their power by their rating, such as 0.05 for 5%. By default
    grid-following inverters do not respond to frequency, and grid-forming ones have 0.05."""

    def chosen(self, case: Case, key: str) -> set[str]:
        """The names of the machines to replace. `key` names this table in an error."""
        rotating = [machine for machine in case.machines if "H" in machine.generator.values]
        if self.machines is None:
            return {machine.name for machine in rotating if machine.generator.values["H"] < INFINITE_INERTIA}
        by_name_or_bus: dict[str, list[str]] = {}
        for machine in rotating:
            for label in (machine.name, str(machine.bus)):
                by_name_or_bus.setdefault(label, []).append(machine.name)
        names = set()
        for wanted in self.machines:
            if not (found := by_name_or_bus.get(str(wanted))):
                hint = suggest(wanted, [machine.name for machine in rotating])
                raise InputError(f"{key}.machines: there is no synchronous machine {wanted!r}; {hint}")
            names.update(found)
        return names


class _Replacement(NamedTuple):
    """The inverters of one kind."""

    suffix: str  # added to the name of the machine that an inverter replaces
    share: float
    machines: set[str]
    records: list[Record]


def with_inverters(case: Case, following: Inverters | None, forming: Inverters | None) -> Case:
    """The case with the chosen shares of its machines replaced by inverters."""
    following, forming = following or Inverters(share=0.0), forming or Inverters(share=0.0)
    kinds = [
        _Replacement(
            "gfl", following.share, following.chosen(case, "plant.grid_following"), _following(following.droop)
        ),
        _Replacement("gfm", forming.share, forming.chosen(case, "plant.grid_forming"), _forming(forming.droop)),
    ]
    machines = []
    for machine in case.machines:
        shares = [kind.share * (machine.name in kind.machines) for kind in kinds]
        if (left := 1 - sum(shares)) < -ROUNDING:
            raise InputError(
                f"plant.grid_following and plant.grid_forming: together they replace {sum(shares):g} of machine "
                f"{machine.name}; give each a `share`, so that they sum to 1 at most"
            )
        machines += [_part(machine, left)] if left > ROUNDING else []
        machines += [
            _inverter(_part(machine, share), kind.suffix, kind.records)
            for share, kind in zip(shares, kinds, strict=True)
            if share
        ]
    notes = [
        f"{name} inverters ({', '.join(figures)}) with typical figures give {power:.4g} pu in place of machines, "
        f"{power / (sum(one.power for one in machines) or 1):.0%} of all generation"
        for name, suffix, figures in (("Grid-following", "_gfl", FOLLOWING), ("Grid-forming", "_gfm", FORMING))
        if (power := sum(machine.power for machine in machines if machine.name.endswith(suffix)))
    ]
    replaced = {name for kind in kinds if kind.share for name in kind.machines}
    if rerated := [one.name for one in case.machines if one.name in replaced and _loading(one) > OVERLOADED]:
        notes.append(
            f"Machine {some(rerated)} is scheduled far over its rating, so its inverters are rated to start at "
            f"{RERATED_LOADING:.0%}"
        )
    return replace(case, machines=tuple(machines), notes=(*case.notes, *notes))


def displaced(before: Case, after: Case, following: Inverters | None, forming: Inverters | None) -> set[str]:
    """The names, in capitals, of the machines and models that `after` lacks only because a share is 0 or 1."""
    possible = _names(before)
    for spec, suffix, figures in ((following, "_GFL", FOLLOWING), (forming, "_GFM", FORMING)):
        if spec:
            possible |= {*figures, *(name.upper() + suffix for name in spec.chosen(before, ""))}
    return possible - _names(after)


def _names(case: Case) -> set[str]:
    return {name.upper() for one in case.machines for name in (one.name, *(record.model for record in one.records))}


def _loading(machine: Machine) -> float:
    """A machine's apparent power, as a share of its rating."""
    return math.hypot(machine.power, machine.reactive) * BASE_MVA / machine.base


def _part(machine: Machine, share: float) -> Machine:
    if share == 1:
        return machine
    return replace(
        machine,
        base=share * machine.base,
        power=share * machine.power,
        reactive=share * machine.reactive,
        regulation=machine.regulation.scaled(share),
        records=tuple(record.scaled(share) for record in machine.records),
    )


def _inverter(part: Machine, suffix: str, records: list[Record]) -> Machine:
    """An inverter in place of `part`. If that is scheduled outside its rating or its limits, these are widened."""
    if _loading(part) > OVERLOADED:
        part = replace(part, base=part.base * _loading(part) / RERATED_LOADING)
    room = {"PMAX": max(1.0, part.own_power), "PMIN": min(0.0, part.own_power)}
    own = tuple(record.changed(room) if "PMAX" in record.values else record for record in records)
    return replace(part, name=f"{part.name}_{suffix}", impedance=FORMING_REACTANCE * 1j, records=own)


def _following(droop: float | None) -> list[Record]:
    *inner, plant = _records(FOLLOWING, "plant.grid_following")
    return [*inner, plant.changed({"FFLAG": 1.0, "DDN": 1 / droop, "DUP": 1 / droop}) if droop else plant]


def _forming(droop: float | None) -> list[Record]:
    return [record.changed({"MP": droop or FORMING_DROOP}) for record in _records(FORMING, "plant.grid_forming")]


def _records(figures: dict[str, str], place: str) -> list[Record]:
    return [Record.in_order(MODELS[name], map(float, text.split()), place) for name, text in figures.items()]
