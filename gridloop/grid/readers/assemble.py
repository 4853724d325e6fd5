"""Assembling a case that every plant model can run, from a network file and its dynamics."""

import cmath
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.graphs import components, linked
from gridloop.common.listing import some
from gridloop.common.spec import bus_list
from gridloop.grid.case import Case
from gridloop.grid.equipment import Bus, Line
from gridloop.grid.machine import Machine
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.machines import modelled_machines, typical_machines
from gridloop.grid.readers.options import Options
from gridloop.grid.readers.regulation import assign_regulation
from gridloop.grid.readers.static import JUMPER, MAX_BUSES, Static, lacks_reactance

DEFAULT_FREQUENCY = 60.0


def read_case(path: Path, dyr: Path | None, options: Options) -> Case:
    """Read a RAW or MATPOWER file, with the dynamics in `dyr`, or with typical dynamics if that is None."""
    with _without_garbage_collection():
        case = _assemble(CaseFile.read(path), CaseFile.read(dyr) if dyr else None, options)
    return replace(case)  # a copy, so that callers do not share the dicts that a case works out on demand


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Reading makes many objects and almost no cycles, so looking for cycles would only slow it down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


# A run loads its scenario, and later the copy in its folder; a sweep loads one for each job. The cache goes by the
# files' names and text, so it recognises a copy, and never gives the case of a file that has since been edited.
@lru_cache(maxsize=2)
def _assemble(network: CaseFile, dyr: CaseFile | None, options: Options) -> Case:
    gaps = Gaps()
    static = _read_network(network, gaps)
    _check_figures(static)
    assign_regulation(static, options.reactive_limits)
    machines = modelled_machines(static, dyr, gaps, options) if dyr else typical_machines(static)
    skipped = gaps.settle(options.skip_unsupported or options.has_run)
    if not machines:
        raise InputError(f"{static.file}: has no machine in service{f' with a model in {dyr.name}' if dyr else ''}")
    if not (options.frequency or static.frequency):
        static.notes.append(f"{static.file} gives no frequency, so it is {DEFAULT_FREQUENCY:g} Hz; see plant.frequency")
    buses = _buses(static, machines)
    lines = _lines(static, {bus.number for bus in buses})
    nominal = options.frequency or static.frequency or DEFAULT_FREQUENCY
    return Case(static.file, nominal, buses, lines, tuple(machines), (*skipped, *static.notes), tuple(static.warnings))


def _read_network(network: CaseFile, gaps: Gaps) -> Static:
    """Only the reader of the file's own format is imported."""
    if network.name.lower().endswith(".raw"):
        from gridloop.grid.readers.raw import read_raw

        return read_raw(network, gaps)
    from gridloop.grid.readers.matpower import read_matpower

    return read_matpower(network, gaps)


def _check_figures(static: Static) -> None:
    if not 0 < len(static.buses) <= MAX_BUSES:
        raise InputError(f"{static.file}: has {len(static.buses):,} buses; a case takes from 1 to {MAX_BUSES:,}")
    buses, lines, units = static.buses.values(), static.lines, static.units
    not_finite = [
        *(f"bus {bus.number}" for bus in buses if not _finite(bus.voltage, bus.angle, bus.load, bus.shunt)),
        *(f"line {one.start}-{one.end}" for one in lines if not _finite(one.r, one.x, one.b, one.tap, one.shift)),
        *(f"machine {unit.name}" for unit in units if not _finite(unit.base, unit.power, unit.voltage)),
    ]
    problems = [f"{what} has a figure that is not finite" for what in not_finite]
    problems += [f"line {line.start}-{line.end} joins a bus to itself" for line in lines if line.start == line.end]
    if problems:
        raise InputError(*(f"{static.file}: {problem}; correct it" for problem in problems))


def _finite(*figures: complex) -> bool:
    return all(map(cmath.isfinite, figures))


def _buses(static: Static, machines: list[Machine]) -> tuple[Bus, ...]:
    """The buses of the islands that have a machine, with exactly one slack bus in each island."""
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
    kept = (bus for bus in static.buses.values() if bus.number in kinds)
    return tuple(bus if bus.kind == kinds[bus.number] else replace(bus, kind=kinds[bus.number]) for bus in kept)


def _lines(static: Static, buses: set[int]) -> tuple[Line, ...]:
    """The lines between `buses`, each with a reactance."""
    kept = [line for line in static.lines if line.start in buses]
    if jumpers := [line.name for line in kept if lacks_reactance(line)]:
        static.notes.append(f"These lines have no reactance, and get {JUMPER:g} pu: {some(jumpers)}")
    return tuple(replace(line, x=JUMPER) if lacks_reactance(line) else line for line in kept)
