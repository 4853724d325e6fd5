"""The power-flow data of a MATPOWER file, through powerio."""

import io
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import powerio

from gridloop.common.errors import InputError
from gridloop.common.text import read_text
from gridloop.grid.equipment import BASE_MVA, Bus, Line
from gridloop.grid.readers.fields import MAX_MEGABYTES
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.static import Static, Unit

_KINDS = {"PQ": "pq", "PV": "pv", "REF": "slack"}


def read_matpower(path: Path, gaps: Gaps) -> Static:
    file = path.name
    try:
        parsed = powerio.parse(io.StringIO(read_text(path, MAX_MEGABYTES)), format="matpower", name=file)
    except powerio.PowerIOError as error:
        raise InputError(f"{file}: {re.sub(r'^[A-Z_.]+: ', '', str(error))}; mend or export the file again") from None
    for message in dict.fromkeys(one.message for one in parsed.diagnostics if one.severity != "info"):
        gaps.add(file, "while reading", message, "that part is left out")
    net: Any = parsed.value
    if not net.base_mva > 0:
        raise InputError(f"{file}: the system's base power must be positive")
    buses = {
        bus["id"]: Bus(bus["id"], bus["area"], bus["base_kv"], _KINDS[bus["kind"]], bus["vm"], bus["va"], 0j, 0j)
        for bus in net.buses
        if bus["kind"] in _KINDS
    }
    static, idle = Static(file, net.base_mva, None, buses), Counter(buses=net.n_buses - len(buses))

    def serving(kind: str, items: list[Any], *ends: str) -> list[Any]:
        kept = [item for item in items if item.get("in_service", True) and all(item[end] in buses for end in ends)]
        idle[kind] += len(items) - len(kept)
        return kept

    for load in serving("loads", net.loads, "bus"):
        static.add_load(load["bus"], complex(load["p"], load["q"]) / BASE_MVA)
    for shunt in serving("shunts", net.shunts, "bus"):
        bus = buses[shunt["bus"]]
        buses[bus.number] = replace(bus, shunt=bus.shunt + complex(shunt["g"], shunt["b"]) / BASE_MVA)
    scale = BASE_MVA / net.base_mva
    for one in serving("lines", net.branches, "from_id", "to_id"):
        figures = one["r"] * scale, one["x"] * scale, 2 * one["b_to"] / scale, one["tap"] or 1.0, one["shift"]
        static.lines.append(Line("", one["from_id"], one["to_id"], *figures, one["rate_a"] / BASE_MVA))
    for link in serving("DC lines", net.hvdc, "from", "to"):
        gaps.add(file, f"{link['from']}-{link['to']}", "a DC line is not supported", "its two ends become loads")
        static.add_load(link["from"], complex(link["pf"], -link["qf"]) / BASE_MVA)
        static.add_load(link["to"], -complex(link["pt"], link["qt"]) / BASE_MVA)
    for item in serving("stores", net.storage, "bus"):
        gaps.add(file, f"bus {item['bus']}", "storage is not supported", "it is left out")
    _add_units(static, net.generators)
    idle["machines"] = len(static.idle)
    if counts := [f"{kind} {count}" for kind, count in idle.items() if count]:
        static.notes.append(f"Out of service, and left out: {', '.join(counts)}")
    return static


def _add_units(static: Static, generators: list[dict[str, Any]]) -> None:
    seen = Counter[int]()
    for position, one in enumerate(generators, 1):
        seen[bus := one["bus"]] += 1
        name, place = f"{bus}_{seen[bus]}", f"generator {position}"
        if not one["in_service"] or bus not in static.buses:
            static.idle.add(name)
            continue
        if not one["vg"] > 0:
            raise InputError(f"{static.file}: {place}: the voltage set-point of machine {name} must be positive")
        base = one["mbase"] if one["mbase"] > 0 and one["mbase"] != static.system_base else 0.0
        limits = one["qmin"] / BASE_MVA, one["qmax"] / BASE_MVA
        power = complex(one["pg"], one["qg"]) / BASE_MVA
        static.units.append(Unit(name, place, bus, base, power, one["pmax"] / BASE_MVA, limits, one["vg"], 0j))
