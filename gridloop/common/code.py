"""Finding and running the code that a `kind` names, and noting which files a run folder must keep with it.

Code is run afresh for each scenario, so that a notebook sees its edits and no state outlives a run.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import ValidationInfo

from gridloop.common.errors import InputError, suggest
from gridloop.common.imports import MAX_MEGABYTES, Imports, imported_names
from gridloop.common.reads import is_installed, noting_reads
from gridloop.common.spec import context_of, input_file
from gridloop.common.text import MEGABYTE, read_text
from gridloop.common.tracebacks import users_traceback

MAX_PACKAGE_MEGABYTES = 200

# What users' code has added to `sys.path`, and to `sys.modules` under these top-level names.
_added_paths: list[str] = []
_added_modules: set[str] = set()


@dataclass
class Code:
    """Where a user's agent, law or dynamic model comes from."""

    file: Path | None = None  # None when it is installed
    module: str = ""  # its dotted name, unless the file is run by itself
    files: list[Path] = field(default_factory=list)  # all that are copied into a run folder
    left_behind: dict[str, Path] = field(default_factory=dict)  # by name, modules that are only fingerprinted

    @property
    def home(self) -> Path:
        """The folder from which the code imports."""
        assert self.file
        return self.file.parents[self.module.count(".") + (bool(self.module) and self.file.name == "__init__.py")]

    @property
    def root(self) -> Path:
        """The deepest folder that holds `home` and all the files."""
        on_its_drive = [file for file in self.files if file.anchor == self.home.anchor]  # Windows has several
        return Path(os.path.commonpath([self.home, *on_its_drive]))

    def stored_kind(self, kind: str, names: dict[Path, str]) -> str:
        """How a saved scenario names this code, given the new name of each file."""
        if self.file is None:
            return kind
        place = names[self.file]
        if self.module:
            place = place.removesuffix(self.file.relative_to(self.home).as_posix()) + self.module
        return place if kind.lower().endswith(".fmu") else f"{place}:{kind.rpartition(':')[2]}"


def forget_code() -> None:
    """Undo what earlier scenarios imported. Otherwise a copy that lacks a file would find the original's."""
    _unimport(_added_modules)
    for entry in _added_paths:
        with suppress(ValueError):
            sys.path.remove(entry)
    _added_paths.clear()
    _added_modules.clear()


def _unimport(tops: set[str]) -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] in tops] if tops else ():
        del sys.modules[name]


def load_class(kind: str, info: ValidationInfo, *bases: type, wanted: str = "") -> Any:
    """The class that "file.py:Class" or "package.module:Class" names. It must inherit from one of `bases`.

    `wanted` says in words what it should be, for the error. By default that is an agent.
    """
    context, (place, _, name) = context_of(info), kind.rpartition(":")
    try:
        code = _find(place, info)
        with _as_failure_of(code.file or place):
            if code.file and code.file.name in context.classes:
                module = _module_with(code, context.classes[code.file.name])
            else:
                module = _run(code, context.folder.resolve()) if code.file else import_module(code.module)
            found = getattr(module, name, None)
    except InputError as error:
        raise ValueError(str(error)) from None
    context.code.setdefault(kind, code)
    context.files += code.files

    def fits(value: Any) -> bool:
        return isinstance(value, type) and issubclass(value, bases) and value not in bases

    if not fits(found):
        hint = suggest(name, [key for key, value in vars(module).items() if fits(value)])
        if wanted:
            raise ValueError(f"{code.file or place} has no {name!r} that is {wanted}; {hint}")
        hint = f"write `class {name}(Agent)`" if isinstance(found, type) else hint
        law = ", and no whole law of that name" if len(bases) > 1 else ""
        raise ValueError(f"{code.file or place} has no subclass of gridloop.Agent named {name!r}{law}; {hint}")
    return found


@contextmanager
def _as_failure_of(place: Path | str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(f"{place} failed to load:\n{users_traceback(error)}") from None


def _find(place: str, info: ValidationInfo) -> Code:
    path = context_of(info).folder / Path(place).expanduser()
    if place.lower().endswith(".py") or path.is_file():
        return _of_file(input_file(place, info))
    module, top = path.name, path.name.partition(".")[0]
    if file := _module_file(path.parent, module):
        return Code(file.resolve(), module)
    if place == module and top.isidentifier() and (location := _location(top)):
        if is_installed(location):
            return Code(None, module, left_behind={top: location})
        if file := _module_file(location.parent, module):
            return Code(file.resolve(), module)
    raise ValueError(
        f"there is no module {module!r}, neither installed nor in {path.parent.resolve()}; "
        'a file is named as "file.py:Class"'
    )


def _of_file(file: Path) -> Code:
    """A file with relative imports is a module of the package that it lies in."""
    with _as_failure_of(file):
        if not any(level for level, _ in imported_names(file)):
            return Code(file)
    package = file.parent
    while (package.parent / "__init__.py").is_file():
        package = package.parent
    return Code(file, ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"))


def _module_file(folder: Path, module: str) -> Path | None:
    place = folder.joinpath(*module.split("."))
    return next((file for file in (place / "__init__.py", Path(f"{place}.py")) if file.is_file()), None)


def _location(name: str) -> Path | None:
    """The folder or the file that Python would import under this name."""
    with suppress(ImportError, ValueError):
        if (spec := find_spec(name)) and (found := [*(spec.submodule_search_locations or ()), spec.origin][0]):
            return Path(found).resolve() if Path(found).exists() else None
    return None


def _run(code: Code, scenario_folder: Path) -> ModuleType:
    assert code.file
    home, imports = code.home, Imports(code.file, code.home)
    code.files = list(dict.fromkeys([*imports.files, *_package_files(home / code.module.partition(".")[0], code)]))
    beside = code.files if code.module else code.files[1:]
    tops = {file.relative_to(home).parts[0].removesuffix(".py") for file in beside if file.is_relative_to(home)}
    _unimport(tops := tops - {"gridloop"})
    _added_modules.update(tops)
    with _importing_from(home, first=bool(beside)) as imported, noting_reads() as reads:
        module = import_module(code.module) if code.module else _execute(code.file)
    # What is read from the working folder would not be found in the copy. `check` tells of it.
    found = [path.resolve() for path in (*imported, *reads) if path.is_absolute()]
    near = [path for path in found if path.is_relative_to(home) or path.is_relative_to(scenario_folder)]
    code.files = list(dict.fromkeys([*code.files, *near, *imported]))
    code.left_behind = _left_behind(imports, home)
    return module


def _left_behind(imports: Imports, home: Path) -> dict[str, Path]:
    places = {name: _location(name) for name in sorted(imports.elsewhere - _added_modules)}
    return {
        name: place
        for name, place in places.items()
        if place and not is_installed(place) and not place.is_relative_to(home)
    }


def _module_with(code: Code, given: type) -> ModuleType:
    """A module that holds a class given from Python, in place of running the file that was made from it."""
    assert code.file
    imports, module = Imports(code.file, code.home), ModuleType(code.file.stem)
    code.files, code.left_behind = imports.files, _left_behind(imports, code.home)
    setattr(module, given.__name__, given)
    return module


def _package_files(package: Path, code: Code) -> list[Path]:
    """Every file of the package that a kind names, since it is copied whole, with its data."""
    if not (code.module and (package / "__init__.py").is_file()):
        return []
    files = [
        file
        for file in sorted(package.rglob("*"))
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) or part == "runs" for part in file.relative_to(package).parts)
    ]
    if sum(file.stat().st_size for file in files) > MAX_PACKAGE_MEGABYTES * MEGABYTE:
        raise InputError(f"{package}: is over the limit of {MAX_PACKAGE_MEGABYTES} MB; install the package")
    return files


@contextmanager
def _importing_from(home: Path, first: bool) -> Iterator[list[Path]]:
    """Put `home` on the path. The list then gets the files imported from there, or from folders the code added."""
    paths, modules, imported = list(sys.path), set(sys.modules), list[Path]()
    sys.path.insert(0 if first else len(sys.path), str(home))
    invalidate_caches()
    try:
        yield imported
    finally:
        added = [str(home), *(entry for entry in sys.path if entry not in (*paths, str(home)))]
        _added_paths.extend(added)
        folders = [Path(entry).resolve() for entry in added]
        for name in sorted(sys.modules.keys() - modules):
            spec = getattr(sys.modules[name], "__dict__", {}).get("__spec__")
            file = Path(spec.origin).resolve() if spec and spec.has_location else None
            if file and any(map(file.is_relative_to, folders)) and not is_installed(file):
                imported.append(file)
                _added_modules.add(name.partition(".")[0])


def _execute(file: Path) -> ModuleType:
    module = ModuleType(f"gridloop_agent_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # annotations are resolved through it
    exec(compile(read_text(file, MAX_MEGABYTES), file, "exec"), vars(module))
    return module
