"""Impedance correction tables, which make a transformer's impedance depend on its ratio or its angle."""

from itertools import pairwise, takewhile

import numpy as np

from gridloop.grid.readers.fields import number
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import LARGEST, Fields

RATIOS = (0.0, 2.0)  # a table whose settings all lie between these is one of ratios; any other is one of angles

Points = list[tuple[float, complex]]


def add_table(reading: Reading, record: Record) -> None:
    first = record[0]
    table, *figures = (_figure(row, field) for row in record for field in row.row.fields)
    if table in reading.tables:
        raise first.mistake(f"there is already an impedance correction table {table:g}; keep one")
    pairs, triples = _points(figures, 2), _points(figures, 3)
    is_complex = reading.records.version >= 34
    if is_complex and len(pairs) > 1 and _rise(pairs) and not any(figures[2 * len(pairs) :]):
        raise first.mistake(
            "this table reads as pairs, but from version 34 each point has three figures; give each factor its "
            "imaginary part, and end the table with 0, 0, 0"
        )
    reading.tables[table] = triples if is_complex else pairs


def correction(reading: Reading, row: Fields, ratio: float, angle: float) -> complex:
    """The factor on a winding's impedance, from the table that its `row` names, or 1 if it names none."""
    if not (table := row["TAB"]):
        return 1
    if (points := reading.tables.get(table)) is None:
        problem = f"there is no impedance correction table {table:g}"
        reading.gaps.append((row.place, problem, "the impedance stays uncorrected"))
        return 1
    if not points or not _rise(points):
        raise row.mistake(f"impedance correction table {table:g} needs points whose ratios or angles rise")
    settings, factors = zip(*points, strict=True)
    setting = ratio if RATIOS[0] < settings[0] and settings[-1] < RATIOS[1] else angle
    if not settings[0] <= setting <= settings[-1]:
        reading.note("A transformer is beyond its correction table, and takes the nearest factor: {}", row.place)
    return complex(np.interp(setting, settings, factors))


def _figure(row: Fields, field: str) -> float:
    if (value := number(field or "0")) is None or abs(value) > LARGEST:
        raise row.mistake(f"{field} in this IMPEDANCE CORRECTION record must be a number")
    return value


def _points(figures: list[float], width: int) -> Points:
    """Group a table's figures into points, each a setting and its factor. A complex factor makes `width` 3."""
    listed = ((figures[at], complex(*figures[at + 1 : at + width])) for at in range(0, len(figures), width))
    return list(takewhile(lambda point: point[1], listed))  # a factor of 0 ends the table


def _rise(points: Points) -> bool:
    return all(earlier[0] < later[0] for earlier, later in pairwise(points))
