"""On-off devices, from a table or from seeded distributions, for every law that has them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from gridloop.agents.device_slips import doubt_of_unit
from gridloop.agents.setting import Setting
from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.errors import InputError
from gridloop.common.spec import Buses, PlainOrTable, Probability, Spec, Unit, unknown_bus
from gridloop.common.streams import generator
from gridloop.common.tables import BUS, Table, TableFile, read_table
from gridloop.common.tables import Field as TableField

MAX_DEVICES = 5_000_000
MAX_VALUE = 1e12  # so that no sum or square overflows
_STATES = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}
_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Distribution(Spec):
    """Give one of these."""

    uniform: _Pair | None = None
    """The lowest and the highest value."""
    normal: _Pair | None = None
    """The mean and the standard deviation."""
    choice: Annotated[list[float], Field(min_length=1)] | None = None
    """Values that are equally likely."""
    probability: Probability | None = None
    """The chance of 1; otherwise 0."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if sum(value is not None for value in (self.uniform, self.normal, self.choice, self.probability)) != 1:
            raise ValueError("needs exactly one of uniform, normal, choice and probability")
        if any(abs(value) > MAX_VALUE for value in self.uniform or self.normal or ()):
            raise ValueError(f"holds a number beyond the limit of {MAX_VALUE:g}")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError("uniform takes the lowest value first")
        if self.normal and self.normal[1] < 0:
            raise ValueError("the standard deviation must not be negative")
        return self

    def draw(self, random: np.random.Generator, size: int) -> Floats:
        if self.uniform:
            return random.uniform(self.uniform[0], self.uniform[1], size)
        if self.normal:
            return random.normal(self.normal[0], self.normal[1], size)
        if self.choice:
            return random.choice(self.choice, size)
        return (random.random(size) < (self.probability or 0.0)).astype(np.float64)


Drawn = PlainOrTable[float, Distribution]


class Fleet(Spec):
    """Devices drawn at random. A law adds a `Drawn` key for each of its columns."""

    buses: Buses
    """Where the devices are."""
    per_bus: Annotated[int, Field(ge=0)]
    """How many at each bus."""


class Column(NamedTuple):
    name: str
    required: bool = True
    signed: bool = False  # may be negative
    state: bool = False  # 0 or 1
    unit: Unit | None = None  # a file's values are converted to this


class Devices:
    """On-off devices, as columns in input order. `refuse` collects faults, and `finish` raises them all."""

    def __init__(self, bus: Ints, columns: Mapping[str, Floats], table: Table | None) -> None:
        self.bus = bus
        self.columns = columns
        self._table = table
        self._problems: list[str] = []

    def refuse(self, wrong: Bools, column: str, problem: str) -> None:
        if self._table is not None:
            self._table.refuse_where(wrong, column, problem)
        elif wrong.any():
            example = self.columns[column][wrong][0]
            self._problems.append(f"devices.{column}: the value {example:g} {problem} ({wrong.sum()} devices)")

    def finish(self) -> None:
        if self._table is not None:
            self._table.finish()
        if self._problems:
            raise InputError(*self._problems)

    def by_bus(self) -> dict[int, Ints]:
        """The positions of each bus's devices."""
        order = np.argsort(self.bus, kind="stable")
        buses, starts = np.unique(self.bus[order], return_index=True)
        return dict(zip(buses.tolist(), np.split(order, starts[1:]), strict=False))


def read_devices(
    source: Path | TableFile | Fleet, columns: Sequence[Column], setting: Setting, stream: str = ""
) -> Devices:
    """Read or draw the devices. The caller adds its own checks, then calls `finish`."""
    if not isinstance(source, Fleet):
        devices = _from_file(TableFile.of(source), columns, setting)
    else:
        devices = _from_fleet(source, columns, setting, stream)
    for column in columns:
        if (values := devices.columns.get(column.name)) is None:
            continue
        if column.state:
            devices.refuse((values != 0) & (values != 1) & ~np.isnan(values), column.name, "must be 0 (off) or 1 (on)")
        else:
            devices.refuse((values < 0) & (not column.signed), column.name, "must not be negative")
            devices.refuse(np.abs(values) > MAX_VALUE, column.name, f"is beyond the limit of {MAX_VALUE:g}")
    return devices


def _from_file(source: TableFile, columns: Sequence[Column], setting: Setting) -> Devices:
    fields = [TableField(one.name, one.unit, one.required, words=_STATES if one.state else {}) for one in columns]
    try:
        table = read_table(source.file, [BUS, *fields], source)
    except InputError as error:
        raise InputError(*error.problems, *_other_doubts(source, fields, setting)) from None
    if len(table) > MAX_DEVICES:
        raise InputError(f"{table.path}: {len(table):,} devices are over the limit of {MAX_DEVICES:,}")
    bus, known = table.numbers("bus"), setting.case.index
    wrong = ~np.isin(bus, list(known))
    for row in np.flatnonzero(wrong & ~np.isnan(bus)).tolist():
        whole = bus[row].is_integer()
        table.refuse(row, unknown_bus(int(bus[row]), known) if whole else f"bus {bus[row]:g} is not a whole number")
    return Devices(np.where(wrong, 0, bus).astype(np.int64), _values(table, fields, setting), table)


def _values(table: Table, fields: Sequence[TableField], setting: Setting) -> dict[str, Floats]:
    values = {field.name: table.numbers(field.name) for field in fields if field.name in table}
    load = sum(setting.load.values())
    table.doubts += [doubt for name, own in values.items() if (doubt := doubt_of_unit(table, name, own, load))]
    return values


def _other_doubts(source: TableFile, fields: Sequence[TableField], setting: Setting) -> list[str]:
    """The warnings for a file that lacks a column, so that the user hears of all its faults at once."""
    try:
        table = read_table(source.file, [BUS, *(field._replace(required=False) for field in fields)], source)
        _values(table, fields, setting)
    except InputError:
        return []
    return [f"{table.path}: {doubt}" for doubt in table.doubts]


def _from_fleet(fleet: Fleet, columns: Sequence[Column], setting: Setting, stream: str) -> Devices:
    size = len(fleet.buses) * fleet.per_bus
    if size > MAX_DEVICES:
        raise InputError(f"devices: {size:,} devices are over the limit of {MAX_DEVICES:,}")
    given = {column.name: getattr(fleet, column.name, None) for column in columns}
    if missing := [column.name for column in columns if column.required and given[column.name] is None]:
        raise InputError(*(f"devices.{name}: is missing; give a number or a distribution" for name in missing))
    values = {
        name: value.draw(generator(setting.seed, f"devices/{setting.name}/{stream}/{name}"), size)
        if isinstance(value, Distribution)
        else np.full(size, float(value))
        for name, value in given.items()
        if value is not None
    }
    return Devices(np.repeat(np.array(fleet.buses, dtype=np.int64), fleet.per_bus), values, None)
