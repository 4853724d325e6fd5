"""A class that exists only in memory, as from a notebook, written out as a file that defines it again.

The file holds the source of its functions, and the present value of its attributes and of all that the functions name.
What is installed is imported. Nothing is pickled, so the file can be read, and runs on any later Python.
"""

import ast
import dis
import inspect
import math
import sys
import textwrap
from collections import deque
from importlib import import_module
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from gridloop.common.reads import is_installed

MAX_NUMBERS = 100_000
_PUBLIC = ["gridloop", "gridloop.toolkit", "gridloop.models"]
_MADE_BY_PYTHON = {"__module__", "__dict__", "__weakref__", "__annotations__", "__qualname__", "__firstlineno__"}
_MADE_BY_PYTHON |= {"__static_attributes__", "__annotate_func__", "__annotations_cache__", "__doc__"}


class Unwritable(Exception):
    """Some part of the class cannot be written as source code. The message names that part."""


class ClassSource:
    """`text` is the source of a file that defines the class. Raises Unwritable."""

    def __init__(self, kind: type) -> None:
        self.modules: set[ModuleType] = set()  # those of the user's own that the file imports
        self._imports: set[str] = set()
        self._parts: list[str] = []
        self._names: dict[str, Any] = {}
        self._later: list[tuple[str, Any]] = []  # names that functions use, which may be defined after them
        self._bind(kind.__name__, kind)
        while self._later:
            self._bind(*self._later.pop(0))
        opening = f'"""{kind.__name__}, as it was in the Python process that began the run."""'
        self.text = "\n\n".join([opening, "\n".join(sorted(self._imports)), *self._parts]) + "\n"

    def _bind(self, name: str, value: Any) -> None:
        if name in self._names:
            if self._names[name] is not value:
                raise Unwritable(f"it uses two things that are both named `{name}`")
            return
        self._names[name] = value
        if isinstance(value, ModuleType):
            self._import(value, name)
        elif isinstance(value, type | FunctionType) and not _is_library(sys.modules.get(value.__module__)):
            self._parts.append(self._class(name, value) if isinstance(value, type) else self._function(name, value))
        else:
            self._parts.append(f"{name} = {self._value(value, name)}")

    def _import(self, module: ModuleType, name: str) -> None:
        if not _is_library(module):
            if not getattr(module, "__file__", None) or module.__name__ == "__main__":
                raise Unwritable(f"`{name}` is a module without a file of its own")
            self.modules.add(module)
        self._imports.add(f"import {module.__name__}" + (f" as {name}" if name != module.__name__ else ""))

    def _class(self, name: str, kind: type) -> str:
        if type(kind) is not type or "__dataclass_fields__" in vars(kind) or issubclass(kind, tuple):
            raise Unwritable(f"`{name}` is a class that Python generates")
        bases = ", ".join(self._value(base, f"a base of {name}") for base in kind.__bases__)
        lines = [f"{key}: {self._hint(hint, kind, key)}" for key, hint in inspect.get_annotations(kind).items()]
        lines += [self._member(key, value) for key, value in vars(kind).items() if key not in _MADE_BY_PYTHON]
        return f"class {name}({bases}):\n{textwrap.indent(chr(10).join(lines) or 'pass', '    ')}"

    def _hint(self, hint: Any, kind: type, key: str) -> str:
        if isinstance(hint, str):  # under `from __future__ import annotations`
            hint = inspect.get_annotations(kind, eval_str=True)[key]
        return self._value(hint, f"the annotation of {key}")

    def _member(self, name: str, value: Any) -> str:
        if isinstance(value, classmethod | staticmethod):
            return f"@{type(value).__name__}\n{self._function(name, value.__func__)}"
        if isinstance(value, property) and not (value.fset or value.fdel):
            return f"@property\n{self._function(name, value.fget)}"
        return (
            self._function(name, value) if isinstance(value, FunctionType) else f"{name} = {self._value(value, name)}"
        )

    def _function(self, name: str, function: Any) -> str:
        node = _definition(name, function)
        node.name, node.decorator_list, node.returns = name, [], None
        for argument in ast.walk(node):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        by_name = function.__kwdefaults__ or {}
        node.args.defaults = [self._node(value, name) for value in function.__defaults__ or ()]
        node.args.kw_defaults = [
            self._node(by_name[one.arg], name) if one.arg in by_name else None for one in node.args.kwonlyargs
        ]
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        self._later += [(key, cell.cell_contents) for key, cell in cells if key != "__class__"]
        self._later += [
            (key, function.__globals__[key]) for key in _globals(function.__code__) if key in function.__globals__
        ]
        return ast.unparse(node)

    def _node(self, value: Any, function: str) -> ast.expr:
        return ast.parse(self._value(value, f"a default of {function}"), mode="eval").body

    def _value(self, value: Any, name: str) -> str:
        """A Python expression that gives the value. `name` says in an error what holds it."""
        kind = type(value)

        def each(values: Any) -> str:
            return ", ".join(self._value(one, name) for one in values)

        if isinstance(value, np.ndarray | np.generic) and kind.__module__ == "numpy" and value.dtype.kind in "biufc":
            if value.size > MAX_NUMBERS:
                raise Unwritable(f"`{name}` has over {MAX_NUMBERS:,} numbers")
            self._imports.add("import numpy")
            order = ", order='F'" if np.isfortran(np.asarray(value)) else ""  # which changes how products round
            text = f"numpy.array({self._value(value.tolist(), name)}, '{value.dtype}'{order})"
            return f"{text}.reshape({value.shape})" if not value.size else text if kind is np.ndarray else f"{text}[()]"
        if kind is float and not math.isfinite(value):
            return f"float('{value}')"
        if value is None or value is ... or kind in (bool, int, float, complex, str, bytes, range, slice):
            return repr(value)
        if kind in (list, tuple):
            return f"[{each(value)}]" if kind is list else f"({each(value)}{',' * (len(value) == 1)})"
        if kind is dict:
            return (
                "{"
                + ", ".join(f"{self._value(key, name)}: {self._value(one, name)}" for key, one in value.items())
                + "}"
            )
        if kind in (set, frozenset):
            return f"{kind.__name__}([{each(sorted(value, key=repr))}])"
        if kind is deque:
            return f"{self._value(deque, name)}([{each(value)}], {value.maxlen})"
        if isinstance(value, PurePath):
            return f"{self._value(Path, name)}({str(value)!r})"
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return f"{self._value(kind, name)}({each(value)})"
        if (origin := get_origin(value)) and get_args(value):
            self._imports.add("import typing")
            generic = "typing.Union" if origin in (Union, UnionType) else self._value(origin, name)
            return f"{generic}[{each(get_args(value))}]"
        return self._named(value, name)

    def _named(self, value: Any, name: str) -> str:
        if value is type(None):
            return "None"
        if (home := _home(value)) == "builtins":
            return str(value.__name__)
        if home:
            self._imports.add(f"import {home}")
            return f"{home}.{value.__name__}"
        if not isinstance(value, type | FunctionType) or _is_library(sys.modules.get(value.__module__)):
            raise Unwritable(f"`{name}` holds a {getattr(value, '__name__', type(value).__name__)}")
        self._bind(value.__name__, value)
        return value.__name__


def _is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return is_installed(Path(file)) if file else module.__name__ in sys.builtin_module_names


def _home(value: Any) -> str | None:
    """The outermost installed module that has the value, which is the likeliest to have it in later versions."""
    parts = (getattr(value, "__module__", None) or "").split(".")
    if not _is_library(sys.modules.get(".".join(parts))):
        return None
    homes = _PUBLIC if parts[0] == "gridloop" else [".".join(parts[:count]) for count in range(1, len(parts) + 1)]
    name = getattr(value, "__name__", "")
    return next((home for home in homes if getattr(import_module(home), name, None) is value), None)


def _definition(name: str, function: Any) -> ast.FunctionDef | ast.AsyncFunctionDef:
    if not isinstance(function, FunctionType) or hasattr(function, "__wrapped__") or function.__name__ == "<lambda>":
        raise Unwritable(f"`{name}` is a lambda or a decorated function")
    try:
        source = inspect.getsource(function)
        # Inside a block, so that its indentation and that of its strings can stay.
        node = ast.parse(f"if 1:\n{source}").body[0].body[0] if source[0].isspace() else ast.parse(source).body[0]  # type: ignore[attr-defined]
    except (OSError, SyntaxError, IndexError):
        raise Unwritable(f"Python has not kept the source of `{name}`") from None
    if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) or node.name != function.__code__.co_name:
        raise Unwritable(f"the file of `{name}` has changed since it was defined")
    return node


def _globals(code: CodeType) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return names + [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _globals(inner)]
