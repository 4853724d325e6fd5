"""What the readers of a RAW file's sections share."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from gridloop.common.spec import bus_list
from gridloop.grid.equipment import BASE_MVA
from gridloop.grid.readers.gaps import some
from gridloop.grid.readers.raw.records import Record, Records
from gridloop.grid.readers.raw.rows import Fields, Mistake
from gridloop.grid.readers.static import Static


class VoltageHolder(NamedTuple):
    """A converter whose reactive power is still to be found."""

    row: Fields
    bus: int
    set_point: float
    reactive_range: tuple[float, float]  # Mvar


class Reading:
    """A file on its way to a `Static`, as one version."""

    def __init__(self, static: Static, records: Records) -> None:
        self.static, self.records = static, records
        self.mistakes = list(records.mistakes)
        self.gaps: list[tuple[str, str, str]] = []  # place, problem and remedy
        self.bus_lines: dict[int, int] = {}  # of every bus, in service or not
        self.tables: dict[float, list[tuple[float, complex]]] = {}  # of impedance corrections
        self.stars: list[int] = []  # the buses added for three-winding transformers
        self.voltage_holders: list[VoltageHolder] = []
        self.impedance_scale = BASE_MVA / static.system_base
        self._lines: dict[tuple[object, ...], int] = {}
        self._idle = Counter[str]()
        self._noted: dict[str, dict[object, None]] = {}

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
        number = abs(row.required(name))  # the sign only marks the metered end
        if number not in self.bus_lines:
            raise row.mistake(f"there is no bus {number:.10g}; add it to the BUS data")
        return int(number)

    def earlier_line(self, row: Fields, *name: object) -> int | None:
        """Of another record with this name."""
        return None if (line := self._lines.setdefault(name, row.line)) == row.line else line

    def note_repeat(self, row: Fields, *name: object) -> None:
        """Public cases often give parallel lines one id."""
        if earlier := self.earlier_line(row, *name):
            self.note(
                "Records repeat the buses and id of another, and both are kept: {}", f"{row.place} (as {earlier})"
            )

    def serves(self, kind: str, in_service: bool, *buses: int) -> bool:
        """Counts what does not."""
        serving = in_service and all(map(self.static.buses.__contains__, buses))
        self._idle[kind] += not serving
        return serving

    def note(self, text: str, subject: object) -> None:
        """Subjects with one text share a note, in which they take the place of {}."""
        self._noted.setdefault(text, {})[subject] = None

    def notes(self) -> Iterable[str]:
        for text, subjects in self._noted.items():
            yield text.format(some(subjects))
        if self.stars:
            yield f"The star points of three-winding transformers are bus {bus_list(self.stars)}"
        if counts := [f"{kind} {count}" for kind, count in self._idle.items() if count]:
            yield f"Out of service, and left out: {', '.join(counts)}"
