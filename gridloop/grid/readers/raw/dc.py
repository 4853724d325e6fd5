"""Two-terminal DC lines, as the power that their converters draw at the stored voltages. Units are kV, kA and MW."""

import math

from gridloop.common.units import BASE_MVA
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import Fields

BRIDGE = 3 * math.sqrt(2) / math.pi  # a bridge's DC voltage without load or delay, per AC voltage
SHORTFALL = 0.02  # a converter that lacks more than this share of its voltage cannot keep near its schedule
AS_LOADS = "DC lines are fixed loads at their converters, which then follow plant.loads: {}"


def add_dc_line(reading: Reading, record: Record) -> None:
    head, rectifier, inverter = record
    start, end, mode = reading.bus(rectifier, "I"), reading.bus(inverter, "I"), head.code("MDC", range(3))
    if not reading.in_service("DC lines", mode > 0, start, end):
        return
    # The scheduled voltage is held at RCOMP ohms from the inverter.
    scheduled, to_inverter, order = head.positive("VSCHD"), head["RCOMP"], head["SETVL"]
    to_rectifier = head["RDC"] - to_inverter
    if mode == 2:
        current = abs(order) / 1000
    else:  # a negative order is the power at the inverter
        current = line_current(head, abs(order), scheduled, to_rectifier if order > 0 else -to_inverter)
    sent = _demand(reading, rectifier, start, current, scheduled + to_rectifier * current, 1)
    received = _demand(reading, inverter, end, current, scheduled - to_inverter * current, -1)
    reading.static.add_load(start, sent / BASE_MVA)
    reading.static.add_load(end, received / BASE_MVA)
    reading.note(AS_LOADS, f"{start}-{end} ({sent.real:.0f} MW, drawing {sent.imag:.0f} and {received.imag:.0f} Mvar)")


def line_current(row: Fields, power: float, voltage: float, resistance: float) -> float:
    """The current at which power = current * (voltage + resistance * current)."""
    if (square := voltage**2 + 4 * resistance * power) < 0:
        raise row.mistake("this DC line cannot carry its power at its voltage; check these and its resistance RDC")
    return 2 * power / (voltage + math.sqrt(square))


def _demand(reading: Reading, row: Fields, bus: int, current: float, voltage: float, sign: int) -> complex:
    """The power that a converter draws from its bus. `sign` is 1 for the rectifier and -1 for the inverter."""
    per_bridge = voltage / row.positive("NB") + sign * 2 * row["RC"] * current
    drop = 3 / math.pi * row["XC"] * current  # lost to commutation
    if per_bridge <= 0 or drop < 0:
        raise row.mistake("this converter has no positive DC voltage, or a negative XC; check the line's figures")
    if row["XCAP"]:
        reading.gaps.append((row.place, "a commutating capacitor is not supported", "it is left out"))

    # The tap stays as stored, unless it must move to bring the firing or extinction angle into its range.
    untapped = BRIDGE * (reading.static.buses[bus].voltage or 1.0) * row.positive("EBAS") * row.positive("TR")
    stored = untapped / row.positive("TAP")
    least, most = ((per_bridge + drop) / math.cos(math.radians(min(abs(row[a]), 89.9))) for a in ("ANMN", "ANMX"))
    ideal = max(least, min(stored, max(most, untapped / row.positive("TMX"))))
    if least > max(stored, untapped / row.positive("TMN")) * (1 + SHORTFALL):
        problem = "a converter's AC voltage is too low for its DC schedule"
        reading.gaps.append((row.place, problem, "it keeps the schedule, at its least angle"))

    angle = math.acos(min((per_bridge + drop) / ideal, 1.0))
    overlap = math.acos(min((per_bridge - drop) / ideal, 1.0)) - angle
    ratio = math.tan(angle)
    if overlap > 1e-6:
        first, last = 2 * angle, 2 * (angle + overlap)
        ratio = (2 * overlap + math.sin(first) - math.sin(last)) / (math.cos(first) - math.cos(last))
    return per_bridge * row["NB"] * current * complex(sign, ratio)
