"""Replacing machines, or a share of each, by inverters that give the same power flow."""

import math
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from gridloop.common.errors import InputError, suggest
from gridloop.common.spec import Probability, Share, Spec
from gridloop.grid.case import Case
from gridloop.grid.dynamics import MODELS
from gridloop.grid.equipment import BASE_MVA
from gridloop.grid.machine import INFINITE_INERTIA, Machine, Record
from gridloop.grid.readers.gaps import some

ROUNDING = 1e-9
FORMING_REACTANCE = 0.15  # pu on its own base
FORMING_DROOP = 0.05
OVERLOADED = 1.1  # of its rating, which is then taken for a placeholder
RERATED_LOADING = 0.9

# Each as its DYR record would be.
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
    """Of each of these machines."""
    droop: Share[Annotated[float, Field(gt=0, lt=1)]] | None = None
    """The change in frequency that would move their power by their rating, such as 0.05 for 5%. By default
    grid-following inverters do not respond to frequency, and grid-forming ones have 0.05."""

    def chosen(self, case: Case, key: str) -> set[str]:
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


def with_inverters(case: Case, following: Inverters | None, forming: Inverters | None) -> Case:
    following, forming = following or Inverters(share=0.0), forming or Inverters(share=0.0)
    kinds = [
        ("gfl", following, following.chosen(case, "plant.grid_following"), _following(following.droop)),
        ("gfm", forming, forming.chosen(case, "plant.grid_forming"), _forming(forming.droop or FORMING_DROOP)),
    ]
    machines = []
    for machine in case.machines:
        shares = [spec.share * (machine.name in names) for _, spec, names, _ in kinds]
        if (left := 1 - sum(shares)) < -ROUNDING:
            raise InputError(
                f"plant.grid_following and plant.grid_forming: together they replace {sum(shares):g} of machine "
                f"{machine.name}; give each a `share`, so that they sum to 1 at most"
            )
        machines += [_part(machine, left)] if left > ROUNDING else []
        machines += [
            _inverter(_part(machine, share), suffix, records)
            for share, (suffix, _, _, records) in zip(shares, kinds, strict=True)
            if share
        ]
    notes = [
        f"{name} inverters ({', '.join(figures)}) with typical figures give {power:.4g} pu in place of machines, "
        f"{power / (sum(one.power for one in machines) or 1):.0%} of all generation"
        for name, suffix, figures in (("Grid-following", "_gfl", FOLLOWING), ("Grid-forming", "_gfm", FORMING))
        if (power := sum(machine.power for machine in machines if machine.name.endswith(suffix)))
    ]
    replaced = {name for _, spec, names, _ in kinds if spec.share for name in names}
    if rerated := [one.name for one in case.machines if one.name in replaced and _loading(one) > OVERLOADED]:
        notes.append(
            f"Machine {some(rerated)} is scheduled far over its rating, so its inverters are rated to start at "
            f"{RERATED_LOADING:.0%}"
        )
    return replace(case, machines=tuple(machines), notes=(*case.notes, *notes))


def displaced(before: Case, after: Case, following: Inverters | None, forming: Inverters | None) -> set[str]:
    """The machines and models, in capitals, that are missing only because a share is 0 or 1."""
    possible = _names(before)
    for spec, suffix, figures in ((following, "_GFL", FOLLOWING), (forming, "_GFM", FORMING)):
        if spec:
            possible |= {*figures, *(name.upper() + suffix for name in spec.chosen(before, ""))}
    return possible - _names(after)


def _names(case: Case) -> set[str]:
    return {name.upper() for one in case.machines for name in (one.name, *(record.model for record in one.records))}


def _loading(machine: Machine) -> float:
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
    """Its rating, or else its limits, make room for a machine that is scheduled outside its own."""
    if _loading(part) > OVERLOADED:
        part = replace(part, base=part.base * _loading(part) / RERATED_LOADING)
    room = {"PMAX": max(1.0, part.own_power), "PMIN": min(0.0, part.own_power)}
    own = tuple(record.changed(room) if "PMAX" in record.values else record for record in records)
    return replace(part, name=f"{part.name}_{suffix}", impedance=FORMING_REACTANCE * 1j, records=own)


def _following(droop: float | None) -> list[Record]:
    *inner, plant = _records(FOLLOWING, "plant.grid_following")
    return [*inner, plant.changed({"FFLAG": 1.0, "DDN": 1 / droop, "DUP": 1 / droop}) if droop else plant]


def _forming(droop: float) -> list[Record]:
    return [record.changed({"MP": droop}) for record in _records(FORMING, "plant.grid_forming")]


def _records(figures: dict[str, str], place: str) -> list[Record]:
    return [Record.in_order(MODELS[name], map(float, text.split()), place) for name, text in figures.items()]
