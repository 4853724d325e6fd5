"""The built-in cases: a folder of tables for each, described in `cases/README.md`."""

import csv
from functools import cache
from pathlib import Path

from gridloop.grid.case import Case
from gridloop.grid.dynamics import MODELS
from gridloop.grid.equipment import Bus, Line, LineNames
from gridloop.grid.machine import Machine, Record

FOLDER = Path(__file__).with_name("cases")
NAMES = ("ieee39", "npcc140")


@cache
def builtin_case(name: str) -> Case:
    return Case(name, 60.0, _buses(name), _lines(name), _machines(name))


def _rows(case: str, table: str) -> list[dict[str, str]]:
    path = FOLDER / case / f"{table}.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def _floats(row: dict[str, str], *columns: str) -> list[float]:
    return [float(row[column]) for column in columns]


def _buses(case: str) -> tuple[Bus, ...]:
    return tuple(
        Bus(
            number=int(row["bus"]),
            area=int(row["area"]),
            kv=float(row["kv"]),
            kind=row["kind"],
            voltage=float(row["voltage"]),
            angle=float(row["angle"]),
            load=complex(*_floats(row, "load_p", "load_q")),
            shunt=complex(*_floats(row, "shunt_g", "shunt_b")),
        )
        for row in _rows(case, "buses")
    )


def _lines(case: str) -> tuple[Line, ...]:
    names = LineNames()
    return tuple(
        Line(
            name=names.next(start := int(row["start"]), end := int(row["end"])),
            start=start,
            end=end,
            r=float(row["r"]),
            x=float(row["x"]),
            b=float(row["b"]),
            tap=float(row["tap"]),
            shift=float(row["shift"]),
            rating=float(row["rating"]),
        )
        for row in _rows(case, "lines")
    )


def _machines(case: str) -> tuple[Machine, ...]:
    records: dict[str, list[Record]] = {}
    for model, model_class in MODELS.items():
        for row in _rows(case, model):
            machine = row.pop("machine")
            values = {key: float(cell) for key, cell in row.items()}
            records.setdefault(machine, []).append(Record(model_class, values, case))
    return tuple(
        Machine(
            name=row["machine"],
            bus=int(row["bus"]),
            base=float(row["base"]),
            power=float(row["power"]),
            reactive=float(row["reactive"]),
            voltage=float(row["voltage"]),
            impedance=complex(*_floats(row, "r", "x")),
            records=tuple(records[row["machine"]]),
        )
        for row in _rows(case, "machines")
    )
