"""Impedance correction tables, which make a transformer's impedance depend on its ratio or its angle."""

from itertools import pairwise, takewhile

import numpy as np

from gridloop.grid.readers.fields import number
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record
from gridloop.grid.readers.raw.rows import LARGEST, Fields

RATIOS = (0.5, 1.5)  # a table that reaches beyond these is one of angles


def add_table(reading: Reading, record: Record) -> None:
    first, figures = record[0], []
    for row in record:
        for field in row.row.fields:
            if (value := number(field or "0")) is None or abs(value) > LARGEST:
                raise row.mistake(f"{field} in this IMPEDANCE CORRECTION record must be a number")
            figures.append(value)
    width = 3 if reading.records.version >= 34 else 2  # newer factors are complex
    listed = [(figures[at], complex(*figures[at + 1 : at + width])) for at in range(1, len(figures), width)]
    points = list(takewhile(lambda point: point[1], listed))  # a factor of 0 ends the table
    if figures[0] in reading.tables:
        raise first.mistake(f"there is already an impedance correction table {figures[0]:g}; keep one")
    reading.tables[figures[0]] = points


def correction(reading: Reading, row: Fields, ratio: float, angle: float) -> complex:
    """The factor on the impedance of a winding, whose `row` may name a table."""
    if not (table := row["TAB"]):
        return 1
    if table not in reading.tables:
        problem = f"there is no impedance correction table {table:g}"
        reading.gaps.append((row.place, problem, "the impedance stays uncorrected"))
        return 1
    settings = [setting for setting, _ in reading.tables[table]]
    if not settings or any(later <= earlier for earlier, later in pairwise(settings)):
        raise row.mistake(f"impedance correction table {table:g} needs points whose ratios or angles rise")
    setting = ratio if RATIOS[0] <= settings[0] and settings[-1] <= RATIOS[1] else angle
    if not settings[0] <= setting <= settings[-1]:
        reading.note("A transformer is beyond its correction table, and takes the nearest factor: {}", row.place)
    return complex(np.interp(setting, settings, [factor for _, factor in reading.tables[table]]))
