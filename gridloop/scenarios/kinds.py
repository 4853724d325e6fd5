"""From a group's `kind` to its class."""

import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from gridloop.agents.custom import custom_group
from gridloop.agents.group import Group
from gridloop.common.errors import suggest

KINDS = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parents[1] / "laws")])]


def law_group(kind: str) -> type[Group]:
    group: type[Group] = import_module(f"gridloop.laws.{kind}").GROUP
    return group


def group_class(kind: Any, info: ValidationInfo) -> type[Group]:
    if kind in KINDS:
        return law_group(kind)
    if isinstance(kind, str) and ":" in kind:
        return custom_group(kind, info)
    problem = "needs a kind" if kind is None else f"there is no kind {kind!r}"
    raise ValueError(f'{problem}; {suggest(kind, KINDS)} (your own agent is named as "file.py:Class")')
