"""What the readers of a RAW file's sections share."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from gridloop.common.listing import some
from gridloop.common.spec import bus_list
from gridloop.common.units import BASE_MVA
from gridloop.grid.readers.raw.records import Record, Records
from gridloop.grid.readers.raw.rows import Fields, Mistake
from gridloop.grid.readers.static import Static


class VoltageHolder(NamedTuple):
    """A converter that holds a voltage, and whose reactive power is still to be found."""

    row: Fields
    bus: int
    set_point: float
    reactive_range: tuple[float, float]  # Mvar


class Reading:
    """One attempt to read a file as one version: the `Static` so far, with the mistakes, gaps and notes found."""

    def __init__(self, static: Static, records: Records) -> None:
        self.static, self.records = static, records
        self.mistakes = list(records.mistakes)
        self.gaps: list[tuple[str, str, str]] = []  # place, problem and remedy
        self.bus_lines: dict[int, int] = {}  # the line of the file that defines each bus, in service or not
        self.tables: dict[float, list[tuple[float, complex]]] = {}  # the impedance correction tables, by number
        self.stars: list[int] = []  # the buses added for three-winding transformers
        self.voltage_holders: list[VoltageHolder] = []
        self.impedance_scale = BASE_MVA / static.system_base
        self._first_lines: dict[tuple[object, ...], int] = {}  # by the name of a piece of equipment
        self._out_of_service = Counter[str]()  # by kind of equipment
        self._noted: dict[str, dict[object, None]] = {}  # the subjects of each note, in order and without repeats

    @cached_property
    def adjustments(self) -> dict[tuple[frozenset[float], str], list[Fields]]:
        """The TRANSFORMER ADJUSTMENT rows of an old file, by the buses and the circuit id of their branch."""
        found: dict[tuple[frozenset[float], str], list[Fields]] = {}
        for (row,) in self.records.sections["TRANSFORMER ADJUSTMENT"]:
            found.setdefault((frozenset([abs(row["I"]), abs(row["J"])]), row.label("CKT")), []).append(row)
        return found

    @cached_property
    def rating_sets(self) -> dict[str, Fields]:
        """The rating sets of switches, by name. Of two with one name, the first counts."""
        return {row.label("NAME"): row for (row,) in reversed(self.records.sections["SWITCHING DEVICE RATING SET"])}

    def each(self, section: str, read: Callable[["Reading", Record], None]) -> None:
        """Call `read` on each record of a section, and collect the mistakes that it finds."""
        for record in self.records.sections[section]:
            if record[0].is_too_long:
                self.note("Fields beyond those of the file's version are passed over: {}", record[0].place)
            try:
                read(self, record)
            except Mistake as mistake:
                self.mistakes.append(mistake)
            except ArithmeticError:
                self.mistakes.append(
                    record[0].mistake(f"this {section} record's figures are absurd; check their units")
                )

    def bus(self, row: Fields, name: str) -> int:
        """The bus that a field names, which must exist."""
        number = abs(row.required(name))  # the sign only marks the metered end
        if number not in self.bus_lines:
            raise row.mistake(f"there is no bus {number:.10g}; add it to the BUS data")
        return int(number)

    def earlier_line(self, row: Fields, *name: object) -> int | None:
        """The line of an earlier record with this name, if there is one."""
        return None if (line := self._first_lines.setdefault(name, row.line)) == row.line else line

    def note_repeat(self, row: Fields, *name: object) -> None:
        """Note a record that repeats another's name. Both stay: public cases often give parallel lines one id."""
        if earlier := self.earlier_line(row, *name):
            self.note(
                "Records repeat the buses and id of another, and both are kept: {}", f"{row.place} (as {earlier})"
            )

    def in_service(self, kind: str, switched_on: bool, *buses: int) -> bool:
        """Whether equipment and all its `buses` are in service. If not, it is counted under `kind` for a note."""
        serving = switched_on and all(map(self.static.buses.__contains__, buses))
        self._out_of_service[kind] += not serving
        return serving

    def note(self, text: str, subject: object) -> None:
        """Note something about `subject`. All subjects of one text share a note, where they take the place of {}."""
        self._noted.setdefault(text, {})[subject] = None

    def write_notes(self) -> None:
        """Add the notes to `static`, once the whole file is read."""
        self.static.notes += [text.format(some(subjects)) for text, subjects in self._noted.items()]
        if self.stars:
            self.static.notes.append(f"The star points of three-winding transformers are bus {bus_list(self.stars)}")
        self.static.note_out_of_service(self._out_of_service)
