"""Putting off the import of parts of NumPy that a run never uses.

SciPy copies all of NumPy's names as it is imported, and so loads these parts too. That takes a twentieth of a second.
"""

from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

_SELDOM_USED = "f2py", "testing", "polynomial", "ma"


def defer_numpy_extras() -> None:
    """Each of them is then imported when it is first used. Call this only in gridloop's own processes."""
    for name in _SELDOM_USED:
        stand_in = ModuleType(f"numpy.{name}")
        stand_in.__getattr__ = partial(_attribute, stand_in.__name__)  # type: ignore[method-assign]
        vars(np).setdefault(name, stand_in)  # a real import replaces it


def _attribute(module: str, name: str) -> Any:
    return getattr(import_module(module), name)
