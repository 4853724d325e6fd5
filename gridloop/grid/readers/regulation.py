"""Settling which voltage each machine holds, so that no two pull against each other."""

import math
from dataclasses import replace

from gridloop.common.errors import InputError
from gridloop.common.graphs import components, linked
from gridloop.common.listing import some
from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Line, Regulation
from gridloop.grid.readers.static import JUMPER, Static, Unit, lacks_reactance


def assign_regulation(static: Static, reactive_limits: bool) -> None:
    """Give every unit its `regulation`.

    The units of one power station (at one bus, or at buses that jumpers join) follow its leading unit. All stations
    that hold the voltage of one bus follow the first of them.
    """
    node = _joined(static, [line for line in static.lines if _is_jumper(line, static.system_base)])
    units = _check_remote_buses(static, node) if reactive_limits else _hold_own_voltage(static)

    def holds_no_voltage(unit: Unit) -> bool:
        least, most = unit.reactive_range
        return static.buses[unit.bus].kind == "pq" or (reactive_limits and least == most)

    plants, controls, settled, overruled = dict[int, Unit](), dict[int, Unit](), dict[str, Unit](), []
    # The first unit at a node leads there: one at a slack bus if there is any, and else one that can hold a voltage.
    for unit in sorted(units, key=lambda unit: (static.buses[unit.bus].kind != "slack", holds_no_voltage(unit))):
        plant = plants.setdefault(node[unit.bus], unit)
        control = controls.setdefault(node[_held(plant)], plant)
        wish, given = (node[_held(unit)], unit.voltage), (node[_held(control)], control.voltage)
        if wish != given and not holds_no_voltage(unit):
            overruled.append(f"{unit.name} (follows {control.name})")
        regulation = Regulation(
            reactive_range=_checked_range(static.file, unit) if reactive_limits else (-math.inf, math.inf),
            held_bus=None if _held(control) == unit.bus else _held(control),
            plant=None if plant.bus == unit.bus else plant.bus,
            contribution=plant.regulation.contribution,
            greatest_power=unit.greatest_power,
        )
        settled[unit.name] = replace(unit, voltage=control.voltage, regulation=regulation)
    static.units = [settled[unit.name] for unit in units]
    if overruled:
        static.notes.append(
            f"Machines that act on one voltage share one target, so these give up their own: {some(overruled)}"
        )


def _held(unit: Unit) -> int:
    return unit.regulation.held_bus or unit.bus


def _is_jumper(line: Line, system_base: float) -> bool:
    """Whether a line is short enough to make one node of its two buses. PSS/E's threshold is on the file's base."""
    threshold = JUMPER * BASE_MVA / system_base
    short = abs(line.r) <= threshold and (abs(line.x) <= threshold or lacks_reactance(line))
    return short and line.tap == 1


def _joined(static: Static, lines: list[Line]) -> dict[int, int]:
    """For each bus, the lowest-numbered of the buses that `lines` join it to, itself included."""
    neighbours = linked(static.buses, ((line.start, line.end) for line in lines))
    return {bus: part[0] for part in components(neighbours) for bus in part}


def _checked_range(file: str, unit: Unit) -> tuple[float, float]:
    least, most = unit.reactive_range
    if not least <= most or least == math.inf or most == -math.inf:
        raise InputError(
            f"{file}: {unit.place}: the least reactive power of machine {unit.name}, {least * BASE_MVA:g} Mvar, is "
            f"above its most, {most * BASE_MVA:g}; correct them, or set plant.reactive_limits = false"
        )
    return least, most


def _check_remote_buses(static: Static, node: dict[int, int]) -> list[Unit]:
    """The units, with each that cannot hold its remote bus set to hold its own.

    As in PSS/E, a machine at a slack bus holds no other bus, and no other machine holds a slack bus.
    """
    island = _joined(static, static.lines)
    slacks = {node[bus.number] for bus in static.buses.values() if bus.kind == "slack"}
    units, holding_own = [], []
    for unit in static.units:
        held = _held(unit)
        cut_off = island.get(held) != island[unit.bus]
        if cut_off or (node[held] != node[unit.bus] and slacks & {node[held], node[unit.bus]}):
            holding_own.append(unit.name)
            unit = replace(unit, regulation=replace(unit.regulation, held_bus=None))
        units.append(unit)
    if holding_own:
        static.notes.append(
            "A remote bus is missing or cut off, or it or the machine's own is a slack bus, so these machines hold "
            f"their own bus at their set-point: {some(holding_own)}"
        )
    return units


def _hold_own_voltage(static: Static) -> list[Unit]:
    """The units, with each that holds a remote bus set to hold the stored voltage of its own bus."""
    own = {
        unit.name: replace(unit, voltage=static.buses[unit.bus].voltage or unit.voltage, regulation=Regulation())
        for unit in static.units
        if _held(unit) != unit.bus
    }
    if own:
        static.notes.append(f"In place of a remote bus, these machines hold their own stored voltage: {some(own)}")
    return [own.get(unit.name, unit) for unit in static.units]
