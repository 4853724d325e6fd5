"""Giving the generators of the power-flow data their dynamic models."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from gridloop.grid.case import Machine
from gridloop.grid.equipment import BASE_MVA
from gridloop.grid.readers.dyr import read_dyr
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.static import Static, Unit
from gridloop.grid.readers.typical import ASSUMPTIONS, REACTIVE, typical_rating, typical_records

DEFAULT_REACTANCE = 0.3  # of a classical machine, on its own base


def _machine(unit: Unit, base: float, impedance: complex, records: dict[str, Any]) -> Machine:
    power = unit.power
    machine = Machine(unit.name, unit.bus, base, power.real, unit.voltage, impedance, reactive=power.imag, **records)
    return replace(machine, regulation=unit.regulation)


def typical_machines(static: Static) -> list[Machine]:
    static.notes += ASSUMPTIONS
    shortfall = sum(bus.load.real for bus in static.buses.values()) - sum(unit.power.real for unit in static.units)
    machines = []
    for unit in static.units:
        # A slack machine's stored power may be far from what the power flow will give it.
        sized = replace(unit, power=unit.power + max(shortfall, 0)) if static.buses[unit.bus].kind == "slack" else unit
        base = typical_rating(sized)
        least, most = (share * base / BASE_MVA for share in REACTIVE)
        limited = replace(unit, regulation=unit.regulation.within(least, most))
        machines.append(_machine(limited, base, 0j, typical_records(sized)))
    return machines


def modelled_machines(static: Static, dyr: Path, gaps: Gaps) -> list[Machine]:
    records, machines, assumed = read_dyr(dyr, static, gaps), [], []
    for unit in static.units:
        own = records.get(unit.name, {})
        if "generator" not in own:
            problem = f"{dyr.name} has no supported generator model for it"
            gaps.add(static.file, f"{unit.place} (machine {unit.name})", problem, "it becomes a negative load")
            static.add_load(unit.bus, -unit.power)
            continue
        impedance = unit.impedance
        if own["generator"].model == "GENCLS" and not impedance.imag:
            impedance += DEFAULT_REACTANCE * 1j
            assumed.append(unit.name)
        machines.append(_machine(unit, unit.base or static.system_base, impedance, own))
    if assumed:
        static.notes.append(f"A source reactance of {DEFAULT_REACTANCE} pu is assumed for machine {', '.join(assumed)}")
    return machines
