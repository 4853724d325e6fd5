"""Dividing a RAW file into sections and records. Sections are told apart by their order, as PSS/E does."""

import re
from collections import defaultdict, deque
from itertools import takewhile

from gridloop.grid.readers.fields import number
from gridloop.grid.readers.raw.layouts import layout, sections
from gridloop.grid.readers.raw.rows import Fields, Mistake, Row

Record = list[Fields]  # a transformer, for one, takes several rows

_END_LABEL = re.compile(r"/\s*END OF (.+?) DATA", re.IGNORECASE)
_NEEDED = {"SWITCHED SHUNT", "IMPEDANCE CORRECTION"}  # a file that lacks its closing Q may end after these sections


class Records:
    """The records of every section, read as one version."""

    def __init__(self, rows: list[Row], version: int, strict: bool = False) -> None:
        """A `strict` reading tests whether the file has this version's shape, and stops at the first mismatch."""
        self.version, self._strict = version, strict
        self.sections: dict[str, list[Record]] = defaultdict(list)
        self.mistakes: list[Mistake] = []
        self.substation_rows: list[Row] = []
        self._rows, self._last_line = deque(rows), rows[-1].line if rows else 1
        try:
            self._read()
        except Mistake as mistake:
            self.mistakes.append(mistake)

    def _read(self) -> None:
        rows, names = self._rows, sections(self.version)
        while rows and _precedes_buses(rows[0]):
            rows.popleft()  # the system-wide data of newer versions, and its end
        for position, name in enumerate(names):
            if name == "SUBSTATION":
                self.substation_rows = list(takewhile(lambda row: not _is_quit(row), rows))
                return
            if not rows and _NEEDED.isdisjoint(names[position:]):
                return
            while not _is_end(row := self._next(name), name):
                if _is_quit(row):
                    return
                self._add(name, row)
            self._check_label(name, row)
        extra = next((row for row in rows if row.fields[0] != "0"), None)
        if extra and not extra.fields[0][:1].isalpha():  # Q, or a program's last words, are no record
            raise Mistake(extra.line, f"version {self.version} has no more sections; check the version on line 1")

    def _next(self, section: str) -> Row:
        if not self._rows:
            raise Mistake(self._last_line, f"the file ends inside its {section} data; it is cut short")
        return self._rows.popleft()

    def _add(self, section: str, first: Row) -> None:
        rows = [(section, first)]
        for kind in self._further_rows(section, first):
            rows.append((kind, self._next(section)))
        if section == "IMPEDANCE CORRECTION" and self.version >= 34:
            while self._rows and _continues_table(self._rows[0]):
                rows.append((section, self._rows.popleft()))
        try:
            self.sections[section].append([Fields(row, kind, self.version, self._strict) for kind, row in rows])
        except Mistake as mistake:
            if self._strict:
                raise
            self.mistakes.append(mistake)

    def _further_rows(self, section: str, first: Row) -> list[str]:
        """The kinds of the rows that follow a record's first row."""
        if section == "TRANSFORMER":
            return ["impedances", *["winding"] * (3 if any(map(number, first.fields[2:3])) else 2)]
        if section == "MULTI-TERMINAL DC":
            count = sum(abs(int(number(field) or 0)) for field in first.fields[1:4])
            return ["DC part"] * min(count, len(self._rows) + 1)
        return {"TWO-TERMINAL DC": ["converter"] * 2, "VSC DC LINE": ["VSC converter"] * 2}.get(section, [])

    def _check_label(self, section: str, end: Row) -> None:
        """Check the comment on a section's last line. A missing or extra end would shift every later section."""
        label = found[1].upper() if (found := _END_LABEL.search(end.text)) else section
        has_physics = layout(label, self.version).names or layout(section, self.version).names
        if label != section and label in sections(self.version) and self.sections[section] and has_physics:
            raise Mistake(
                end.line,
                f"by its comment this line ends the {label} data, but in version {self.version} the {section} data "
                "stands here; check the version, and that every section before it ends with one line of 0",
            )


def _precedes_buses(row: Row) -> bool:
    has_bus_figures = len(row.fields) > 3 and all(number(field) is not None for field in row.fields[2:4])
    return _is_end(row, "BUS") or (row.fields[0][:1].isalpha() and not has_bus_figures and not _is_quit(row))


def _continues_table(row: Row) -> bool:
    """Whether a row goes on with an impedance correction table. A new table has its number before its triples."""
    return not ((row.fields[0].isdigit() and len(row.fields) % 3 == 1) or _is_quit(row))


def _is_quit(row: Row) -> bool:
    return row.fields[0] in ("Q", "q")


def _is_end(row: Row, section: str) -> bool:
    """Whether a row ends its section.

    A 0 with figures after it is a record at a bus that does not exist. The rows of a GNE record may also start with 0.
    """
    if row.fields[0] != "0":
        return False
    rest = row.fields[1:]
    return not (rest if section == "GNE" else any(map(number, rest)))
