"""How the kernel is compiled, and kept on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from gridloop.grid import dynamics
from gridloop.grid.dynamics.model import BLOCKS

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime there is no allocation, and so no counting of references to arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

for _block in BLOCKS:
    register_jitable(**_OPTIONS)(_block)


@cache
def _inner(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inner(function: F) -> F:
    """A function that only compiled code calls."""
    return cast(F, _inner(function))


def compiled(function: F, arguments: tuple[Any, ...]) -> F:
    """For arguments of exactly these types, which are not checked again: that would cost as much as a step."""
    dispatcher, message = _outer(function)
    with event.install_listener("numba:compile", _Announcer(message)):
        return cast(F, dispatcher.compile(tuple(map(numba.typeof, arguments))))


@cache
def _outer(function: Callable[..., Any]) -> tuple[Any, str]:
    # numba's cache notices a change only in the function's own file. Its name must tell of the others.
    sources = sorted([*Path(__file__).parent.glob("*.py"), *Path(dynamics.__file__).parent.glob("*.py")])
    function.__qualname__ += "_" + hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    try:
        return numba.njit(cache=True, **_OPTIONS)(function), "this happens once, and takes some seconds"
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**_OPTIONS)(function), "set NUMBA_CACHE_DIR to a writable folder to do this only once"


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, message: str) -> None:
        self._message = message

    def on_start(self, _: object) -> None:
        if self._message:
            print(f"Compiling the AC plant; {self._message}.", file=sys.stderr, flush=True)
        self._message = ""

    def on_end(self, _: object) -> None:
        pass
