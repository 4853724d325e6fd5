"""Lists what users may rely on: Python names and signatures, commands and options, and scenario keys.

At a release, store the list: python tests/public_interface.py > tests/fixtures/interface-of-VERSION.txt
"""

import inspect
import json
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import gridloop
import gridloop.cli
from gridloop.agents.custom import CustomGroup
from gridloop.scenarios.kinds import KINDS, law_group
from gridloop.scenarios.schema import EVENTS, Scenario

NEEDS = "needs "  # begins a fact that binds the user; every other fact binds gridloop


def interface():
    """Each public name, command and scenario table, with a list of facts about it."""
    run = gridloop.load(Path(__file__).with_name("fixtures") / "run-format-1")
    entries = [*_python("gridloop", gridloop), *_object("run", run), *_object("signal", run["frequency"])]
    entries += _object("error", gridloop.InputError(""))
    entries += [*_commands("$ gridloop", _main_command()), *_table("scenario", Scenario)]
    for kind, event in EVENTS.items():
        entries += _table(f"events({kind})", event)
    for kind, group in ({kind: law_group(kind) for kind in KINDS} | {"own": CustomGroup}).items():
        entries += _table(f"agents({kind})", group)
    facts = {}
    for name, more in entries:
        facts[name] = list(dict.fromkeys([*facts.get(name, []), *more]))
    return facts


def _python(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from _python(f"{name}.{member}", getattr(thing, member))
        return
    try:
        yield name, list(_signature(thing))
    except (TypeError, ValueError):  # it has no signature, as a constant or a type alias
        yield name, []
    if inspect.isclass(thing):
        yield from _object(name, thing)


def _object(name, thing):
    members = {*dir(thing), *getattr(thing, "__annotations__", ())}
    members = sorted(one for one in members if not one.startswith("_") or one in ("__getitem__", "__len__"))
    yield name, [f"has {member}" for member in members]
    for member in members:
        if inspect.isfunction(method := inspect.getattr_static(thing, member, None)):
            yield f"{name}.{member}", _signature(method)


def _signature(function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name = parameter.name
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"takes any {parameter.kind.description} arguments"
        elif name != "self":
            yield f"takes {name}"
            yield NEEDS + name if parameter.default is parameter.empty else f"{name} = {parameter.default!r}"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{name} at {position}"


def _main_command():
    for module in pkgutil.iter_modules(gridloop.cli.__path__):
        import_module(f"gridloop.cli.{module.name}")
    return typer.main.get_command(gridloop.cli.app)


def _commands(name, command):
    facts, arguments = [], [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        words = [f"argument {arguments.index(one) + 1}"] if one in arguments else [*one.opts, *one.secondary_opts]
        facts += [f"takes {word}" for word in words]
        facts += [f"{words[0]} repeats"] if one.multiple or one.nargs < 0 else []
        facts += [NEEDS + words[0]] if one.required else []
    yield name, facts
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _table(name, table):
    for key, field in table.model_fields.items():
        key, default = field.alias or key, field.get_default(call_default_factory=True)
        yield name, [f"takes {key}", *([NEEDS + key] if field.is_required() else [])]
        if not (field.is_required() or default in (None, [], {}) or isinstance(default, BaseModel)):
            yield name, [f"{key} = {json.dumps(default)}"]
        if key != "kind":  # each kind has an entry of its own
            yield name, [f"{key} may be {choice}" for choice in _choices(field.annotation)]
        for hint in _parts(field.annotation):
            if inspect.isclass(hint) and issubclass(hint, BaseModel):
                yield from _inner_tables(f"{name}.{key}" + "(file)" * ("file" in hint.model_fields), hint)


def _inner_tables(name, table):
    """A table whose `kind` chooses a subclass is listed once for each kind."""
    if name in ("scenario.events", "scenario.agents"):  # `interface` lists their kinds
        return
    yield from _table(name, table)
    if "kind" in table.model_fields:
        for subclass in table.__subclasses__():
            if get_origin(hint := subclass.model_fields["kind"].annotation) is Literal:
                yield from _table(f"{name}({get_args(hint)[0]})", subclass)


def _choices(hint):
    return [choice for part in _parts(hint) if get_origin(part) is Literal for choice in get_args(part)]


def _parts(hint):
    """A type, and all the types inside it."""
    yield hint
    for part in get_args(hint):
        yield from _parts(part)


if __name__ == "__main__":
    for name, facts in interface().items():
        print(f"{name}: {'; '.join(facts)}".strip())
