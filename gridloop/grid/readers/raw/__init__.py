"""Reading the power-flow data of a PSS/E RAW file.

`rows` splits each line into fields, which `layouts` names, and `records` groups the rows into sections. One function
for each section then adds its records to a `Reading`.
"""

from collections.abc import Callable
from functools import partial

from gridloop.common.errors import InputError
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.raw.branches import add_branch, add_switch
from gridloop.grid.readers.raw.buses import add_bus, add_fixed_shunt, add_load, add_switched_shunt
from gridloop.grid.readers.raw.corrections import add_table
from gridloop.grid.readers.raw.dc import add_dc_line
from gridloop.grid.readers.raw.generators import add_generator
from gridloop.grid.readers.raw.layouts import NEWEST, OLDEST_STATED, SHAPES
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.records import Record, Records
from gridloop.grid.readers.raw.rows import Fields, Mistake, Row, refusal
from gridloop.grid.readers.raw.substations import check_substations
from gridloop.grid.readers.raw.transformers import add_transformer
from gridloop.grid.readers.raw.vsc import add_facts_device, add_held_reactive_power, add_vsc_line
from gridloop.grid.readers.static import Static


def read_raw(raw: CaseFile, gaps: Gaps) -> Static:
    file = raw.name
    try:
        header, rows = _header_and_rows(raw.text)
        if (version := header.code("REV", range(1000))) > NEWEST:
            raise header.mistake(f"this is version {version}; save the case as version {OLDEST_STATED} to {NEWEST}")
        reading = (
            _read(file, header, Records(rows, version)) if version >= OLDEST_STATED else _infer(file, header, rows)
        )
    except Mistake as mistake:
        raise refusal(file, [mistake]) from None
    if reading.mistakes:
        raise refusal(file, reading.mistakes)
    for gap in reading.gaps:
        gaps.add(file, *gap)
    reading.write_notes()
    return reading.static


def _header_and_rows(text: str) -> tuple[Fields, list[Row]]:
    lines = [(at, line) for at, line in enumerate(text.rstrip("\x1a \t\n").split("\n"), 1) if not _is_comment(line)]
    first = next((position for position, (_, line) in enumerate(lines) if line.strip()), None)
    if first is None:
        raise Mistake(1, "the file is empty; save the case as PSS/E RAW")
    header = Fields(Row.of(*lines[first]), "header", 0)
    if header["IC"]:
        raise header.mistake("IC is not 0, so this file only changes another case; save the whole case")
    return header, [row for line in lines[first + 3 :] if (row := Row.of(*line)).fields]  # after two lines of title


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("@!")


def _read(file: str, header: Fields, records: Records) -> Reading:
    frequency = header.positive("BASFRQ") if header["BASFRQ"] else None
    reading = Reading(Static(file, header.positive("SBASE"), frequency, {}), records)
    if not reading.mistakes:
        reading.each("BUS", add_bus)
        reading.each("IMPEDANCE CORRECTION", add_table)
    if not reading.mistakes:  # after a mistake in a bus or a table, every record that names it would fail too
        for section, read in _READERS.items():
            reading.each(section, read)
        add_held_reactive_power(reading)
        check_substations(reading)
    return reading


def _infer(file: str, header: Fields, rows: list[Row]) -> Reading:
    """For a file that states no version, or an old one: try each layout. Those that fit must agree on the grid."""
    readings = [_read(file, header, Records(rows, version, strict=True)) for version in SHAPES]
    fitting = [reading for reading in readings if not reading.mistakes]
    if not fitting:
        return max(readings, key=lambda reading: min(mistake.line for mistake in reading.mistakes))
    best = fitting[0]
    if other := next((one for one in fitting if (one.static, one.gaps) != (best.static, best.gaps)), None):
        raise InputError(
            f"{file}: line {header.line} gives no version, and the records fit both {best.records.version} and "
            f"{other.records.version}, with different meanings; add the version as that line's third field"
        )
    if header["REV"] != best.records.version:
        stated = f"version {header['REV']:g}" if header["REV"] else "no version"
        best.static.notes.append(f"{file} gives {stated}; by its records' shape it is read as {best.records.version}")
    return best


def _unsupported(what: str, status: str | None, reading: Reading, record: Record) -> None:
    if reading.in_service(what, status is None or record[0][status] != 0):
        reading.gaps.append((record[0].place, f"{what} are not supported", "they are left out"))


_READERS: dict[str, Callable[[Reading, Record], None]] = {
    "LOAD": add_load,
    "FIXED SHUNT": add_fixed_shunt,
    "SWITCHED SHUNT": add_switched_shunt,
    "BRANCH": add_branch,
    "SYSTEM SWITCHING DEVICE": add_switch,
    "TRANSFORMER": add_transformer,
    "GENERATOR": add_generator,
    "TWO-TERMINAL DC": add_dc_line,
    "VSC DC LINE": add_vsc_line,
    "FACTS DEVICE": add_facts_device,
    "VOLTAGE DROOP CONTROL": partial(_unsupported, "voltage droop controls", "STAT"),
    "MULTI-TERMINAL DC": partial(_unsupported, "multi-terminal DC lines", "MDC"),
    "INDUCTION MACHINE": partial(_unsupported, "induction machines", "STAT"),
    "GNE": partial(_unsupported, "GNE devices", None),
}
