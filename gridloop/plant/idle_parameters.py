"""Warnings for `plant.parameters` that the chosen physics never reads, so that a sweep over them would show nothing."""

from collections.abc import Collection, Iterator

from gridloop.common.listing import some
from gridloop.grid.case import Case
from gridloop.grid.machine import Machine, Record
from gridloop.plant.spec import PlantSpec
from gridloop.plant.supply import supply_at


def idle_parameters(case: Case, spec: PlantSpec) -> list[str]:
    if spec.model == "ac":
        return []
    idle: dict[tuple[str, str], list[str]] = {}  # the names of machines, by key and reason
    for key, machine, record, figures in _changes(case, spec):
        if reason := _why_idle(case, spec, machine, record, figures):
            idle.setdefault((key, reason), []).append(machine.name)
    return [
        f"plant.parameters.{key} has no effect on the response of machine {some(names)}, since {reason}"
        for (key, reason), names in idle.items()
    ]


def _changes(case: Case, spec: PlantSpec) -> Iterator[tuple[str, Machine, Record, Collection[str]]]:
    """Each model of each machine that a table changes, with the table's key and the names of its figures."""
    machines = {machine.name: machine for machine in case.machines}
    for name, table in (spec.parameters or {}).items():
        chosen, prefix, by_model = (
            ([machines[name]], f"{name}.", table) if name in machines else (list(case.machines), "", {name: table})
        )
        for model, figures in by_model.items():
            for machine in chosen:
                for record in machine.records:
                    if record.model.upper() == model.upper():
                        yield prefix + model, machine, record, figures


def _why_idle(case: Case, spec: PlantSpec, machine: Machine, record: Record, figures: Collection[str]) -> str | None:
    role, fix = record.kind.role, 'set plant.model = "ac"'
    if role == "governor" or machine.follows:
        replaced = supply_at(case, spec.supply, machine.bus)
        return "plant.supply takes the place of its controls" if replaced else None
    if role in ("exciter", "stabiliser"):
        return f"the {spec.model} model has no {role}s; {fix}"
    if "H" in record.values and record is not machine.governed and not {"H", "D"} & set(map(str.upper, figures)):
        return f"the {spec.model} model takes only H and D from a generator; {fix}"
    return None
