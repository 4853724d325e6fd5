"""Voltage-source converters, of DC lines and of static compensators, as fixed loads. Units are kV, kA and MW.

A file does not store the reactive power of a converter that holds a voltage. In a solved file, that power is what
the converter's bus lacks to balance.
"""

import cmath
import math
from collections import defaultdict

from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Line
from gridloop.grid.readers.raw.dc import AS_LOADS, line_current
from gridloop.grid.readers.raw.reading import Reading, VoltageHolder
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import Fields
from gridloop.grid.readers.static import Static

BALANCED = 2.0  # MW or Mvar; the mismatch that the rounding of stored voltages may leave
AT_SET_POINT = 1e-3  # pu
UNSOLVED = "a converter holds a voltage, and the stored voltages do not show its reactive power"


def add_vsc_line(reading: Reading, record: Record) -> None:
    head, *converters = record
    buses = [reading.bus(row, "I") for row in converters]
    types = [row.code("TYPE", range(3)) for row in converters]
    if not reading.in_service("DC lines", head.code("MDC", range(2)) == 1 and all(types), *buses):
        return
    if types[0] == types[1]:
        raise head.mistake("one converter of a VSC line must hold the DC voltage (TYPE 1), and one the power (TYPE 2)")
    holder, sender = converters if types[0] == 1 else converters[::-1]
    voltage, current = holder.positive("DCSET"), 0.0  # the current flows towards the holder
    for _ in range(10):  # the sender's loss depends a little on the current
        current = line_current(head, -sender["DCSET"] - _loss(sender, current), voltage, head["RDC"])
    for row, power in ((sender, -sender["DCSET"]), (holder, _loss(holder, current) - voltage * current)):
        bus, reactive = reading.bus(row, "I"), 0.0
        if row.code("MODE", range(1, 3)) == 1:
            reading.voltage_holders.append(VoltageHolder(row, bus, row["ACSET"], (row["MINQ"], row["MAXQ"])))
        else:
            reactive = min(max(power * row.reactive_ratio("ACSET"), -row["MAXQ"]), -row["MINQ"])
        reading.static.add_load(bus, complex(power, reactive) / BASE_MVA)
    reading.note(AS_LOADS, f"{buses[0]}-{buses[1]} ({abs(sender['DCSET']):.0f} MW)")


def _loss(converter: Fields, current: float) -> float:
    return max(converter["ALOSS"] / 1000 + converter["BLOSS"] * abs(current), converter["MINLOSS"] / 1000)


def add_facts_device(reading: Reading, record: Record) -> None:
    (row,) = record
    if not reading.in_service("FACTS devices", row["MODE"] != 0, bus := reading.bus(row, "I")):
        return
    if row["J"]:
        reading.gaps.append((row.place, "a FACTS device in series is not supported", "it is left out"))
    else:
        most = row["SHMX"] * reading.static.buses[bus].voltage  # SHMX is the limit in MVA at a voltage of 1 pu
        reading.voltage_holders.append(VoltageHolder(row, bus, row["VSET"], (-most, most)))


def add_held_reactive_power(reading: Reading) -> None:
    """Give each converter that holds a voltage the reactive power that its bus lacks in the stored solution.

    This runs after every other record is read. Nothing is taken from stored voltages that do not solve that bus.
    """
    if not reading.voltage_holders:
        return
    static = reading.static
    has_angles = len({bus.angle for bus in static.buses.values()}) > 1
    lines_at, generated = defaultdict[int, list[Line]](list), defaultdict[int, complex](complex)
    for line in static.lines:
        lines_at[line.start].append(line)
        lines_at[line.end].append(line)
    for unit in static.units:
        generated[unit.bus] += unit.power
    for row, bus, set_point, (least, most) in reading.voltage_holders:
        lack = (_outflow(static, bus, lines_at[bus]) + static.buses[bus].load - generated[bus]) * BASE_MVA
        error = static.buses.get(int(row["REMOT"]), static.buses[bus]).voltage - set_point
        settled = abs(error) < AT_SET_POINT or abs(lack.imag - (least if error > 0 else most)) < BALANCED
        solved = has_angles and abs(lack.real) < BALANCED
        if solved and settled and least - BALANCED < lack.imag < most + BALANCED:
            static.add_load(bus, -1j * lack.imag / BASE_MVA)
            reading.note(
                "Converters that hold a voltage give their reactive power of the stored solution, as a fixed load: {}",
                f"bus {bus} ({lack.imag:.0f} Mvar)",
            )
        else:
            reading.gaps.append((row.place, UNSOLVED, "it gives none"))


def _outflow(static: Static, number: int, lines: list[Line]) -> complex:
    """The power that leaves a bus through its shunt and its `lines`, at the stored voltages."""

    def phasor(bus: int) -> complex:
        return cmath.rect(static.buses[bus].voltage, math.radians(static.buses[bus].angle))

    current = static.buses[number].shunt * phasor(number)
    for line in lines:
        if not line.x:
            return complex(math.inf)  # the flow through a line without reactance does not show in the voltages
        tap = cmath.rect(line.tap, math.radians(line.shift))
        start, end = phasor(line.start) / tap, phasor(line.end)
        through = (start - end) / complex(line.r, line.x)
        if number == line.start:
            current += (through + 0.5j * line.b * start) / tap.conjugate() + line.shunts[0] * phasor(number)
        else:
            current += (0.5j * line.b + line.shunts[1]) * end - through
    return phasor(number) * current.conjugate()
