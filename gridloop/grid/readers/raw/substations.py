"""Node-breaker data. A bus is simulated whole, so all that matters is whether open switches split it."""

from collections.abc import Iterator
from itertools import takewhile

from gridloop.common.graphs import components, linked
from gridloop.grid.readers.fields import number, word
from gridloop.grid.readers.raw.reading import Reading
from gridloop.grid.readers.raw.rows import Fields, Mistake, Row

Terminal = tuple[str, frozenset[float | None], str]  # the letter of its kind of equipment, its buses and its id

_LETTERS = {"LOAD": "L", "FIXED SHUNT": "F", "GENERATOR": "M", "SWITCHED SHUNT": "S", "INDUCTION MACHINE": "I"}
# By a terminal's letter (B is a branch, 2 and 3 are transformers), how many other buses it names.
_FURTHER_BUSES = {"B": 1, "2": 1, "3": 2}


def check_substations(reading: Reading) -> None:
    if not reading.records.substation_rows:
        return
    rows, idle = iter(reading.records.substation_rows), set(_out_of_service(reading))
    try:
        for head in rows:
            if head.fields[0] == "0":
                return
            nodes, switches, terminals = (list(takewhile(lambda row: row.fields[0] != "0", rows)) for _ in range(3))
            section_of = _sections(reading, nodes, switches)
            used: dict[float | None, set[int | None]] = {}
            for row in terminals:
                if len(row.fields) < 3:
                    raise Mistake(row.line, "a substation's terminal needs its bus, its node and its kind")
                if _terminal(row) not in idle:
                    used.setdefault(number(row.fields[0]), set()).add(section_of.get(number(row.fields[1])))
            for bus, sections in used.items():
                if bus in reading.static.buses and len(sections) > 1:
                    problem = "a bus that a substation's open switches split is not supported"
                    reading.gaps.append((f"line {head.line} (bus {bus:.0f})", problem, "the bus stays whole"))
    except Mistake as mistake:
        reading.mistakes.append(mistake)


def _sections(reading: Reading, nodes: list[Row], switches: list[Row]) -> dict[float | None, int]:
    """For each node in service, the first of those that closed switches join it to."""
    version = reading.records.version
    live = {int(node["NI"]) for row in nodes if (node := Fields(row, "node", version))["STAT"]}
    closed = [
        (int(one["NI"]), int(one["NJ"])) for row in switches if (one := Fields(row, "node switch", version))["STAT"]
    ]
    neighbours = linked(live, filter(live.issuperset, closed))
    return {node: part[0] for part in components(neighbours) for node in part}


def _terminal(row: Row) -> Terminal:
    bus, _, letter, *rest = row.fields
    further = _FURTHER_BUSES.get(word(letter), 0)
    return word(letter), frozenset(map(number, [bus, *rest[:further]])), word("".join(rest[further:][:1])) or "1"


def _out_of_service(reading: Reading) -> Iterator[Terminal]:
    """The terminals of equipment that is out of service, which split no bus."""
    sections = reading.records.sections
    for section, letter in _LETTERS.items():
        for (row,) in sections[section]:
            if not row["STAT"]:
                yield letter, frozenset([row["I"]]), row.label("ID")
    for section, letters in {"BRANCH": "B", "SYSTEM SWITCHING DEVICE": "B", "TRANSFORMER": "23"}.items():
        for row, *_ in sections[section]:
            if row["STAT"] == 0 or (row["K"] and row["STAT"] > 1):
                buses = frozenset(abs(row[name]) for name in "IJK" if row[name])
                yield letters[bool(row["K"])], buses, row.label("CKT")
