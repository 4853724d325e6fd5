"""From the files to a case that every model can run."""

import cmath
from dataclasses import replace
from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.graphs import components, linked
from gridloop.common.spec import bus_list
from gridloop.grid.case import Case
from gridloop.grid.equipment import Bus, Line, line_names
from gridloop.grid.machine import Machine
from gridloop.grid.readers.gaps import Gaps, some
from gridloop.grid.readers.machines import modelled_machines, typical_machines
from gridloop.grid.readers.matpower import read_matpower
from gridloop.grid.readers.options import Options
from gridloop.grid.readers.raw import read_raw
from gridloop.grid.readers.regulation import assign_regulation
from gridloop.grid.readers.static import JUMPER, MAX_BUSES, Static, lacks_reactance

DEFAULT_FREQUENCY = 60.0


def read_case(path: Path, dyr: Path | None, options: Options) -> Case:
    """Without `dyr`, the dynamics are typical ones."""
    gaps = Gaps()
    static = (read_raw if path.suffix.lower() == ".raw" else read_matpower)(path, gaps)
    _check_figures(static)
    assign_regulation(static, options.reactive_limits)
    machines = modelled_machines(static, dyr, gaps, options) if dyr else typical_machines(static)
    skipped = gaps.settle(options.skip or options.has_run)
    if not machines:
        raise InputError(f"{static.file}: has no machine in service{f' with a model in {dyr.name}' if dyr else ''}")
    if not (options.frequency or static.frequency):
        static.notes.append(f"{static.file} gives no frequency, so it is {DEFAULT_FREQUENCY:g} Hz; see plant.frequency")
    buses = _buses(static, machines)
    lines = _lines(static, {bus.number for bus in buses})
    nominal = options.frequency or static.frequency or DEFAULT_FREQUENCY
    return Case(static.file, nominal, buses, lines, tuple(machines), (*skipped, *static.notes), tuple(static.warnings))


def _check_figures(static: Static) -> None:
    if not 0 < len(static.buses) <= MAX_BUSES:
        raise InputError(f"{static.file}: has {len(static.buses):,} buses; a case takes from 1 to {MAX_BUSES:,}")
    figures = [
        *((f"bus {bus.number}", (bus.voltage, bus.angle, bus.load, bus.shunt)) for bus in static.buses.values()),
        *((f"line {line.start}-{line.end}", (line.r, line.x, line.b, line.tap, line.shift)) for line in static.lines),
        *((f"machine {unit.name}", (unit.base, unit.power, unit.voltage)) for unit in static.units),
    ]
    problems = [f"{what} has a figure that is not finite" for what, row in figures if not all(map(cmath.isfinite, row))]
    problems += [
        f"line {line.start}-{line.end} joins a bus to itself" for line in static.lines if line.start == line.end
    ]
    if problems:
        raise InputError(*(f"{static.file}: {problem}; correct it" for problem in problems))


def _buses(static: Static, machines: list[Machine]) -> tuple[Bus, ...]:
    """Those that a machine feeds, with one slack bus in each island."""
    neighbours = linked(static.buses, ((line.start, line.end) for line in static.lines))
    sizes = {machine.bus: machine.base for machine in sorted(machines, key=lambda machine: machine.base)}
    kinds, slacks, chosen = dict[int, str](), [], []
    for island in components(neighbours):
        if not (fed := [bus for bus in island if bus in sizes]):
            continue
        declared = [bus for bus in fed if static.buses[bus].kind == "slack"]
        slacks.append(slack := max(declared or fed, key=sizes.__getitem__))
        if declared != [slack]:
            chosen.append(slack)
        kinds |= {bus: "pv" if bus in sizes and static.buses[bus].kind != "pq" else "pq" for bus in island}
        kinds[slack] = "slack"
    if unfed := sorted(set(static.buses) - set(kinds)):
        load = sum(static.buses[bus].load.real for bus in unfed)
        static.notes.append(
            f"No machine feeds bus {some(bus_list(unfed).split(','))}: left out, with {load:g} pu of load"
        )
    if chosen:
        static.notes.append(f"An island needs one slack bus with a machine, so this is its slack: bus {some(chosen)}")
    if len(slacks) > 1:
        static.notes.append(f"The case is {len(slacks)} islands, around bus {some(slacks)}")
    return tuple(replace(bus, kind=kinds[number]) for number, bus in static.buses.items() if number in kinds)


def _lines(static: Static, buses: set[int]) -> tuple[Line, ...]:
    kept = [line for line in static.lines if line.start in buses]
    names = line_names((line.start, line.end) for line in kept)
    jumpers = dict.fromkeys(name for name, line in zip(names, kept, strict=True) if lacks_reactance(line))
    if jumpers:
        static.notes.append(f"These lines have no reactance, and get {JUMPER:g} pu: {some(jumpers)}")
    return tuple(
        replace(line, name=name, x=JUMPER if name in jumpers else line.x)
        for name, line in zip(names, kept, strict=True)
    )
