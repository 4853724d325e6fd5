"""Giving the generators of the power-flow data their dynamic models."""

from dataclasses import replace

from gridloop.common.listing import some
from gridloop.common.units import BASE_MVA
from gridloop.grid.dynamics import MODELS
from gridloop.grid.machine import Machine, Record, idle_controls
from gridloop.grid.readers.dyr import read_dyr
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.options import Options
from gridloop.grid.readers.static import Static, Unit
from gridloop.grid.readers.typical import ASSUMPTIONS, REACTIVE, typical_rating, typical_records

DEFAULT_REACTANCE = 0.3  # of a classical machine or a grid-forming inverter, on its own base
# Takes the place of a user's generator model that is not loaded, so that a stored result keeps the machine's name.
_STAND_IN = Record(MODELS["GENCLS"], {"H": 1.0, "D": 0.0})


def _machine(unit: Unit, base: float, impedance: complex, records: dict[str, Record]) -> Machine:
    return Machine(
        name=unit.name,
        bus=unit.bus,
        base=base,
        power=unit.power.real,
        voltage=unit.voltage,
        impedance=impedance,
        records=tuple(records.values()),
        reactive=unit.power.imag,
        regulation=unit.regulation,
    )


def typical_machines(static: Static) -> list[Machine]:
    """Give every unit the typical dynamics."""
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
    """Give every unit its models from the DYR file. A unit without a generator model becomes a negative load."""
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
