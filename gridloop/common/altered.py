"""Whether a user's module, as it is in memory, still says what its file says.

Another process has only the file. After `config.GAIN = 5`, or an edit without a reload, it would run another law than
the caller's class does.
"""

from collections.abc import Iterable, Mapping
from importlib.util import module_from_spec
from numbers import Number
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from gridloop.common.reads import is_installed

DEPTH = 6  # of containers and objects within each other


def first_altered(own: Iterable[ModuleType]) -> str | None:
    """A name in these modules, or in the user's modules that they import, that is not what its file makes it."""
    modules = sorted(own, key=lambda module: module.__name__)
    for module in modules:
        modules += [one for one in vars(module).values() if _is_own_module(one) and one not in modules]
        if name := _first_difference(module):
            return name
    return None


def _is_own_module(value: Any) -> bool:
    file = vars(value).get("__file__") if isinstance(value, ModuleType) else None
    return bool(file) and not is_installed(Path(str(file))) and value.__name__.partition(".")[0] != "gridloop"


def _first_difference(module: Any) -> str | None:
    try:
        fresh = module_from_spec(module.__spec__)
        module.__spec__.loader.exec_module(fresh)
    except Exception:
        return str(module.__name__)
    now, filed = (_state(vars(one), module.__name__) for one in (module, fresh))
    return next((f"{module.__name__}.{name}" for name in now | filed if now.get(name) != filed.get(name)), None)


def _state(value: Any, home: str, depth: int = DEPTH) -> Any:
    """A value's data and code in a form that can be compared, or None if it has none, as for a library's object."""
    if isinstance(value, FunctionType):
        return value.__code__
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if value is None or isinstance(value, Number | str | bytes | Path | np.generic):
        return repr(value)
    if not depth or isinstance(value, ModuleType):
        return None
    if isinstance(value, Mapping):
        return {key: _state(item, home, depth - 1) for key, item in value.items() if not str(key).startswith("__")}
    if isinstance(value, list | tuple):
        return [_state(item, home, depth - 1) for item in value]
    is_own = getattr(value, "__module__", None) == home
    return _state(getattr(value, "__dict__", {}), home, depth - 1) if is_own else None
