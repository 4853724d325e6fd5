"""What a user's file imports, read from its text, so that imports inside functions are found too."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

from gridloop.common.text import read_text

MAX_MEGABYTES = 5


class Imports:
    """The imports of one file and, in turn, of the files that it imports from `home` or by relative imports."""

    def __init__(self, file: Path, home: Path) -> None:
        self.files = [file]
        self.elsewhere: set[str] = set()  # the names of libraries, and of whatever else is not in `home`
        for known in self.files:
            for level, name in imported_names(known):
                found = module_files(known.parents[level - 1] if level else home, name)
                self.files += [one for one in found if one not in self.files]
                if not (found or level):
                    self.elsewhere.add(name.partition(".")[0])
        self.elsewhere -= sys.stdlib_module_names


def imported_names(file: Path) -> Iterator[tuple[int, str]]:
    """Each imported name that may be a module, as its number of leading dots and the rest of the name."""
    for node in ast.walk(ast.parse(read_text(file, MAX_MEGABYTES), str(file))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, package = (node.level, node.module) if isinstance(node, ast.ImportFrom) else (0, None)
            for alias in node.names:
                name = f"{package}.{alias.name}" if package else alias.name
                if level or name.partition(".")[0] != "gridloop":
                    yield level, name


def module_files(folder: Path, name: str) -> list[Path]:
    """The file of a module, or all those of the package that it is in. A plain folder is a namespace package."""
    for part in name.split("."):
        if (folder / part / "__init__.py").is_file():
            return sorted((folder / part).rglob("*.py"))
        if (folder / f"{part}.py").is_file():
            return [folder / f"{part}.py"]
        folder /= part
    return []
