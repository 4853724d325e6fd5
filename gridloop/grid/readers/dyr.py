"""PSS/E's dynamic data: records of the form `BUS 'MODEL' ID values... /`, each over any number of lines."""

from collections.abc import Iterator
from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.text import read_text
from gridloop.grid.case import Record
from gridloop.grid.dynamics import MODELS
from gridloop.grid.readers.fields import MAX_MEGABYTES, QUOTES, number, split, word
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.static import Static

INFINITE_INERTIA = 1e7  # s
_COMMENTS = ("//", "@!", "#", "!")
_SALIENT = ["Td1", "Td2", "Tq2", "H", "D", "xd", "xq", "xd1", "xd2", "xl", "S10", "S12"]
# Machines that GENROU can stand in for, with their parameters.
_NEAR_GENROU = {"GENROE": MODELS["GENROU"].parameters(), "GENSAL": _SALIENT, "GENSAE": _SALIENT}

Records = dict[str, dict[str, Record]]  # by machine, then by role


def read_dyr(path: Path, static: Static, gaps: Gaps) -> Records:
    file, machines = path.name, {unit.name for unit in static.units}
    found: Records = {}
    problems, idle = [], []
    for line, fields in _entries(file, read_text(path, MAX_MEGABYTES)):
        bus, model, label = (*map(word, fields), "", "")[:3]
        machine, values = f"{bus.lstrip('0')}_{label}", fields[3:]
        place = f"line {line} (machine {machine})" if machine in machines else f"line {line}"
        if machine in static.idle:
            idle.append(str(line))
        elif not model or number(model) is not None:
            problems.append(f"{file}: {place}: this is no record; each starts with a bus, a model and an id")
        elif model not in MODELS and model not in _NEAR_GENROU:
            gaps.add(file, place, f"model {fields[1].strip(QUOTES)} is not supported", "it is left out")
        elif machine not in machines:
            gaps.add(file, f"{place} (machine {machine})", f"{static.file} has no such machine", "it is left out")
        elif model == "IEEEG1" and values and number(values[0]):
            gaps.add(file, place, "IEEEG1 with a second machine is not supported", "it is left out")
        else:
            try:
                record = _record(model, values, f"{file}: line {line}", static.notes)
            except InputError as error:
                problems += [f"{file}: line {line}: {model} of machine {machine}: {one}" for one in error.problems]
                continue
            if model in _NEAR_GENROU:
                gaps.add(file, place, f"model {model} is not supported", "it is simplified to GENROU")
            role = MODELS[record.model].role
            if (other := found.setdefault(machine, {}).setdefault(role, record)) is not record:
                problems.append(f"{record.place}: machine {machine} already has its {role} ({other.place}); keep one")
    if problems:
        raise InputError(*problems)
    if idle:
        static.notes.append(f"{file}: line {', '.join(idle)}: the machine is out of service, so its record is left out")
    for machine, records in found.items():
        if "exciter" in records and "generator" in records and records["generator"].model == "GENCLS":
            _drop(records, "exciter", machine, "GENCLS has no field winding", gaps)
        if "stabiliser" in records and "exciter" not in records:
            _drop(records, "stabiliser", machine, "a stabiliser needs an exciter", gaps)
    return found


def _drop(records: dict[str, Record], role: str, machine: str, why: str, gaps: Gaps) -> None:
    file, _, line = records.pop(role).place.rpartition(": ")
    gaps.add(file, f"{line} (machine {machine})", why, f"the {role} is left out")


def _entries(file: str, text: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its fields."""
    began, gathered = 0, list[str]()
    for at, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(_COMMENTS):
            continue
        fields, ended = split(line)
        if len(gathered) > 1 and len(fields) > 1 and word(fields[1]) in MODELS:
            raise InputError(f"{file}: line {began}: this record is not ended before the one on line {at}; add a /")
        began = began if gathered else at
        gathered += fields
        if ended and gathered:
            yield began, gathered
            gathered = []
    if gathered:
        raise InputError(f"{file}: line {began}: the file ends inside this record; it is cut short, or lacks a last /")


def _record(model: str, fields: list[str], place: str, notes: list[str]) -> Record:
    names = _NEAR_GENROU.get(model) or MODELS[model].parameters()
    if len(fields) != len(names):
        raise InputError(f"has {len(fields)} values, and takes {len(names)}: {', '.join(names)}")
    values = {name: value for name, field in zip(names, fields, strict=True) if (value := number(field)) is not None}
    if wrong := [(name, field) for name, field in zip(names, fields, strict=True) if name not in values]:
        raise InputError(*(f"{name} is {field!r}, and must be a number" for name, field in wrong))
    if model in _NEAR_GENROU:  # a salient pole has no transient winding on its q axis
        model, values = "GENROU", {"Tq1": 1.0, "xq1": values["xq"], **values}
    if model == "GENCLS" and not values["H"]:
        values["H"] = INFINITE_INERTIA
        notes.append(f"{place}: GENCLS with H = 0 is an infinite bus, and gets H = {INFINITE_INERTIA:g} s")
    record = Record(model, values, place)
    if problems := record.build().problems():
        raise InputError(*problems)
    return record
