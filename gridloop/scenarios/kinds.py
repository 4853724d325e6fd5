"""Finding the `Group` class that a table's `kind` names."""

import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo, model_validator

from gridloop.agents.agent import Agent
from gridloop.agents.custom import custom_group
from gridloop.agents.driven import KIND as DRIVEN
from gridloop.agents.driven import DrivenGroup
from gridloop.agents.external import KIND as EXTERNAL
from gridloop.agents.external import ExternalGroup
from gridloop.agents.fmu import fmu_agent
from gridloop.agents.group import Group, Placement
from gridloop.agents.setting import Setting
from gridloop.agents.tick import COORDINATOR, Address
from gridloop.common.code import load_class
from gridloop.common.errors import suggest
from gridloop.common.spec import context_of

KINDS = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parents[1] / "laws")])]


class Unloaded(Group):
    """Stands in for a user's group where its code must not run. It assumes an agent at every address."""

    takes_device_events = True

    @model_validator(mode="wrap")
    @classmethod
    def _common_keys(cls, data: Any, validate: Any) -> Any:
        return validate({key: data[key] for key in ("kind", "enabled", "period") if key in data})

    def place(self, setting: Setting) -> list[Placement]:
        addresses: list[Address] = [*setting.case.index, COORDINATOR]
        return [Placement(address, [], Agent) for address in addresses]


def law_group(kind: str) -> type[Group]:
    group: type[Group] = import_module(f"gridloop.laws.{kind}").GROUP
    return group


def group_class(table: dict[str, Any], info: ValidationInfo) -> type[Group]:
    if isinstance(kind := table.get("kind"), Agent):
        raise ValueError(
            f"its kind must be the class itself, without (): {type(kind).__name__}; its keys set parameters"
        )
    if kind == DRIVEN:
        return DrivenGroup
    if kind == EXTERNAL or (kind is None and table.get("external", table.get("free_running"))):
        return ExternalGroup
    if kind in KINDS:
        return law_group(kind)
    if not isinstance(kind, str) or not (":" in kind or kind.lower().endswith(".fmu")):
        problem = "needs a kind" if kind is None else f"there is no kind {kind!r}"
        raise ValueError(f'{problem}; {suggest(kind, KINDS)} (your own agent is named as "file.py:Class")')
    if not context_of(info).runs_code:
        return Unloaded
    if kind.lower().endswith(".fmu"):
        return custom_group(fmu_agent(kind, info), table, info)
    found = load_class(kind, info, Agent, Group)
    return found if issubclass(found, Group) else custom_group(found, table, info)
