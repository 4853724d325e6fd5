"""Buses, with their loads and shunts."""

from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Bus
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.static import BUS_KINDS


def add_bus(reading: Reading, record: Record) -> None:
    (row,) = record
    number = row.code("I", range(1, 10**9))
    if (earlier := reading.bus_lines.setdefault(number, row.line)) != row.line:
        raise row.mistake(f"bus {number} is already on line {earlier}; keep one")
    code = row.code("IDE", range(-2, 5))  # -2 marks a generator bus at its limit
    if code in (-1, 0) or row["VM"] < 0:
        raise row.mistake(f"bus {number} needs a type IDE from 1 to 4, and a voltage VM that is not negative")
    if reading.in_service("buses", code != 4):
        load, shunt = row.pair("PL", "QL") / BASE_MVA, row.pair("GL", "BL") / BASE_MVA  # only in old versions
        bus = Bus(number, int(row["AREA"]), row["BASKV"], BUS_KINDS[abs(code)], row["VM"], row["VA"], load, shunt)
        reading.static.buses[number] = bus


def add_load(reading: Reading, record: Record) -> None:
    (row,) = record
    if not reading.in_service("loads", row.in_service, bus := reading.bus(row, "I")):
        return
    reading.note_repeat(row, "load", bus, row.label("ID"))
    power, voltage = row.pair("PL", "QL"), reading.static.buses[bus].voltage or 1.0
    current, admittance = row.pair("IP", "IQ"), row.pair("YP", "YQ")
    if current or admittance:
        power += current * voltage + admittance.conjugate() * voltage**2
        reading.note(
            "Loads of constant current or admittance at bus {} are taken at the stored voltage, and then follow "
            "plant.loads",
            bus,
        )
    generation = row.pair("DGENP", "DGENQ")
    if generation and reading.in_service("distributed generation", row.code("DGENF", range(2)) == 1):
        power -= generation
        reading.note("Distributed generation at bus {} is taken off the load there, and has no dynamics", bus)
    reading.static.add_load(bus, power / BASE_MVA)


def add_fixed_shunt(reading: Reading, record: Record) -> None:
    (row,) = record
    if reading.in_service("shunts", row.in_service, bus := reading.bus(row, "I")):
        reading.note_repeat(row, "shunt", bus, row.label("ID"))
        reading.static.add_shunt(bus, row.pair("GL", "BL") / BASE_MVA)


def add_switched_shunt(reading: Reading, record: Record) -> None:
    (row,) = record
    if reading.in_service("shunts", row.in_service, bus := reading.bus(row, "I")):
        reading.static.add_shunt(bus, 1j * row["BINIT"] / BASE_MVA)
