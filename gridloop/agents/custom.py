"""A user's own agent, named in a scenario as `file.py:Class`."""

import ast
import copy
import sys
import traceback
import typing
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from pydantic import ConfigDict, Field, SerializationInfo, ValidationInfo, create_model, field_serializer

from gridloop.agents.agent import Agent
from gridloop.agents.group import Group, Placement
from gridloop.agents.setting import Setting
from gridloop.common.errors import suggest
from gridloop.common.spec import Buses, InputFile, context_of, input_file, stored_name
from gridloop.common.text import read_text

MAX_MEGABYTES = 5


class CustomGroup(Group):
    """Your own agent. Its annotated class attributes are further keys."""

    model_config = ConfigDict(arbitrary_types_allowed=True)
    agent_class: ClassVar[type[Agent]]
    agent_file: ClassVar[Path]

    buses: Buses
    """One agent runs at each. Its neighbours are those of them that are one line away."""

    def place(self, setting: Setting) -> list[Placement]:
        given = {name: getattr(self, name) for name in self.model_fields_set - CustomGroup.model_fields.keys()}
        members = set(self.buses)
        return [
            Placement(
                bus, [b for b in setting.case.neighbours[bus] if b in members], self.agent_class, copy.deepcopy(given)
            )
            for bus in self.buses
        ]

    @field_serializer("kind", when_used="json")
    def _stored_kind(self, kind: str, info: SerializationInfo) -> str:
        return f"{stored_name(self.agent_file, info)}:{kind.rpartition(':')[2]}"


def custom_group(kind: str, info: ValidationInfo) -> type[CustomGroup]:
    """A group whose keys are the parameters of the agent that `kind` names."""
    file, _, name = kind.rpartition(":")
    path = input_file(file, info)
    try:
        siblings = _siblings(path, path.parent, [])
        module = _execute(path, siblings)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} failed to load:\n{users_traceback(error)}") from None
    context_of(info).files += siblings
    agents = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Agent) and value is not Agent
    }
    if name not in agents:
        raise ValueError(f"{path} has no subclass of gridloop.Agent named {name!r}; {suggest(name, agents)}")
    if agents[name].step is Agent.step:
        raise ValueError(f"{name} in {path} needs a method step(self, tick)")
    group: type[CustomGroup] = create_model(name, __base__=CustomGroup, **_parameters(agents[name]))
    group.agent_class, group.agent_file = agents[name], path
    return group


def users_traceback(error: BaseException) -> str:
    """A traceback that starts in the user's own code."""
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(__file__).parents[1])
    theirs = [frame for frame in report.stack if not frame.filename.startswith((package, "<frozen"))]
    if theirs or isinstance(error, SyntaxError):
        report.stack = traceback.StackSummary.from_list(theirs)
    return "".join(report.format()).rstrip()


def _parameters(agent: type[Agent]) -> dict[str, Any]:
    try:
        hints = typing.get_type_hints(agent, include_extras=True)
    except NameError as error:
        raise ValueError(f"an annotation of {agent.__name__} cannot be resolved: {error}") from None
    reserved = {*typing.get_type_hints(Agent), *CustomGroup.model_fields}
    # Defaults stay with the class, so they need no form in TOML. None marks a key that was not given.
    return {
        name: (InputFile if hint is Path else hint, Field(None) if hasattr(agent, name) else Field())
        for name, hint in hints.items()
        if name not in reserved and not name.startswith("_") and typing.get_origin(hint) is not ClassVar
    }


def _siblings(path: Path, folder: Path, found: list[Path]) -> list[Path]:
    """The modules and packages beside the agent's file that it imports, directly or not."""
    for node in ast.walk(ast.parse(read_text(path, MAX_MEGABYTES), str(path))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module or ""] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            for top in {name.partition(".")[0] for name in names} - {"", "gridloop"}:
                package = (folder / top / "__init__.py").is_file()
                for file in sorted((folder / top).rglob("*.py")) if package else [folder / f"{top}.py"]:
                    if file.is_file() and file not in found:
                        found.append(file)
                        _siblings(file, folder, found)
    return found


def _execute(path: Path, siblings: list[Path]) -> ModuleType:
    """Run the file afresh, with its siblings, so that a notebook sees its edits and no state outlives a run."""
    if siblings:
        tops = {sibling.relative_to(path.parent).parts[0].removesuffix(".py") for sibling in siblings}
        for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
            del sys.modules[name]
        sys.path[:] = [str(path.parent), *(entry for entry in sys.path if entry != str(path.parent))]
        invalidate_caches()
    module = ModuleType(f"gridloop_agent_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # annotations are resolved through it
    exec(compile(read_text(path, MAX_MEGABYTES), path, "exec"), vars(module))
    return module
