"""From a bench's arguments to a group, which is checked, designed and placed as in a run."""

import sys
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

from pydantic import Field, TypeAdapter, ValidationError

from gridloop.agents.agent import Agent
from gridloop.agents.group import Group
from gridloop.agents.parameters import parameters_of
from gridloop.agents.setting import Setting
from gridloop.agents.tick import COORDINATOR
from gridloop.common.code import Code
from gridloop.common.errors import InputError, suggest
from gridloop.common.problems import describe
from gridloop.common.spec import Context, PlainOrTable, Positive, Seconds, Spec
from gridloop.common.ticks import is_multiple, ticks
from gridloop.links.spec import LinksSpec
from gridloop.plant.spec import DEFAULT_STEP
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.overrides import as_toml
from gridloop.scenarios.roster import Seat, setting_of
from gridloop.scenarios.schema import AnyGroup, Timeouts
from gridloop.testing.stand_ins import NAME_A_CASE, Bystander, setting_without_case

ON_A_CASE = "buses", "graph", "by_bus"  # a group's keys that name buses, perhaps in ranges


class Arguments(Spec):
    """A bench's arguments other than the agent's parameters. Each is explained on `Bench`."""

    bus: Any
    period: Seconds[Positive]
    neighbours: list[int] | None = None
    lines: list[int] | None = None
    coordinator: PlainOrTable[bool, dict[str, Any]] = False
    members: dict[str, Any] | None = None
    case: PlainOrTable[str, dict[str, Any]] | None = None
    buses: Any = None
    graph: Any = None
    by_bus: Any = None
    seed: Annotated[int, Field(ge=0)] = 0
    group: str = "bench"


class Seating(NamedTuple):
    seat: Seat
    seats: list[Seat]  # of the whole group
    lines: list[int]
    scenario: Any  # without a case, only what a hosted agent reads of one


def seating(agent: type[Agent], keys: Mapping[str, Any]) -> Seating:
    given, parameters = _split(agent, as_toml(keys))
    scenario, setting = _surroundings(given)
    context = Context(step=setting.step, buses=setting.case.index if given.case else None)
    group = _validated(_table(given, {"kind": agent, "period": given.period} | parameters), context)
    setting = replace(setting, groups={given.group: group})
    seats = [
        Seat(index, given.group, one, ticks(one.period or group.period, setting.step), False, setting)
        for index, one in enumerate(group.place(setting))
    ]
    if not (seat := next((seat for seat in seats if seat.address == given.bus), None)):
        raise InputError(f"bus: {given.bus} is not in `buses`; add it")
    if given.neighbours is not None and set(given.neighbours) != set(seat.placement.neighbours):
        raise InputError(f"neighbours: the group gives it {list(seat.placement.neighbours)}; leave them out")
    return Seating(seat, seats, list(scenario.case.neighbours[seat.bus]) if seat.bus is not None else [], scenario)


def _split(agent: type[Agent], keys: dict[str, Any]) -> tuple[Arguments, dict[str, Any]]:
    """The bench's arguments, and the agent's parameters. As in a scenario, a parameter wins if names clash."""
    if not (isinstance(agent, type) and issubclass(agent, Agent) and agent is not Agent):
        raise InputError(f"a bench takes a subclass of gridloop.Agent, without (), not {agent!r:.60}")
    try:
        own = parameters_of(agent, {"buses", *Group.model_fields} - {"files"})
    except ValueError as error:
        raise InputError(str(error)) from None
    ours = {key: value for key, value in keys.items() if key in Arguments.model_fields and key not in own}
    parameters = {key: value for key, value in keys.items() if key not in ours}
    if unknown := [key for key in parameters if key not in own]:
        raise InputError(*(f"{key}: is no parameter of {agent.__name__}; {_hint(agent, key, own)}" for key in unknown))
    try:
        given = Arguments.model_validate(ours)
    except ValidationError as error:
        raise InputError(*describe(error)) from None
    _check(given)
    return given, parameters


def _hint(agent: type[Agent], key: str, parameters: Iterable[str]) -> str:
    if key in Group.model_fields:
        return "it is a key of the group, which has no effect on a bench"
    if hasattr(agent, key) and not callable(getattr(agent, key)):
        return "it needs an annotation to become one"
    return suggest(key, [*parameters, *Arguments.model_fields])


def _check(given: Arguments) -> None:
    central = given.bus == COORDINATOR
    if not (central or (type(given.bus) is int and given.bus >= 0)):
        raise InputError(f'bus: must be a whole number or "coordinator", not {given.bus!r:.60}')
    for key in ("lines", "coordinator") if central else ("members",):
        if getattr(given, key):
            raise InputError(f"{key}: is not for {'a coordinator' if central else 'an agent at a bus'}; remove it")
    if given.case and given.lines is not None:
        raise InputError("lines: follow from the case; remove them")
    for key in () if given.case else ON_A_CASE:
        if getattr(given, key) is not None or key in (given.members or ()):
            raise InputError(f"{key}: {NAME_A_CASE}")
    if central and not (given.neighbours or given.buses or "buses" in (given.members or ())):
        raise InputError("neighbours: a coordinator needs the buses of its group, such as [30, 31]")
    if given.bus in (*(given.neighbours or ()), *(given.lines or ())):
        raise InputError(f"bus {given.bus} is the agent's own; list only others in `neighbours` and `lines`")


def _surroundings(given: Arguments) -> tuple[Any, Setting]:
    step = DEFAULT_STEP if is_multiple(given.period, DEFAULT_STEP) else given.period
    if given.case:
        plant = {"step": step} | (given.case if isinstance(given.case, dict) else {"case": given.case})
        scenario = load_scenario({"duration": plant["step"], "seed": given.seed, "plant": plant})
        return scenario, setting_of(scenario, given.group)
    lines = sorted({*(given.neighbours or ())} if given.lines is None else {*given.lines})
    parts = {"plant": SimpleNamespace(step=step), "case": SimpleNamespace(neighbours={given.bus: lines})}
    stand_in = SimpleNamespace(seed=given.seed, timeouts=Timeouts(), links=LinksSpec(), events_of=lambda _: [], **parts)
    return stand_in, setting_without_case(given.group, step, given.seed)


def _table(given: Arguments, own: dict[str, Any]) -> dict[str, Any]:
    """The `[agents.NAME]` of a group that holds the agent, whose own keys are `own`."""
    others = given.neighbours or []
    wiring = {key: value for key in ON_A_CASE if (value := getattr(given, key)) is not None}
    if given.bus == COORDINATOR:
        table = {"kind": Bystander, "period": given.period, "buses": others, "coordinator": own}
        table |= wiring | (given.members or {})
        graph: Any = "none"
    else:
        table = {"buses": [given.bus, *others]} | wiring | own
        graph = [[given.bus, other] for other in others] or "none"
        if given.coordinator:
            table["coordinator"] = {"kind": Bystander} if given.coordinator is True else given.coordinator
    if isinstance(table["kind"], type) and "graph" in parameters_of(table["kind"], ()):
        if not given.case:
            raise InputError(f"an agent with its own parameter `graph` talks along the grid, which {NAME_A_CASE}")
        return table
    on_the_grid = given.case and (given.neighbours is None or given.bus == COORDINATOR)
    return table if on_the_grid else {"graph": graph} | table


def _validated(table: dict[str, Any], context: Context) -> Group:
    """Validate the group. Classes are passed as they are, under dummy file names, so that a test's patches hold."""
    classes: dict[str, type] = {}
    context.classes = classes
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for part in (table, table.get("coordinator")):
            if isinstance(part, dict) and isinstance(kind := part.get("kind"), type):
                (file := Path(folder, f"class_{len(classes)}.py")).touch()
                classes[file.name], part["kind"] = kind, f"{file}:{kind.__name__}"
                source = getattr(sys.modules.get(kind.__module__), "__file__", None)
                context.code[part["kind"]] = Code(source and Path(source))  # default files are sought beside it
        try:
            group: Group = TypeAdapter(AnyGroup).validate_python(table, context=context)
        except ValidationError as error:
            problems = describe(error)
            for name in classes:
                problems = [problem.replace(f"{Path(folder, name)}:", "") for problem in problems]
            raise InputError(*problems) from None
    return group
