"""PSS/E's dynamic data: records of the form `BUS 'MODEL' ID values... /`, each over any number of lines."""

from collections.abc import Iterator

from gridloop.common.errors import InputError
from gridloop.common.listing import some
from gridloop.grid.dynamics import Models
from gridloop.grid.dynamics.model import DynamicModel
from gridloop.grid.machine import INFINITE_INERTIA, Record
from gridloop.grid.readers.fields import QUOTES, number, plain_numbers, split, word
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.options import Options
from gridloop.grid.readers.static import Static

_COMMENTS = ("//", "@!", "#", "!")
_OTHER_PROGRAMS_EVENTS = ("TOGGLE", "TOGGLER", "FAULT", "ALTER")  # ANDES writes its events into the DYR file
_USER_RECORD_COUNTS = 6  # the figures that say how a USRMDL record is called, and how long it is
# PSS/E's user-model versions of some models have the same figures as the built-in ones.
_ALIASES = {
    **{f"{name}U1": f"{name}1" for name in ("REGCA", "REECA", "REECB", "REPCA", "WTDTA", "WTARA", "WTPTA", "WTTQA")},
    "REPCTA1": "REPCA1",
    "REPCTAU1": "REPCA1",
    "REGFM_A1": "REGFMA1",
}

Records = dict[str, dict[str, Record]]  # by machine, then by role


def read_dyr(dyr: CaseFile, static: Static, gaps: Gaps, options: Options) -> tuple[Records, set[str]]:
    """Return the file's records, and the names of the machines that have a record of an unknown model."""
    file, models, machines = dyr.name, options.models, {unit.name for unit in static.units}
    found: Records = {}
    problems, idle, events, unknown = [], [], [], set()
    for line, fields in _entries(file, dyr.text, models):
        if len(fields) > 3 and word(fields[1]) == "USRMDL":
            fields = [fields[0], fields[3], fields[2], *fields[4 + _USER_RECORD_COUNTS :]]
        bus, name, label = (*map(word, fields), "", "")[:3]
        machine, model = f"{bus.lstrip('0')}_{label}", models.get(name) or models.get(_ALIASES.get(name, ""))
        place = f"line {line} (machine {machine})" if machine in machines else f"line {line}"
        if machine in static.idle:
            idle.append(line)
        elif not name or number(name) is not None:
            problems.append(f"{file}: {place}: this is no record; each starts with a bus, a model and an id")
        elif not model and name in _OTHER_PROGRAMS_EVENTS:
            events.append(line)
        elif not model:
            unknown.add(machine)
            gaps.add(file, place, f"model {fields[1].strip(QUOTES).strip()} is not supported", "it is left out")
        elif machine not in machines:
            gaps.add(file, f"{place} (machine {machine})", f"{static.file} has no such machine", "it is left out")
        else:
            about = f"{file}: line {line}: {name} of machine {machine}"
            try:
                record = _record(model, fields[3:], f"{file}: line {line}", static.notes)
            except InputError as error:
                problems += [f"{about}: {one}" for one in error.problems]
                continue
            built = record.build()
            if use := built.unsupported():
                gaps.add(file, place, f"{name} {use} is not supported", "it is left out")
            elif not options.has_run and (wrong := built.problems()):
                problems += [f"{about}: {one}" for one in wrong]
            elif (other := found.setdefault(machine, {}).setdefault(model.role, record)) is not record:
                problems.append(
                    f"{record.place}: machine {machine} already has its {model.role} ({other.place}); keep one"
                )
    if problems:
        raise InputError(*problems)
    if idle:
        static.notes.append(f"{file}: line {some(idle)}: the machine is out of service, so its record is left out")
    if events:
        static.notes.append(f"{file}: line {some(events)}: another program's event is left out; see [[events]]")
    return found, unknown


def _entries(file: str, text: str, models: Models) -> Iterator[tuple[int, list[str]]]:
    """Yield each record's fields, with the number of the line on which it starts."""
    began, gathered = 0, list[str]()
    for at, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(_COMMENTS):
            continue
        fields, ended = split(line)
        if len(gathered) > 1 and len(fields) > 1 and word(fields[1]) in models:
            raise InputError(f"{file}: line {began}: this record is not ended before the one on line {at}; add a /")
        began = began if gathered else at
        gathered += fields
        if ended and gathered:
            yield began, gathered
            gathered = []
    if gathered:
        raise InputError(f"{file}: line {began}: the file ends inside this record; it is cut short, or lacks a last /")


def _record(model: type[DynamicModel], fields: list[str], place: str, notes: list[str]) -> Record:
    names, fields = model.parameters(), model.completed(fields)
    if len(fields) != len(names):
        raise InputError(f"has {len(fields)} values, and takes {len(names)}: {', '.join(names)}")
    given = dict(zip(names, fields, strict=True))
    ids = {name: word(given[name]) for name in model.named("id")}
    figures = plain_numbers(fields) or map(number, fields)
    values = {
        name: value
        for name, figure in zip(names, figures, strict=True)
        if (value := 0.0 if name in ids else figure) is not None
    }
    if wrong := [(name, field) for name, field in given.items() if name not in values]:
        raise InputError(*(f"{name} is {field!r}, and must be a number" for name, field in wrong))
    if model.__name__ == "GENCLS" and not values["H"]:
        values["H"] = INFINITE_INERTIA
        notes.append(f"{place}: GENCLS with H = 0 is an infinite bus, and gets H = {INFINITE_INERTIA:g} s")
    return Record(model, values, place, ids)
