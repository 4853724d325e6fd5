"""Classes that a caller gives in place of their names. Each gets a file, so that the scenario can be stored."""

import shutil
import sys
import tempfile
import weakref
from pathlib import Path
from types import ModuleType
from typing import Any

from gridloop.common.altered import first_altered
from gridloop.common.class_source import ClassSource, Unwritable
from gridloop.common.imports import Imports


class GivenClasses:
    """This process runs the classes themselves. Other processes, and later runs, have their files."""

    def __init__(self) -> None:
        self.by_file: dict[str, type] = {}
        self.lacking: list[str] = []  # for each class that no file could be made of, the reason
        self._folder: Path | None = None

    def replace_in(self, data: dict[str, Any]) -> None:
        """Replace each class in a scenario's tables by its name, "file.py:Class"."""
        groups, plant = (table if isinstance(table := data.get(key), dict) else {} for key in ("agents", "plant"))
        tables = [group for group in groups.values() if isinstance(group, dict)]
        for table in (*tables, *(group.get("coordinator") for group in tables)):
            if isinstance(table, dict) and "kind" in table:
                table["kind"] = self._kind(table["kind"])
        if isinstance(plant.get("models"), list):
            plant["models"] = list(map(self._kind, plant["models"]))

    def _kind(self, given: Any) -> Any:
        if not isinstance(given, type):
            return given
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="gridloop-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        folder, name = self._folder, given.__name__
        file = folder / f"class_{name}{len(self.by_file) + 1 if f'class_{name}.py' in self.by_file else ''}.py"
        try:
            text = _written_out(given, folder)
        except Unwritable as error:
            if own_file := _own_file(given):
                return f"{own_file}:{name}"
            self.lacking.append(why := f"the class {name} could not be stored, since {error}")
            text = f"raise ImportError({why + '; define it in this file to repeat the run'!r})\n"
        file.write_text(text, encoding="utf-8")
        self.by_file[file.name] = given
        return f"{file}:{name}"


def _own_file(given: type) -> str | None:
    """The file that defines the class, if running that file would give the class as it is now."""
    module = sys.modules.get(given.__module__)
    if not module or module.__name__ == "__main__" or getattr(module, given.__name__, None) is not given:
        return None
    return module.__file__ if _has_file(module) and not first_altered([module]) else None


def _has_file(module: ModuleType | None) -> bool:
    return str(getattr(module, "__file__", "")).endswith(".py")


def _written_out(given: type, folder: Path) -> str:
    """The source of a file that defines the class. The user's modules that it needs are copied into `folder`."""
    try:
        source = ClassSource(given)
        exec(compile(source.text, given.__name__, "exec"), {"__name__": "trial"})  # it only defines things
    except Unwritable:
        raise
    except Exception as error:
        raise Unwritable(f"a file made from it fails: {error}") from None
    if altered := first_altered(source.modules):
        raise Unwritable(f"`{altered}` is not what its file makes it")
    for module in source.modules:
        file = Path(str(module.__file__))
        home = file.parents[module.__name__.count(".") + (file.name == "__init__.py")]
        for needed in Imports(file, home).files if _has_file(module) else ():
            (copy := folder / needed.relative_to(home)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(needed, copy)
    return source.text
