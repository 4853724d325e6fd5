"""From a case's tables to its buses, lines and machines."""

import math
from collections import Counter

import numpy as np

from gridloop.common.spec import bus_list
from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Bus
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.matpower.tables import Table, table
from gridloop.grid.readers.matpower.unused import report_unused
from gridloop.grid.readers.matpower.values import Matrix, Refusal, Struct
from gridloop.grid.readers.static import BUS_KINDS, MAX_BUSES, Static, Unit

MAX_ROWS = 10 * MAX_BUSES  # of any other table
_ISOLATED = 4
_LARGEST_NUMBER = 2**31 - 1


def build_static(file: str, case: Struct, gaps: Gaps) -> Static:
    _check_version(case)
    bus, gen, branch, dcline = (table(case, name) for name in ("bus", "gen", "branch", "dcline"))
    if not 0 < len(bus) <= MAX_BUSES:
        raise Refusal(f"has {len(bus):,} buses; a case takes from 1 to {MAX_BUSES:,}")
    if len(longest := max(gen, branch, dcline, key=len)) > MAX_ROWS:
        raise Refusal(f"{longest.name} has {len(longest):,} rows; a case takes up to {MAX_ROWS:,}")
    static = Static(file, _system_base(case), None, _buses(bus))
    branch.require("BR_STATUS", np.isin(branch["BR_STATUS"], (0, 1)), "0 or 1")  # MATPOWER scales the line by it
    lines = _serving(branch, "BR_STATUS", bus, "F_BUS", "T_BUS")
    dc_lines = _serving(dcline, "BR_STATUS", bus, "F_BUS", "T_BUS")
    _add_lines(static, branch, lines)
    _add_dc_lines(static, dcline, dc_lines)
    _add_units(static, gen, _serving(gen, "GEN_STATUS", bus, "GEN_BUS"))
    isolated = bus["BUS_TYPE"] == _ISOLATED
    idle = {
        "buses": isolated.sum(),
        "loads": (isolated & ((bus["PD"] != 0) | (bus["QD"] != 0))).sum(),
        "shunts": (isolated & ((bus["GS"] != 0) | (bus["BS"] != 0))).sum(),
        "lines": (~lines).sum(),
        "DC lines": (~dc_lines).sum(),
        "machines": len(static.idle),
    }
    static.note_out_of_service(idle)
    report_unused(case, static, gaps)
    return static


def _check_version(case: Struct) -> None:
    version = case.get("version", "2")
    if isinstance(version, np.ndarray) and version.size == 1:
        version = f"{version.item():g}"
    if not isinstance(version, str) or version not in ("1", "2"):
        raise Refusal("the case's version is neither '1' nor '2'; save it in version 2 of MATPOWER's format")


def _system_base(case: Struct) -> float:
    base = case.get("baseMVA")
    if not (isinstance(base, np.ndarray) and base.size == 1 and 0 < base.item() < math.inf):
        raise Refusal("the case needs baseMVA, as one positive number; set it")
    return float(base.item())


def _buses(bus: Table) -> dict[int, Bus]:
    for column, least in (("BUS_I", 1), ("BUS_AREA", 0)):
        whole = bus[column] == np.clip(np.floor(bus[column]), least, _LARGEST_NUMBER)
        bus.require(column, whole, f"a whole number from {least} to {_LARGEST_NUMBER:,}")
    firsts = np.unique(bus["BUS_I"], return_index=True)[1]
    bus.require("BUS_I", np.isin(np.arange(len(bus)), firsts), "different in every row")
    bus.require("BUS_TYPE", np.isin(bus["BUS_TYPE"], [*BUS_KINDS, _ISOLATED]), "1, 2, 3 or 4")
    live, columns = bus["BUS_TYPE"] != _ISOLATED, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV"
    bus.require_finite(columns, live)
    return {
        int(number): Bus(int(number), int(area), kv, BUS_KINDS[int(kind)], vm, va, _per_unit(p, q), _per_unit(g, b))
        for number, kind, p, q, g, b, area, vm, va, kv in bus.rows(columns, live)
    }


def _per_unit(active: float, reactive: float) -> complex:
    return complex(active, reactive) / BASE_MVA


def _serving(items: Table, status: str, bus: Table, *ends: str) -> Matrix:
    """Which rows of `items` are in service, with the buses in all their columns `ends`."""
    items.require(status, ~np.isnan(items[status]), "a number")
    serving = items[status] > 0
    for end in ends:
        items.require(end, np.isin(items[end], bus["BUS_I"]), "the number of a bus")
        serving &= np.isin(items[end], bus["BUS_I"][bus["BUS_TYPE"] != _ISOLATED])
    return serving


def _add_lines(static: Static, branch: Table, serving: Matrix) -> None:
    branch.require_finite("BR_R BR_X BR_B TAP SHIFT", serving)
    branch.require("TAP", (branch["TAP"] >= 0) | ~serving, "positive, or 0 for a line")
    scale = BASE_MVA / static.system_base
    for start, end, r, x, b, tap, shift, mva in branch.rows("F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT RATE_A", serving):
        impedance, rating = complex(r * scale, x * scale), mva if 0 < mva < math.inf else 0.0
        static.add_line(int(start), int(end), impedance, rating, b=b / scale, tap=tap or 1.0, shift=shift)


def _add_dc_lines(static: Static, dcline: Table, serving: Matrix) -> None:
    dcline.require_finite("PF QF QT LOSS0 LOSS1", serving)
    names, differing = [], []
    for start, end, sent, stored, q_start, q_end, fixed_loss, loss_share in dcline.rows(
        "F_BUS T_BUS PF PT QF QT LOSS0 LOSS1", serving
    ):
        received = sent - (fixed_loss + loss_share * sent)  # as in MATPOWER's power flow, where PT is only a result
        static.add_load(int(start), _per_unit(sent, -q_start))
        static.add_load(int(end), -_per_unit(received, q_end))
        names.append(f"{start:.0f}-{end:.0f}")
        if not math.isclose(received, stored, abs_tol=0.01):
            differing.append(f"{names[-1]} {received:g} MW, not {stored:g}")
    if names:
        static.notes.append(f"These DC lines are a fixed load at each end, and hold no voltage: {', '.join(names)}")
    if differing:
        static.notes.append(f"DC lines deliver PF less their losses, in place of the stored PT: {'; '.join(differing)}")


def _add_units(static: Static, gen: Table, serving: Matrix) -> None:
    gen.require_finite("PG QG VG", serving)
    gen.require("VG", (gen["VG"] > 0) | ~serving, "a positive voltage set-point")
    for limit in ("QMAX", "QMIN", "PMAX"):
        gen.require(limit, ~np.isnan(gen[limit]) | ~serving, "a number, or Inf for no limit")
    # Where the machines of a bus disagree, MATPOWER holds the set-point of the last.
    held = {int(bus): voltage for bus, voltage in gen.rows("GEN_BUS VG", serving)}
    seen, disputed = Counter[int](), set()
    rows = gen.rows("GEN_BUS PG QG QMAX QMIN VG MBASE PMAX", np.full(len(gen), True))
    for position, (number, p, q, most, least, voltage, mva, greatest) in enumerate(rows):
        seen[bus := int(number)] += 1
        name, place = f"{bus}_{seen[bus]}", f"generator {position + 1}"
        if not serving[position]:
            static.idle.add(name)
            continue
        if voltage != held[bus] and static.buses[bus].kind != "pq":
            voltage = held[bus]
            disputed.add(bus)
        base = mva if mva > 0 and mva != static.system_base else 0.0
        limits = least / BASE_MVA, most / BASE_MVA
        static.units.append(Unit(name, place, bus, base, _per_unit(p, q), greatest / BASE_MVA, limits, voltage, 0j))
    if disputed:
        static.notes.append(
            f"Machines at bus {bus_list(sorted(disputed))} differ in voltage set-point; the last one's holds"
        )
