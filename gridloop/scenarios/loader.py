"""From a file, a built-in name or a dict to a valid scenario."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gridloop.agents.driven import KIND as DRIVEN
from gridloop.agents.events import AgentEvent
from gridloop.common.code import forget_code
from gridloop.common.errors import InputError, suggest
from gridloop.common.problems import describe
from gridloop.common.spec import Context, Event
from gridloop.common.text import read_text
from gridloop.common.ticks import MAX_TICKS as MAX_TICKS
from gridloop.common.tracebacks import users_traceback
from gridloop.grid.case import Case
from gridloop.grid.spec import CaseSpec
from gridloop.plant.spec import DEFAULT_STEP, Step
from gridloop.scenarios import limits
from gridloop.scenarios.classes import GivenClasses
from gridloop.scenarios.limits import MAX_MEGABYTES as MAX_MEGABYTES
from gridloop.scenarios.overrides import as_toml, override, quote_figures
from gridloop.scenarios.schema import FORMAT, AnyEvent, Origin, Scenario

BUILTIN = Path(__file__).with_name("builtin")
_STEP: TypeAdapter[float] = TypeAdapter(Step)

Source = str | Path | Mapping[str, Any]


def builtin_scenarios() -> dict[str, str]:
    """The name of each built-in scenario, with the comment that opens its file."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(BUILTIN.glob("*.toml"), key=lambda path: path.stem)
    }


def find_scenario(source: str | Path) -> Path:
    """A built-in name always means that scenario; a file of the same name is written as ./NAME."""
    names = builtin_scenarios()
    if isinstance(source, str) and source in names:
        return BUILTIN / f"{source}.toml"
    if (path := Path(source).expanduser()).is_file():
        return path
    choices = [*names, *map(str, path.parent.glob("*.toml"))]
    raise InputError(f"{source}: is neither a file nor a built-in scenario; {suggest(source, choices)}")


def load_scenario(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    run_code: bool = True,
    classes: GivenClasses | None = None,
) -> Scenario:
    """Read and check a scenario. Raises InputError with every problem that was found.

    With `run_code` false, as for a stored result, none of the user's code is run. To load a saved copy of a scenario
    that was given classes from Python, pass the original's `classes`.
    """
    path, data = read_scenario(source)
    for key, value in (overrides or {}).items():
        override(data, key, value)
    if isinstance(data.get("events"), list):
        limits.check_event_count(len(data["events"]), path)
    limits.check_size(data, path)
    classes = classes or GivenClasses()
    classes.replace_in(data)
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{path}: has format {data['format']}, and this gridloop reads up to {FORMAT}; upgrade it")
    return _validate(data, path, run_code, classes)


def load_for_its_plant(source: Source, overrides: Mapping[str, Any]) -> Scenario:
    """Load a scenario of which only the plant matters, so a group may lack its kind, as it does for `drive`."""
    groups = read_scenario(source)[1].get("agents")
    tables = groups.items() if isinstance(groups, dict) else ()
    kinds = {f"agents.{name}.kind": DRIVEN for name, table in tables if isinstance(table, dict) and "kind" not in table}
    return load_scenario(source, kinds | dict(overrides))


def read_scenario(source: Source) -> tuple[Path, dict[str, Any]]:
    """The scenario's path, and a copy of its tables that is not yet checked."""
    if isinstance(source, Mapping):
        limits.check_size(source, "scenario")
        return Path("scenario"), as_toml(source)
    if not isinstance(source, str | Path):
        raise InputError(f"a scenario is a dict, a file or a built-in name, not a {type(source).__name__}")
    path = find_scenario(source)
    limits.check_text(text := read_text(path, MAX_MEGABYTES), path)
    try:
        return path, tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: {limits.TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, error: str) -> str:
    if not (place := re.search(r"at (?:line (\d+)|end of document)", error)):
        return ""
    line = text.rstrip().split("\n")[int(place[1] or 0) - 1 :][:1]
    typed = "".join(line).partition("#")[0].strip()[:200]
    if odd := re.search("[\u00a0\u2018\u2019\u201c\u201d\u202f]", re.sub('"[^"]*"', "", typed)):
        return f"; the line holds a {unicodedata.name(odd[0]).lower()}, as from a word processor; type a plain one"
    if typed.startswith("```"):
        return "; remove the lines with ```, which belong to Markdown"
    if (mended := quote_figures(typed)) != typed:
        return f"; a figure with a unit needs quotes: {mended}"
    return "; write decimals with a point" if re.search(r"=\s*-?\d+,\d+$", typed) else ""


def parse_event(scenario: Scenario, data: Any) -> Event:
    """Check an event that is added to a scenario that is already loaded."""
    context = _context(scenario.origin.path, scenario.plant.step, scenario.case, scenario.agents)
    try:
        event: Event = TypeAdapter(AnyEvent).validate_python(data, context=context)
    except ValidationError as error:
        raise InputError(*describe(error)) from None
    if problems := _event_problems(scenario, event):
        raise InputError(*problems)
    return event


def _validate(data: dict[str, Any], path: Path, run_code: bool, classes: GivenClasses) -> Scenario:
    # The case and the step come first, so that everything else is checked against them in a single pass.
    plant, groups = (table if isinstance(table := data.get(key), dict) else {} for key in ("plant", "agents"))
    forget_code()
    case, problems = _case(plant, path, Context(path.parent, classes=classes.by_file, runs_code=run_code))
    context = _context(path, _step(plant), case, groups)
    context.runs_code, context.classes = run_code, classes.by_file
    forget_code()
    try:
        scenario = Scenario.model_validate(data, context=context)
    except ValidationError as error:
        raise InputError(*problems, *(f"{path}: {problem}" for problem in describe(error))) from None
    except Exception as error:
        if isinstance(error, InputError) or not context.code:
            raise
        raise InputError(f"{path}: your code failed as its keys were checked:\n{users_traceback(error)}") from None
    if case is None:
        raise InputError(*problems)
    scenario._origin = Origin(path, list(dict.fromkeys(context.files)), case, context.code, classes)
    if run_code:  # a stored run will not be run, so its length needs no limit
        problems += limits.length_problems(scenario)
    for number, event in enumerate(scenario.events):
        problems += [f"events.{number}: {problem}" for problem in _event_problems(scenario, event)]
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    return scenario


def _step(plant: dict[str, Any]) -> float | None:
    try:
        return _STEP.validate_python(plant.get("step", DEFAULT_STEP), strict=True)
    except ValidationError:
        return None  # reported with the rest of [plant]


def _case(plant: dict[str, Any], path: Path, context: Context) -> tuple[Case | None, list[str]]:
    keys = {key: value for key, value in plant.items() if key in CaseSpec.model_fields}
    try:
        spec = CaseSpec.model_validate(keys, context=context)
        return spec.load_case(stored=not context.runs_code), []
    except ValidationError:
        return None, []  # reported with the rest of [plant]
    except InputError as error:
        return None, [f"{path}: {one}" if one.startswith("plant.") else one for one in error.problems]


def _context(path: Path, step: float | None, case: Case | None, groups: Mapping[str, Any]) -> Context:
    context = Context(path.parent, step, groups=list(groups))
    if case:
        context.buses, context.areas = case.index, case.areas
        context.lines = dict.fromkeys(line.name for line in case.lines)
        context.machines = dict.fromkeys(machine.name for machine in case.machines)
    return context


def _event_problems(scenario: Scenario, event: Event) -> list[str]:
    return event.problems(scenario.agents[event.group]) if isinstance(event, AgentEvent) else []
