"""Lines and switches. Before version 27, a branch may also be a transformer."""

from gridloop.grid.readers.raw.corrections import correction
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import Fields


def ends(reading: Reading, row: Fields, names: str) -> list[int]:
    """The buses in the fields `names`, which must all differ."""
    buses = [reading.bus(row, name) for name in names]
    if len(set(buses)) < len(buses):
        raise row.mistake(f"this record joins bus {max(buses, key=buses.count)} to itself; correct it")
    return buses


def add_branch(reading: Reading, record: Record) -> None:
    (row,), scale = record, reading.impedance_scale
    start, end = ends(reading, row, "IJ")
    impedance = complex(row["R"], row.required("X")) * scale
    if not reading.in_service("lines", row.in_service, start, end):
        return
    if row["BP"] == 1 and row["MET"] in (1, 2) and row["X"] < 0:
        reading.gaps.append((row.place, "a bypassed series capacitor is not supported", "it stays in circuit"))
    tap, shift, circuit = row.positive("RATIO") if row["RATIO"] else 1.0, row["ANGLE"], row.label("CKT")
    reading.note_repeat(row, "line", *sorted([start, end]), circuit)
    for adjustment in reading.adjustments.get((frozenset([start, end]), circuit), []) if row["RATIO"] else []:
        impedance *= correction(reading, adjustment, tap, shift)
    shunts = row.pair("GI", "BI") / scale, row.pair("GJ", "BJ") / scale
    reading.static.add_line(
        start, end, impedance, row["RATE1"], b=row["B"] / scale, tap=tap, shift=shift, shunts=shunts, circuit=circuit
    )


def add_switch(reading: Reading, record: Record) -> None:
    (row,) = record
    start, end = ends(reading, row, "IJ")
    # Status 2 is a switch that is stuck closed.
    if reading.in_service("switches", row.code("STAT", range(3)) > 0, start, end):
        impedance = complex(0.0, row["X"] * reading.impedance_scale)
        rating = reading.rating_sets.get(row.label("TITLE"), row)["RATE1"]
        reading.static.add_line(start, end, impedance, rating, circuit=row.label("CKT"))
