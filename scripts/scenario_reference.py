"""Write docs/scenario-reference.md from the schema: python scripts/scenario_reference.py"""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gridloop.agents.custom import Coordinator, CustomGroup
from gridloop.agents.driven import DrivenGroup
from gridloop.agents.external import ExternalGroup
from gridloop.agents.group import Group
from gridloop.common.spec import Event, Unit
from gridloop.common.tables import TableFile
from gridloop.common.units import SHARE
from gridloop.grid.own_models import OwnModel
from gridloop.scenarios.kinds import KINDS, law_group
from gridloop.scenarios.schema import EVENTS, Scenario

PAGE = Path(__file__).parents[1] / "docs" / "scenario-reference.md"
OPENING = """# Scenario reference

Every key of a [scenario](scenarios.md). `python scripts/scenario_reference.py` writes this page from the schema.
Where a value shows a unit, a bare number is in that unit, and text such as `"50 ms"` may be in
[any other of its kind](scenarios.md#units).
"""
WORDS = {
    float: "number",
    int: "integer",
    bool: "true or false",
    str: "text",
    Path: "file",
    Any: "values",
    OwnModel: "text",
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def link(title: str) -> str:
    return f"[{title}](#{title.lower().replace('.', '').replace(' ', '-')})"


def meanings(table: type[BaseModel]) -> dict[str, str]:
    """Map each field to the docstring under it. pydantic could read them, but that would slow every process's start."""
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(below.value).split())
        for parent in reversed(table.__mro__)
        if parent.__module__.startswith("gridloop.")
        for field, below in pairwise(ast.parse(inspect.getsource(parent)).body[0].body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


class Reference:
    """Each table is described once, where it is first met, and linked from everywhere else."""

    def __init__(self) -> None:
        self.titles: dict[type[BaseModel], str] = {Event: "Events", Group: "Groups"}
        self.waiting: list[type[BaseModel]] = []
        self.rows: dict[str, list[str]] = {}

    def section(
        self, table: type[BaseModel], title: str, level: int, base: type[BaseModel] = BaseModel
    ) -> Iterator[str]:
        """One table's text, and then that of the tables inside it. Keys that it inherits from `base` are left out."""
        self.titles[table] = title
        yield f"{'#' * level} {title}\n"
        if table.__doc__:
            yield f"{inspect.cleandoc(table.__doc__)}\n"
        shared = {} if base is BaseModel else base.model_fields
        prefix = "" if table is Scenario else f"{title}."
        meaning = meanings(table)
        rows = [
            self.row(field.alias or name, field, prefix, meaning.get(name, ""))
            for name, field in table.model_fields.items()
            if name != "kind" or table is Group
            if name not in shared or field.default != shared[name].default
        ]
        for earlier, known in self.rows.items():
            if len(same := [row for row in rows if row in known]) > 2:
                rows = [row for row in rows if row not in same]
                yield f"As in {link(earlier)}: {', '.join(row.split()[1] for row in same)}.\n"
        self.rows[title] = rows
        if rows:
            yield "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows, ""])
        inner, self.waiting = self.waiting, []
        for other in inner:
            yield from self.section(other, self.titles[other], min(level + 1, 4))
            if "kind" in other.model_fields and other is not Coordinator:  # a coordinator's subclasses are users' own
                for kind in other.__subclasses__():
                    (name,) = get_args(kind.model_fields["kind"].annotation)
                    yield from self.section(kind, f"{self.titles[other]} of kind {name}", 4, other)

    def row(self, key: str, field: FieldInfo, prefix: str, meaning: str) -> str:
        default = field.get_default(call_default_factory=True)
        if field.is_required():
            shown = "required"
        else:
            shown = "" if default in (None, [], {}) or isinstance(default, BaseModel) else f"`{json.dumps(default)}`"
        value = self.describe(field.annotation, field.metadata, prefix + key)
        cells = f"`{key}`", value, shown, meaning
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"

    def describe(self, hint: Any, marks: list[Any], place: str) -> str:
        """Words for a type, with the units and bounds among its `marks`. A new table is queued, and named `place`."""
        if unit := next((mark for mark in marks if isinstance(mark, Unit)), None):
            plain = self.describe(hint, [mark for mark in marks if mark is not unit], place)
            return f"{plain} (or %)" if unit.quantity is SHARE else f"{plain} ({unit.symbol})"
        origin, parts = get_origin(hint), get_args(hint)
        if any(getattr(getattr(mark, "func", None), "__name__", "") == "_buses" for mark in marks):
            return "buses"
        if origin is Annotated:
            more = [one for mark in parts[1:] for one in (mark.metadata if isinstance(mark, FieldInfo) else [mark])]
            return self.describe(parts[0], more, place)
        if origin in (Union, UnionType):
            return " or ".join(self.describe(part, [], place) for part in parts if part is not NoneType)
        if origin is Literal:
            return ", ".join(f"`{json.dumps(part)}`" for part in parts)
        if origin in (list, tuple, dict):
            item = self.describe(parts[origin is dict], [], place)
            return f"table of {item}" if origin is dict else f"list of {item}"
        if inspect.isclass(hint) and issubclass(hint, BaseModel):
            if hint not in self.titles:
                self.titles[hint] = f"{place} as a file" if hint is TableFile else place
                self.waiting.append(hint)
            return link(self.titles[hint])
        bounds = [
            f"{sign} {getattr(mark, key):g}" for mark in marks for key, sign in BOUNDS.items() if hasattr(mark, key)
        ]
        return f"{WORDS[hint]} {', '.join(bounds)}".strip()


def page() -> str:
    reference = Reference()
    parts = [OPENING, *reference.section(Scenario, "Top level", 2), *reference.section(Event, "Events", 2)]
    for kind, event in EVENTS.items():
        parts += reference.section(event, kind, 3, Event)
    parts += reference.section(Group, "Groups", 2)
    for kind, group in {
        **{kind: law_group(kind) for kind in KINDS},
        "Your own": CustomGroup,
        "drive": DrivenGroup,
        "external": ExternalGroup,
    }.items():
        parts += reference.section(group, kind, 3, Group)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
