"""The base of every table in a scenario, and the value types that check themselves against its case and step."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    Tag,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from gridloop.common.errors import suggest
from gridloop.common.ticks import is_multiple
from gridloop.common.units import QUANTITIES, SIGNALS, figure_in


@dataclass
class Context:
    """What a value is checked against. A part is None when the scenario got it wrong, and is then not checked."""

    folder: Path = Path()
    step: float | None = None
    buses: Collection[int] | None = None
    lines: Collection[str] | None = None
    machines: Collection[str] | None = None
    areas: Collection[int] | None = None
    groups: Collection[str] | None = None
    files: list[Path] = field(default_factory=list)  # gathers every input that the scenario names
    code: dict[str, Any] = field(default_factory=dict)  # gathers the `Code` of each kind that is the user's own
    classes: Mapping[str, type] = field(default_factory=dict)  # classes given from Python, by their file's name
    runs_code: bool = True  # False for a stored result, which may come from anyone

    @cached_property
    def ordered_buses(self) -> list[int]:
        """Sorted only once, since a scenario may have an entry for each of thousands of buses."""
        return sorted(self.buses or ())


def context_of(info: ValidationInfo) -> Context:
    return info.context if isinstance(info.context, Context) else Context()


class UnknownKey(NamedTuple):
    """Stands in for the value of a misspelt key, to carry the hint into pydantic's error."""

    hint: str


class Spec(BaseModel):
    """A table of a scenario. A docstring under each field is its entry in the scenario reference."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _hint_at_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [info.alias or name for name, info in cls.model_fields.items()]
        return {key: value if key in known else UnknownKey(cls.hint_at(key)) for key, value in data.items()}

    @classmethod
    def hint_at(cls, key: str) -> str:
        """What to say of an unknown key."""
        return suggest(key, [info.alias or name for name, info in cls.model_fields.items()])


class Unit:
    """Marks a key or an agent's parameter with the unit that its bare numbers are in: `Annotated[float, Unit("Hz")]`.

    It may then be typed in any unit of that quantity, as "25 mHz". "pu" is active power, unless `of` names another.
    """

    def __init__(self, symbol: str, of: str | None = None) -> None:
        fitting = [one for one in QUANTITIES if one.knows(symbol) and of in (None, one.name)]
        if not fitting:
            known = "; ".join(f"{one.name} in {one.choices}" for one in QUANTITIES)
            raise ValueError(f"{symbol!r} is no known unit{f' of {of}' if of else ''}; there are {known}")
        self.symbol, self.quantity = symbol, fitting[0]

    def __repr__(self) -> str:
        return f"Unit({self.symbol!r}, of={self.quantity.name!r})"

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        convert = self._to_whole if source is int else self.convert
        return core_schema.no_info_before_validator_function(convert, handler(source))

    def _to_whole(self, value: Any) -> Any:
        number = self.convert(value)
        return int(number) if figure_in(value) and number.is_integer() else number

    def convert(self, value: Any) -> Any:
        """Turn each figure that has a unit into a bare number, also inside lists and tables, and keep the rest."""
        if isinstance(value, list):
            return [self.convert(item) for item in value]
        if isinstance(value, dict):
            return {key: item if key == "probability" else self.convert(item) for key, item in value.items()}
        if not (figure := figure_in(value)):
            return value
        try:
            return figure.to(self.quantity, self.symbol)
        except ValueError as error:
            raise ValueError(f"{value!r}: {error}") from None


def _in_unit_of_quantity(value: Any, info: ValidationInfo) -> Any:
    quantity = SIGNALS.get(info.data.get("quantity", ""))
    return Unit(quantity.own, quantity.name).convert(value) if quantity else value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]

# Each wraps the type of a key, as in `Seconds[Positive] | None`, `Power[Range]` or `Hertz[Drawn]`.
_Figures = TypeVar("_Figures")
Seconds = Annotated[_Figures, Unit("s")]
Hertz = Annotated[_Figures, Unit("Hz")]
HertzPerSecond = Annotated[_Figures, Unit("Hz/s")]
Radians = Annotated[_Figures, Unit("rad")]
Power = Annotated[_Figures, Unit("pu")]
Reactive = Annotated[_Figures, Unit("pu", of="reactive power")]
Voltage = Annotated[_Figures, Unit("pu", of="voltage")]
Impedance = Annotated[_Figures, Unit("pu", of="impedance")]
Share = Annotated[_Figures, Unit("pu", of="a share")]
PowerPerHertz = Annotated[_Figures, Unit("pu/Hz")]
IntegralGain = Annotated[_Figures, Unit("pu/(Hz s)")]
# Marks a key whose unit is that of the signal that the table's earlier key `quantity` names.
OF_QUANTITY = BeforeValidator(_in_unit_of_quantity)
OfQuantity = Annotated[_Figures, OF_QUANTITY]

Probability = Share[Annotated[float, Field(ge=0, le=1)]]

_Plain = TypeVar("_Plain")
_Table = TypeVar("_Table")
PLAIN, TABLE = Tag("<plain>"), Tag("<table>")
# For a key with two forms, so that a mistake is explained for the form that was meant. A list counts as a table.
PlainOrTable = Annotated[
    Annotated[_Plain, PLAIN] | Annotated[_Table, TABLE],
    Discriminator(lambda value: TABLE.tag if isinstance(value, dict | list | Spec) else PLAIN.tag),
]


class Event(Spec):
    """Something that happens during a run. Each layer has its own kinds."""

    kind: str
    time: Seconds[NonNegative]
    """When it happens, in s."""


def _period(value: float, info: ValidationInfo) -> float:
    step = context_of(info).step
    if step and not is_multiple(value, step):
        nearest = max(1, round(value / step)) * step
        raise ValueError(f"{value:g} s is no multiple of plant.step ({step:g} s); the nearest is {nearest:g}")
    return value


Period = Seconds[Annotated[float, Field(gt=0), AfterValidator(_period)]]


def unknown_bus(bus: int, known: Collection[int]) -> str:
    return f"the case has no bus {bus}; the nearest is {min(known, key=lambda other: abs(other - bus))}"


def _bus(value: int, info: ValidationInfo) -> int:
    known = context_of(info).buses
    if known is not None and value not in known:
        raise ValueError(unknown_bus(value, known))
    return value


Bus = Annotated[int, AfterValidator(_bus)]

_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", re.ASCII)


def _buses(value: Any, info: ValidationInfo) -> list[int]:
    context = context_of(info)
    known, ordered = context.buses, context.ordered_buses
    if value == "all":
        return list(ordered)
    ranges = []
    for part in ",".join(map(str, value if isinstance(value, list) else [value])).split(","):
        if not (match := _RANGE.fullmatch(part)):
            raise ValueError(f'{part!r} names no bus; write buses as [1, 2, 7], "1-5,7" or "all"')
        ranges.append((int(match[1]), int(match[2] or match[1])))
    problems = [f"{first}-{last} runs backwards; write {last}-{first}" for first, last in ranges if first > last]
    ends = dict.fromkeys(end for pair in ranges for end in pair)
    problems += [unknown_bus(bus, known) for bus in ends if known is not None and bus not in known]
    if problems:
        raise ValueError("; ".join(problems))
    if known is None:
        return list(ends)
    # A range steps over gaps in the case's numbering.
    buses = [
        bus for first, last in ranges for bus in ordered[bisect_left(ordered, first) : bisect_right(ordered, last)]
    ]
    if repeated := repeats(buses):
        raise ValueError(f"bus {bus_list(repeated)} is named twice; name it once")
    return buses


def repeats(values: Iterable[int]) -> list[int]:
    """The values that occur more than once, in rising order."""
    return sorted(value for value, count in Counter(values).items() if count > 1)


def bus_list(buses: Iterable[int]) -> str:
    """The short form of a list of buses, such as "1-5,7"."""
    runs: list[list[int]] = []
    for bus in buses:
        if runs and bus == runs[-1][1] + 1:
            runs[-1][1] = bus
        else:
            runs.append([bus, bus])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


Buses = Annotated[list[int], PlainValidator(_buses), PlainSerializer(bus_list, when_used="json")]


def _member(what: str, attribute: str) -> AfterValidator:
    def check(value: Any, info: ValidationInfo) -> Any:
        known = getattr(context_of(info), attribute)
        if known is not None and value not in known:
            backwards = "-".join(reversed(str(value).split("-")))
            hint = suggest(backwards if backwards in known else value, known)
            raise ValueError(f"there is no {what} {value!r}; {hint}")
        return value

    return AfterValidator(check)


LineName = Annotated[str, _member("line", "lines")]
MachineName = Annotated[str, _member("machine", "machines")]
Area = Annotated[int, _member("area", "areas")]
GroupName = Annotated[str, _member("group", "groups")]


def input_file(value: Any, info: ValidationInfo) -> Path:
    """Find a file that the scenario names, and note that it belongs in the run folder."""
    if not isinstance(value, str | Path):
        raise ValueError("must be the name of a file, in quotes")
    context = context_of(info)
    path = (context.folder / Path(value).expanduser()).resolve()
    if not path.is_file():
        nearby = sorted(other.name for other in path.parent.glob(f"*{path.suffix}")) if path.suffix else []
        raise ValueError(f"there is no file {path}" + (f"; {suggest(path.name, nearby)}" if nearby else ""))
    context.files.append(path)
    return path


def stored_name(value: str | Path, info: SerializationInfo) -> str:
    """How a saved scenario names a file. The serialiser's context maps each input to its new name."""
    names: Mapping[str | Path, str] = info.context or {}
    return names.get(value, str(value))


InputFile = Annotated[Path, PlainValidator(input_file), PlainSerializer(stored_name, when_used="json")]
