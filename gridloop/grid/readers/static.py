"""The power-flow data of a RAW or MATPOWER file. This is the one module that knows powerio."""

import io
import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import powerio

from gridloop.common.errors import InputError
from gridloop.common.spec import bus_list
from gridloop.common.text import read_text
from gridloop.grid.equipment import BASE_MVA, Bus, Line
from gridloop.grid.readers.fields import MAX_MEGABYTES
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.raw import Source, prepare_raw

MAX_BUSES = 30_000
_KINDS = {"PQ": "pq", "PV": "pv", "REF": "slack"}


@dataclass(frozen=True)
class Unit:
    """A generator in service, still without dynamics. Powers are per unit on 100 MVA."""

    name: str
    place: str
    bus: int
    base: float  # MVA; 0 if the file only repeats the system's
    power: complex
    greatest_power: float
    reactive_range: tuple[float, float]
    voltage: float
    impedance: complex  # on its own base; 0 if not given


@dataclass
class Static:
    file: str
    system_base: float
    frequency: float | None  # MATPOWER gives none
    buses: dict[int, Bus]
    lines: list[Line] = field(default_factory=list)  # still without names
    units: list[Unit] = field(default_factory=list)
    idle: set[str] = field(default_factory=set)  # the machines out of service
    notes: list[str] = field(default_factory=list)

    def add_load(self, bus: int, power: complex) -> None:
        self.buses[bus] = replace(self.buses[bus], load=self.buses[bus].load + power)


def read_static(path: Path, gaps: Gaps) -> Static:
    file, text, is_raw = path.name, read_text(path, MAX_MEGABYTES), path.suffix.lower() == ".raw"
    text, sources = prepare_raw(file, text, gaps) if is_raw else (text, None)
    try:
        parsed = powerio.parse(io.StringIO(text), format="psse" if is_raw else "matpower", name=file)
    except powerio.PowerIOError as error:
        raise InputError(f"{file}: {re.sub(r'^[A-Z_.]+: ', '', str(error))}; mend or export the file again") from None
    for message in dict.fromkeys(one.message for one in parsed.diagnostics if one.severity != "info"):
        gaps.add(file, "while reading", message, "that part is left out")
    net: Any = parsed.value
    if not 0 < net.n_buses <= MAX_BUSES:
        raise InputError(f"{file}: has {net.n_buses:,} buses; a case takes from 1 to {MAX_BUSES:,}")
    if not (net.base_mva > 0 and net.base_frequency > 0):
        raise InputError(f"{file}: the system's base power and frequency must be positive")

    buses = {
        bus["id"]: Bus(bus["id"], bus["area"], bus["base_kv"], _KINDS[bus["kind"]], bus["vm"], bus["va"], 0j, 0j)
        for bus in net.buses
        if bus["kind"] in _KINDS
    }
    static, idle = Static(file, net.base_mva, net.base_frequency if is_raw else None, buses), Counter[str]()

    def serving(kind: str, items: list[Any], *ends: str) -> list[Any]:
        kept = [item for item in items if item.get("in_service", True) and all(item[end] in buses for end in ends)]
        idle[kind] += len(items) - len(kept)
        return kept

    idle["buses"] = net.n_buses - len(buses)
    for load in serving("loads", net.loads, "bus"):
        static.add_load(load["bus"], complex(load["p"], load["q"]) / BASE_MVA)
    if is_raw:
        _weigh_loads(static, parsed)
    for shunt in serving("shunts", net.shunts, "bus"):
        bus = buses[shunt["bus"]]
        buses[bus.number] = replace(bus, shunt=bus.shunt + complex(shunt["g"], shunt["b"]) / BASE_MVA)
    for branch in serving("lines", net.branches, "from_id", "to_id"):
        static.lines.append(_line(branch, net.base_mva))
    for switch in serving(
        "switches", [{**one, "in_service": one["closed"]} for one in net.switches], "from_id", "to_id"
    ):
        static.lines.append(Line("", switch["from_id"], switch["to_id"], 0.0, 0.0, 0.0, 1.0, 0.0, 0.0))
    last = max(bus["id"] for bus in net.buses)
    stars = serving("three-winding transformers", net.transformers_3w)
    for star, transformer in enumerate(stars, last + 1):
        _add_star(static, star, transformer)
    if stars:
        static.notes.append(
            f"The star points of three-winding transformers are bus {bus_list(range(last + 1, star + 1))}"
        )
    for link in serving("DC lines", net.hvdc, "from", "to"):
        gaps.add(file, f"{link['from']}-{link['to']}", "a DC line is not supported", "its two ends become loads")
        static.add_load(link["from"], complex(link["pf"], -link["qf"]) / BASE_MVA)
        static.add_load(link["to"], -complex(link["pt"], link["qt"]) / BASE_MVA)
    for item in serving("stores", net.storage, "bus"):
        gaps.add(file, f"bus {item['bus']}", "storage is not supported", "it is left out")
    _add_units(static, net.generators, sources)
    idle["machines"] = len(static.idle)
    if counts := [f"{kind} {count}" for kind, count in idle.items() if count]:
        static.notes.append(f"Out of service, and left out: {', '.join(counts)}")
    return static


def _weigh_loads(static: Static, parsed: Any) -> None:
    """powerio sums the three parts of a load at 1 pu. The stored voltage is nearer the truth."""
    mixed = set()
    for load in json.loads(powerio.serialize(parsed).text)["value"]["data"]["loads"]:
        if load["in_service"] and load["bus"] in static.buses and (parts := load.get("voltage_model")):
            v = static.buses[load["bus"]].voltage or 1.0
            current, impedance = (
                complex(parts.get(f"p_constant_{kind}", 0), parts.get(f"q_constant_{kind}", 0))
                for kind in ("current", "impedance")
            )
            if current or impedance:
                static.add_load(load["bus"], (current * (v - 1) + impedance * (v * v - 1)) / BASE_MVA)
                mixed.add(load["bus"])
    if mixed:
        static.notes.append(
            f"Loads of constant current or admittance at bus {bus_list(sorted(mixed))} are taken at the stored "
            "voltage, and then follow plant.loads"
        )


def _line(branch: dict[str, Any], system_base: float) -> Line:
    scale, tap = BASE_MVA / system_base, branch["tap"] or 1.0
    at_start = complex(branch["g_fr"], branch["b_fr"] - branch["b_to"]) / tap**2
    return Line(
        name="",
        start=branch["from_id"],
        end=branch["to_id"],
        r=branch["r"] * scale,
        x=branch["x"] * scale,
        b=2 * branch["b_to"] / scale,
        tap=tap,
        shift=branch["shift"],
        rating=branch["rate_a"] / BASE_MVA,
        shunts=(at_start / scale, complex(branch["g_to"]) / scale),
    )


def _add_star(static: Static, star: int, transformer: dict[str, Any]) -> None:
    scale = BASE_MVA / static.system_base
    pairs = [complex(z["r"], z["x"]) * scale for z in transformer["z"]]  # 1-2, 2-3, 3-1
    closed = transformer["extras"].get("winding_in_service", [True] * 3)
    area = 1
    for position, winding in enumerate(transformer["windings"]):
        if closed[position] and (bus := winding["bus"]) in static.buses:
            z, area = sum(pairs) / 2 - pairs[(position + 1) % 3], static.buses[bus].area
            rating = winding["rate_a"] / BASE_MVA
            static.lines.append(
                Line("", bus, star, z.real, z.imag, 0.0, winding["tap"] or 1.0, winding["shift"], rating)
            )
    shunt = complex(transformer["mag_g"], transformer["mag_b"]) / scale
    static.buses[star] = Bus(star, area, 0.0, "pq", transformer["star_vm"], transformer["star_va"], 0j, shunt)


def _add_units(static: Static, generators: list[dict[str, Any]], sources: list[Source] | None) -> None:
    seen, places, remote = Counter[int](), dict[str, str](), []
    for position, one in enumerate(generators):
        seen[bus := one["bus"]] += 1
        place, label, impedance = sources[position] if sources else (f"generator {position + 1}", str(seen[bus]), 0j)
        if (earlier := places.setdefault(name := f"{bus}_{label}", place)) != place:
            raise InputError(f"{static.file}: {place}: machine {name} is already on {earlier}; give it another id")
        if not one["in_service"] or bus not in static.buses:
            static.idle.add(name)
            continue
        voltage = one["vg"]
        if one["regulated_bus"] not in (None, bus):
            voltage = static.buses[bus].voltage or voltage
            remote.append(name)
        if not voltage > 0:
            raise InputError(f"{static.file}: {place}: the voltage set-point of machine {name} must be positive")
        base = one["mbase"] if one["mbase"] > 0 and one["mbase"] != static.system_base else 0.0
        limits = one["qmin"] / BASE_MVA, one["qmax"] / BASE_MVA
        power = complex(one["pg"], one["qg"]) / BASE_MVA
        static.units.append(Unit(name, place, bus, base, power, one["pmax"] / BASE_MVA, limits, voltage, impedance))
    if remote:
        static.notes.append(
            f"In place of a remote bus, these machines hold their own stored voltage: {', '.join(remote)}"
        )
