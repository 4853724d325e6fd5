"""Transformers. In PSS/E each winding has an ideal ratio at its bus, and the impedance lies between the ratios."""

import math

from gridloop.common.units import BASE_MVA
from gridloop.grid.equipment import Bus
from gridloop.grid.readers.raw.branches import ends
from gridloop.grid.readers.raw.corrections import correction
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import Fields

WATTS = 1e6  # in one MW
# By a three-winding transformer's STAT, the index of the winding that is out of service.
_OPEN_WINDING = {2: 1, 3: 2, 4: 0}


def add_transformer(reading: Reading, record: Record) -> None:
    (_add_star if record[0]["K"] else _add_pair)(reading, record)


def _add_pair(reading: Reading, record: Record) -> None:
    head, impedances, first, second = record
    start, end = ends(reading, head, "IJ")
    if not reading.in_service("lines", head.in_service, start, end):
        return
    reading.note_repeat(head, "line", *sorted([start, end]), head.label("CKT"))
    near, far = _ratio(reading, head, first, start), _ratio(reading, head, second, end)
    impedance = _impedance(reading, head, impedances, "1-2") * correction(reading, first, near, first["ANG"])
    shunt = _magnetising(reading, record, start)
    _add_winding(reading, head, first, start, end, impedance * far**2, near / far, shunt)


def _add_star(reading: Reading, record: Record) -> None:
    """Add a three-winding transformer, as a new bus for its star point and a line to it for each winding."""
    head, impedances, *windings = record
    static, buses, status = reading.static, ends(reading, head, "IJK"), head.code("STAT", range(5))
    if not reading.in_service("three-winding transformers", status > 0):
        return
    closed = [at for at in range(3) if reading.in_service("windings", _OPEN_WINDING.get(status) != at, buses[at])]
    ratios = {at: _ratio(reading, head, windings[at], buses[at]) for at in closed}
    factors = [
        correction(reading, row, ratios[at], row["ANG"]) if at in ratios else 1 for at, row in enumerate(windings)
    ]
    pairs = [_impedance(reading, head, impedances, pair) for pair in ("1-2", "2-3", "3-1")]
    if head.code("ZCOD", range(2)):  # the tables act between the buses, and not on the windings
        pairs, factors = [pair * factor for pair, factor in zip(pairs, factors, strict=True)], [1, 1, 1]
    if not closed:
        return
    star = (reading.stars[-1] if reading.stars else max(reading.bus_lines)) + 1
    reading.stars.append(star)
    area = static.buses[buses[closed[-1]]].area
    static.buses[star] = Bus(star, area, 0.0, "pq", abs(impedances["VMSTAR"]), impedances["ANSTAR"], 0j, 0j)
    for at in closed:
        impedance = (sum(pairs) / 2 - pairs[(at + 1) % 3]) * factors[at]
        shunt = _magnetising(reading, record, buses[0]) if at == 0 else 0j
        _add_winding(reading, head, windings[at], buses[at], star, impedance, ratios[at], shunt)


def _add_winding(
    reading: Reading, head: Fields, row: Fields, start: int, end: int, impedance: complex, tap: float, shunt: complex
) -> None:
    """Add the winding in `row` as a line, with its tap and its magnetising `shunt` at `start`."""
    reading.static.add_line(
        start, end, impedance, row["RATE1"], tap=tap, shift=row["ANG"], shunts=(shunt, 0j), circuit=head.label("CKT")
    )


def _base_voltage(reading: Reading, row: Fields, bus: int) -> float:
    if not (kv := reading.static.buses[bus].kv) > 1e-6:
        raise row.mistake(f"this winding is given in kV, so bus {bus} needs its base voltage BASKV")
    return kv


def _nominal(reading: Reading, winding: Fields, bus: int) -> float:
    """The winding's rated voltage, per unit of its bus's."""
    return winding.positive("NOMV") / _base_voltage(reading, winding, bus) if winding["NOMV"] else 1.0


def _ratio(reading: Reading, head: Fields, winding: Fields, bus: int) -> float:
    """A winding's ratio, per unit of its bus's base voltage.

    The file gives it that way if CW is 1, in kV if CW is 2, and per unit of the winding's rated voltage if CW is 3.
    """
    code = head.code("CW", range(1, 4))
    if winding.get("WINDV", 1) == 0:  # as MATPOWER writes a phase shifter
        reading.note("A winding's ratio WINDV is 0, and is taken as 1 pu: {}", winding.place)
        return 1.0
    if code == 2:
        kv = _base_voltage(reading, winding, bus)
        return winding.positive("WINDV", kv) / kv
    return winding.positive("WINDV", 1.0) * (_nominal(reading, winding, bus) if code == 3 else 1.0)


def _own_base(reading: Reading, impedances: Fields, pair: str) -> float:
    name = f"SBASE{pair}"
    return impedances.positive(name, reading.static.system_base)


def _impedance(reading: Reading, head: Fields, row: Fields, pair: str) -> complex:
    """The impedance between two windings, per unit on 100 MVA.

    The file gives it on the system's base if CZ is 1, on the transformer's own if CZ is 2, and as the load loss and a
    magnitude if CZ is 3.
    """
    code, r, x = head.code("CZ", range(1, 4)), row[f"R{pair}"], row.required(f"X{pair}")
    if code == 1:
        return complex(r, x) * reading.impedance_scale
    base = _own_base(reading, row, pair)
    if code == 3:
        r /= WATTS * base
        x = _other_side(row, x, r, f"the impedance X{pair} is smaller than the load loss R{pair} allows")
    return complex(r, x) * BASE_MVA / base


def _magnetising(reading: Reading, record: Record, bus: int) -> complex:
    """The magnetising admittance, per unit on 100 MVA.

    The file gives it on the system's base if CM is 1, and as the no-load loss and the exciting current at the first
    winding's rating if CM is 2.
    """
    head, impedances, winding = record[:3]
    if head.code("CM", range(1, 3)) == 1 or not head.pair("MAG1", "MAG2"):
        return head.pair("MAG1", "MAG2") / reading.impedance_scale
    base = _own_base(reading, impedances, "1-2")
    g = head["MAG1"] / (WATTS * base)
    b = _other_side(head, head["MAG2"], g, "the exciting current MAG2 is smaller than the no-load loss MAG1 allows")
    return complex(g, -abs(b)) * base / BASE_MVA / _nominal(reading, winding, bus) ** 2


def _other_side(row: Fields, magnitude: float, side: float, problem: str) -> float:
    """One part of a complex number, from its magnitude and its other part."""
    if abs(magnitude) < abs(side) - 1e-5:  # files round to five places
        raise row.mistake(f"{problem}; correct one, or the code that gives their units")
    return math.copysign(math.sqrt(max(magnitude**2 - side**2, 0.0)), magnitude)
