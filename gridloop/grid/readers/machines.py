"""Giving the generators of the power-flow data their dynamic models."""

from dataclasses import replace

from gridloop.grid.dynamics import MODELS
from gridloop.grid.equipment import BASE_MVA
from gridloop.grid.machine import Machine, Record, idle_controls
from gridloop.grid.readers.dyr import read_dyr
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps, some
from gridloop.grid.readers.options import Options
from gridloop.grid.readers.static import Static, Unit
from gridloop.grid.readers.typical import ASSUMPTIONS, REACTIVE, typical_rating, typical_records

DEFAULT_REACTANCE = 0.3  # of a classical machine or a grid-forming inverter, on its own base
_STAND_IN = Record(MODELS["GENCLS"], {"H": 1.0, "D": 0.0})  # for a user's model, so that a stored result keeps its name


def _machine(unit: Unit, base: float, impedance: complex, records: dict[str, Record]) -> Machine:
    power, own = unit.power, tuple(records.values())
    return Machine(unit.name, unit.bus, base, power.real, unit.voltage, impedance, own, power.imag, unit.regulation)


def typical_machines(static: Static) -> list[Machine]:
    static.notes += ASSUMPTIONS
    shortfall = sum(bus.load.real for bus in static.buses.values()) - sum(unit.power.real for unit in static.units)
    machines = []
    for unit in static.units:
        # A slack machine's stored power may be far from what the power flow will give it.
        is_slack = static.buses[unit.bus].kind == "slack"
        sized = replace(unit, power=unit.power + max(shortfall, 0)) if is_slack else unit
        base = typical_rating(sized)
        least, most = (share * base / BASE_MVA for share in REACTIVE)
        limited = replace(unit, regulation=unit.regulation.within(least, most))
        machines.append(_machine(limited, base, 0j, typical_records(sized, is_slack)))
    return machines


def modelled_machines(static: Static, dyr: CaseFile, gaps: Gaps, options: Options) -> list[Machine]:
    records, unknown = read_dyr(dyr, static, gaps, options)
    machines, assumed, netted = [], [], []
    for unit in static.units:
        own = records.get(unit.name, {})
        if options.stand_ins and unit.name in unknown:
            own.setdefault("generator", _STAND_IN)
        if "generator" not in own:
            if unit.name in unknown:
                problem = f"{dyr.name} has no supported generator model for it"
                gaps.add(static.file, f"{unit.place} (machine {unit.name})", problem, "it becomes a negative load")
            else:
                netted.append(unit)
            static.add_load(unit.bus, -unit.power)
            continue
        for role, why in idle_controls(own).items():
            file, _, line = own.pop(role).place.rpartition(": ")
            gaps.add(file, f"{line} (machine {unit.name})", why, f"the {role} is left out")
        impedance = unit.impedance
        if own["generator"].model in ("GENCLS", "REGFMA1") and not impedance.imag:
            impedance += DEFAULT_REACTANCE * 1j
            assumed.append(unit.name)
        machines.append(_machine(unit, unit.base or static.system_base, impedance, own))
    if assumed:
        static.notes.append(f"A source reactance of {DEFAULT_REACTANCE} pu is assumed for machine {some(assumed)}")
    if netted:
        power = sum(unit.power.real for unit in netted)
        static.warnings.append(
            f"{dyr.name} has no generator model for machine {some([unit.name for unit in netted])}: "
            f"taken as negative load without controls, {power:.4g} pu in all"
        )
    return machines
