"""Signals are stored as deviations in Hz, rad and pu. Here they become absolute values in engineers' units."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.common.units import BASE_MVA
from gridloop.grid.case import Case
from gridloop.grid.dynamics.generators import Generator
from gridloop.plant.network import network_of
from gridloop.plant.powerflow import power_flow
from gridloop.results.checksums import Checksums
from gridloop.results.folder import INPUTS
from gridloop.results.sealed import Damaged
from gridloop.results.signal import Block, Signal
from gridloop.results.spool import signal_columns
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.store import FILE

if TYPE_CHECKING:
    from gridloop.results.run import Run

_STORED_UNITS = {"frequency": "Hz", "machine_frequency": "Hz", "rocof": "Hz/s", "angle": "rad"}


class Conversion(NamedTuple):
    """A value becomes (start + value) * scale."""

    unit: str
    start: float | Floats = 0.0
    scale: float | Floats = 1.0


def as_stored(run: "Run", names: Sequence[str]) -> dict[str, Signal]:
    signals = {name: run[name] for name in names}
    return {
        name: Signal(one.names, len(one), one.blocks, _STORED_UNITS.get(name, "pu")) for name, one in signals.items()
    }


def in_units(run: "Run", names: Sequence[str]) -> dict[str, Signal]:
    signals = {name: run[name] for name in names}
    try:
        model, case = stored_case(run)
        columns = signal_columns(case)
        return {name: _converted(one, _conversion(name, case, model), columns[name]) for name, one in signals.items()}
    except Damaged:
        raise
    except InputError as error:
        why = f"{run.folder}: absolute values need the grid as it was at the start, which cannot be worked out:"
        raise InputError(why, *error.problems) from None


def stored_case(run: "Run") -> tuple[str, Case]:
    """The plant's model and its case."""
    checksums = Checksums(run.folder)
    checksums.require(FILE, *(name for name in checksums.under(INPUTS) if not name.endswith(".py")))
    scenario = load_scenario(run.folder / FILE, run_code=False)
    return scenario.plant.model, scenario.case


def _converted(signal: Signal, conversion: Conversion, columns: list[str]) -> Signal:
    places = {name: place for place, name in enumerate(columns)}
    if unknown := [name for name in signal.names if name not in places]:
        raise InputError(f"its case, as this release reads it, has no {unknown[0]}")
    at = [places[name] for name in signal.names]
    start, scale = (np.broadcast_to(one, len(columns))[at] for one in (conversion.start, conversion.scale))

    def blocks() -> Iterator[Block]:
        return ((time, (start + values) * scale) for time, values in signal.blocks())

    return Signal(signal.names, len(signal), blocks, conversion.unit)


def _conversion(signal: str, case: Case, model: str) -> Conversion:
    """The power flow is solved only for signals that need it, since a case for the linear model may have none."""
    match signal:
        case "frequency" | "machine_frequency":
            return Conversion("Hz", case.frequency)
        case "load":
            return Conversion("MW", 0.0, BASE_MVA)
        case "demand":
            return Conversion("MW", np.array([bus.load.real for bus in case.buses]), BASE_MVA)
        case "generation":
            power = power_flow(case).power.real + (_stator_losses(case) if model == "ac" else 0.0)
            return Conversion("MW", network_of(case).at_buses(power), BASE_MVA)
        case "flow":
            return Conversion("MW", power_flow(case).flow, BASE_MVA)
        case "voltage":
            start, kv = np.abs(power_flow(case).voltage), np.array([bus.kv for bus in case.buses])
            return Conversion("kV", start, kv) if (kv > 0).all() else Conversion("pu", start)
        case "angle":
            return Conversion("deg", np.angle(power_flow(case).voltage), 180 / np.pi)
    return Conversion(_STORED_UNITS[signal])


def _stator_losses(case: Case) -> Floats:
    """Each machine's stator losses, which on `ac` its mechanical power covers."""
    solved, losses = power_flow(case), []
    for machine, power in zip(case.machines, solved.power, strict=True):
        generator = cast(Generator, machine.generator.build())
        inverter = generator.follows or generator.governs_itself  # then generation is the electrical power
        resistance = 0.0 if inverter else generator.impedance(machine.impedance).real * BASE_MVA / machine.base
        losses.append(resistance * abs(power / solved.voltage[case.index[machine.bus]]) ** 2)
    return np.array(losses)
