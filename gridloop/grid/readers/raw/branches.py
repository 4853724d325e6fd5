"""Lines and switches. Before version 27, a branch may also be a transformer."""

from gridloop.grid.equipment import BASE_MVA, Line
from gridloop.grid.readers.raw.corrections import correction
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import Fields


def ends(reading: Reading, row: Fields, names: str) -> list[int]:
    buses = [reading.bus(row, name) for name in names]
    if len(set(buses)) < len(buses):
        raise row.mistake(f"this record joins bus {max(buses, key=buses.count)} to itself; correct it")
    return buses


def add_branch(reading: Reading, record: Record) -> None:
    (row,), scale = record, reading.impedance_scale
    start, end = ends(reading, row, "IJ")
    impedance = complex(row["R"], row.required("X")) * scale
    if not reading.serves("lines", row.in_service, start, end):
        return
    if row["BP"] == 1 and row["MET"] in (1, 2) and row["X"] < 0:
        reading.gaps.append((row.place, "a bypassed series capacitor is not supported", "it stays in circuit"))
    tap, shift, circuit = row.positive("RATIO") if row["RATIO"] else 1.0, row["ANGLE"], row.label("CKT")
    reading.note_repeat(row, "line", *sorted([start, end]), circuit)
    for (adjustment,) in reading.records.sections["TRANSFORMER ADJUSTMENT"] if row["RATIO"] else []:
        if {abs(adjustment["I"]), abs(adjustment["J"])} == {start, end} and adjustment.label("CKT") == circuit:
            impedance *= correction(reading, adjustment, tap, shift)
    shunts = row.pair("GI", "BI") / scale, row.pair("GJ", "BJ") / scale
    figures = impedance.real, impedance.imag, row["B"] / scale, tap, shift, row["RATE1"] / BASE_MVA
    reading.static.lines.append(Line("", start, end, *figures, shunts, circuit))


def add_switch(reading: Reading, record: Record) -> None:
    (row,) = record
    start, end = ends(reading, row, "IJ")
    if reading.serves("switches", row.code("STAT", range(3)) > 0, start, end):  # 2 is stuck closed
        sets = reading.records.sections["SWITCHING DEVICE RATING SET"]
        rated = next((one for (one,) in sets if one.label("NAME") == row.label("TITLE")), row)
        figures = 0.0, row["X"] * reading.impedance_scale, 0.0, 1.0, 0.0, rated["RATE1"] / BASE_MVA
        reading.static.lines.append(Line("", start, end, *figures, circuit=row.label("CKT")))
