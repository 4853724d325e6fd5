"""Generators, still without dynamics."""

from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Regulation
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import Fields
from gridloop.grid.readers.static import Unit


def add_generator(reading: Reading, record: Record) -> None:
    (row,), static = record, reading.static
    bus = reading.bus(row, "I")
    name = f"{bus}_{row.label('ID')}"
    if earlier := reading.earlier_line(row, "machine", name):
        raise row.mistake(f"machine {name} is already on line {earlier}; give it another id")
    if not reading.in_service("machines", row.in_service, bus):
        static.idle.add(name)
        return
    if static.buses[bus].kind == "pq":
        static.idle.add(name)
        reading.note("As in PSS/E, a machine at a bus of type 1 is left out; give the bus type 2 to keep it: {}", name)
        return
    if row.pair("RT", "XT"):
        problem = "a step-up transformer inside a generator's record is not supported"
        reading.gaps.append((row.place, problem, "it is left out"))
    elif row["GTAP"] not in (0, 1):
        reading.note("As in PSS/E, GTAP has no effect without a step-up impedance, at machine {}", name)
    if row.get("MBASE", 1) <= 0:
        reading.note("MBASE is not positive, and is taken as the system's base, for machine {}", name)
    if row["RMPCT"] <= 0:
        reading.note("RMPCT is not positive, and is taken as 100, for machine {}", name)
    held = int(abs(row["IREG"])) or bus
    least, most = _reactive_range(row)
    unit = Unit(
        name,
        row.place,
        bus,
        base=row["MBASE"] if row["MBASE"] > 0 and row["MBASE"] != static.system_base else 0.0,
        power=row.pair("PG", "QG") / BASE_MVA,
        greatest_power=row["PT"] / BASE_MVA,
        reactive_range=(least / BASE_MVA, most / BASE_MVA),
        voltage=row.positive("VS"),
        impedance=row.pair("ZR", "ZX"),
        regulation=Regulation(
            held_bus=None if held == bus else held, contribution=row["RMPCT"] if row["RMPCT"] > 0 else 100.0
        ),
    )
    static.units.append(unit)


def _reactive_range(row: Fields) -> tuple[float, float]:
    """The least and the most Mvar. WMOD 2 takes them from a power factor, 3 keeps that factor, and 4 keeps QG."""
    mode = row.code("WMOD", range(5))
    if mode < 2:
        return row["QB"], row["QT"]
    if mode == 4:
        return row["QG"], row["QG"]
    reactive = row["PG"] * row.reactive_ratio("WPF")
    return (reactive, reactive) if mode == 3 else (-abs(reactive), abs(reactive))
