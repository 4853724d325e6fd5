"""Preparing a PSS/E RAW file for powerio.

powerio tells the sections apart by the comments on their last lines, passes over a file that ends early, and names no
line in its errors. So the sections are found here by their order, checked, and written out afresh.
"""

from collections.abc import Iterator
from typing import NamedTuple

from gridloop.common.errors import InputError
from gridloop.grid.readers.fields import number, split, word
from gridloop.grid.readers.gaps import Gaps

VERSIONS = (32, 33, 34, 35)
SECTIONS = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER", "AREA"),
    *("TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE"),
    *("INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE"),
)
_WITHOUT_PHYSICS = ("AREA", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER")
_UNSUPPORTED = ("VSC DC LINE", "MULTI-TERMINAL DC", "FACTS DEVICE", "GNE DEVICE", "INDUCTION MACHINE")
# How many buses a record starts with, its fewest fields, and the positions that may hold text without quotes.
_SHAPES = {
    "BUS": (0, 1, {1}),
    "LOAD": (1, 1, {1, 17}),
    "FIXED SHUNT": (1, 1, {1}),
    "GENERATOR": (1, 1, {1}),
    "BRANCH": (2, 5, {2, 6}),
    "TRANSFORMER": (3, 2, {3, 10, 20}),
    "SWITCHED SHUNT": (1, 1, {1, 8, 10}),
}


class Source(NamedTuple):
    """What a generator's record says about its dynamics."""

    place: str
    id: str
    impedance: complex


class Row(NamedTuple):
    line: int
    fields: list[str]


def prepare_raw(file: str, text: str, gaps: Gaps) -> tuple[str, list[Source]]:
    """The text for powerio, and its generators in order."""
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    first = next((position for position, (_, line) in enumerate(lines) if line.strip()), 0)
    header = split(lines[first][1])[0] if lines else []
    version = number(header[2]) if len(header) > 2 else None
    if version not in VERSIONS:
        found = "no version" if version is None else f"version {version:g}"
        raise InputError(f"{file}: its first line gives {found}; save the case as PSS/E RAW of version 32 to 35")
    rows = (Row(at, fields) for at, line in lines[first + 3 :] if (fields := split(line)[0]))
    sections = _sections(file, rows, version, text.rstrip().count("\n") + 1)
    _check(file, sections)

    out = [", ".join(header), "", ""]
    for name, records in sections.items():
        if name != "BUS":
            out.append(f"0 / END OF DATA, BEGIN {name} DATA")
        if name in _UNSUPPORTED and records:
            place = f"lines {records[0][0].line} to {records[-1][-1].line}"
            gaps.add(file, place, f"{name} data is not supported", "it is left out")
        elif name not in _WITHOUT_PHYSICS:
            out += [", ".join(map(_plain, row.fields)) for record in records for row in record]
    sources = [_source(file, record[0], version, gaps) for record in sections["GENERATOR"]]
    return "\n".join([*out, "0 / END OF DATA", "Q", ""]), sources


def _sections(file: str, rows: Iterator[Row], version: float, last_line: int) -> dict[str, list[list[Row]]]:
    names = [name for name in SECTIONS if version >= 34 or name != "SYSTEM SWITCHING DEVICE"]
    sections: dict[str, list[list[Row]]] = {name: [] for name in names}
    for name in names:
        for row in rows:
            if word(row.fields[0]) == "Q" and row.fields[0][0] not in "'\"":
                return sections
            if name == "BUS" and not sections[name] and not number(row.fields[0]):
                continue  # the system-wide data of newer versions, and its end
            if row.fields[0] == "0" and (len(row.fields) == 1 or name in _SHAPES):
                break
            record = [row]
            if name == "TRANSFORMER":
                more = 4 if len(row.fields) > 2 and number(row.fields[2]) else 3
                record += [extra for _, extra in zip(range(more), rows, strict=False)]
            sections[name].append(record)
        else:
            if names.index(name) > names.index("SWITCHED SHUNT") and not sections[name]:
                break
            raise InputError(f"{file}: line {last_line}: the file ends inside its {name} data; it is cut short")
    return sections


def _check(file: str, sections: dict[str, list[list[Row]]]) -> None:
    problems = []
    buses: dict[float | None, int] = {}
    for ((line, fields),) in sections["BUS"]:
        if (earlier := buses.setdefault(number(fields[0]), line)) != line:
            problems.append((line, f"bus {fields[0]} is already on line {earlier}; keep one"))
    for name, (ends, least, texts) in _SHAPES.items():
        for record in sections[name]:
            line, fields = record[0]
            if len(fields) < least:
                problems.append((line, f"a {name} record needs at least {least} fields"))
            for position, field in enumerate(fields[:ends]):
                fields[position] = field = field.lstrip("-")  # the sign only marks the metered end
                if number(field) not in buses and (position < 2 or number(field)):
                    problems.append((line, f"there is no bus {field}; add it to the BUS data"))
            problems += [
                (row.line, f"field {position + 1} of this {name} record is {field!r}, and must be a number")
                for row in record
                for position, field in enumerate(row.fields)
                if field[:1] not in "'\"" and number(field) is None and (row.line != line or position not in texts)
            ]
    if problems:
        raise InputError(*(f"{file}: line {line}: {problem}" for line, problem in sorted(problems)))


def _plain(field: str) -> str:
    """Names are not used, so nothing in them needs to survive that could pass for a delimiter."""
    if field.startswith(("'", '"')):
        return "'" + "".join(filter(str.isalnum, field)) + "'"
    return word(field).replace("D", "E") if "D" in field.upper() and number(field) is not None else field


def _source(file: str, row: Row, version: float, gaps: Gaps) -> Source:
    def value(position: int, default: float) -> float:
        position += version >= 35  # which has one more field before these
        found = number(row.fields[position]) if position < len(row.fields) else None
        return default if found is None else found

    place = f"line {row.line}"
    if (value(11, 0) or value(12, 0)) and value(14, 1):
        gaps.add(file, place, "a step-up transformer inside a generator's record is not supported", "it is left out")
    return Source(place, "".join(map(word, row.fields[1:2])) or "1", complex(value(9, 0), value(10, 1)))
