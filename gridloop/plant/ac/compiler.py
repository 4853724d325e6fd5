"""How the kernel and the models are compiled, and kept on disk.

Each model is compiled by itself, when a case first has it. The kernel calls it by its address, and so stays the same
for every case and for users' models.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

from gridloop.common.errors import InputError
from gridloop.grid import dynamics
from gridloop.grid.dynamics.model import STEPS, DynamicModel, steps_of
from gridloop.plant.ac import interpreter
from gridloop.plant.ac.disk_cache import keep_on_disk
from gridloop.plant.ac.layout import MACHINE, table_type

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime there is no allocation, and so no counting of references to arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INTERPRETED = numba.config.DISABLE_JIT
_HERE, _MODELS = Path(__file__).parent, Path(dynamics.__file__).parent


def inner(function: F) -> F:
    """Mark a function that only compiled code calls. It is inlined, since a call would copy every array's header."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


@cache
def inlined(function: FunctionType) -> None:
    """Let compiled code call a plain function, and those that it calls.

    It is always inlined. numba names a function's code by numbering the types of its records afresh in each process,
    so cached code that called it by name could get another model's.
    """
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    for name in function.__code__.co_names:
        if isinstance(called := function.__globals__.get(name), FunctionType) and called is not function:
            inlined(called)


@intrinsic  # type: ignore[untyped-decorator]
def _call_model(_: Any, address: Any, step: Any, table: Any, count: Any, machines: Any) -> Any:
    """Call the C function at an address that `address_of` gave."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, pointer = arguments[0].type, ir.IntType(8).as_pointer()
        kinds = [whole, pointer, whole, pointer]
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        passed = zip(arguments[1:], kinds, strict=True)
        builder.call(function, [builder.inttoptr(one, kind) if kind is pointer else one for one, kind in passed])
        return context.get_dummy_value()

    return numba.void(*[numba.uintp] * 5), generate


def _call_models(calls: Any, machines: Any) -> None:
    for call in calls:
        _call_model(call.function, call.step, call.table, call.count, machines.ctypes.data)


call_models = interpreter.call_models if _INTERPRETED else inner(_call_models)


@intrinsic  # type: ignore[untyped-decorator]
def _row(_: Any, table: Any, position: Any) -> Any:
    """A row of a table, in place. Indexing the table's pointer would give a copy."""
    return table.dtype(table, position), lambda context, builder, _, given: builder.gep(given[0], [given[1]])


def compiled(function: F, arguments: tuple[Any, ...]) -> F:
    """Compile for arguments of exactly these types. Calls do not check them, which would cost as much as a step."""
    if _INTERPRETED:
        _tell("NUMBA_DISABLE_JIT is set, so the AC plant runs as plain Python, which is very slow.")
        return cast(F, interpreter.interpreted(function))
    with event.install_listener("numba:compile", _ANNOUNCER):
        return cast(F, _outer(function).compile(tuple(map(numba.typeof, arguments))))


@cache
def _outer(function: Callable[..., Any]) -> Any:
    """The dispatcher of a function that Python calls, kept on disk."""
    function.__qualname__ += _fingerprint(*_HERE.glob("*.py"), _MODELS / "blocks.py")
    # Without the GIL, so that the thread which writes the signals runs beside the physics.
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    keep_on_disk(dispatcher, _tell_unwritable)
    return dispatcher


def address_of(model: Any) -> int:
    """The address of a C function that takes one step of an evaluation, for a whole table of this model."""
    return interpreter.address_of(model) if _INTERPRETED else int(_compiled_model(model).address)


@cache  # which also keeps the code alive
def _compiled_model(model: Any) -> Any:
    steps = {step: getattr(model, step) if step in steps_of(model) else _nothing for step in STEPS}
    for function in steps.values():
        inlined(function)
    loop = FunctionType(_loop.__code__, globals() | {f"_{step}": function for step, function in steps.items()})
    table, machines = (numba.types.CPointer(numba.from_dtype(kind)) for kind in (table_type(model), MACHINE))
    callback = CFunc(loop, ((numba.intp, table, numba.intp, machines), numba.void), locals={}, options=_OPTIONS)
    if built_in := model in dynamics.MODELS.values():
        loop.__qualname__ = model.__name__ + _fingerprint(*_HERE.glob("*.py"), *_MODELS.rglob("*.py"))
        keep_on_disk(callback, _tell_unwritable)
    try:
        with event.install_listener("numba:compile", _ANNOUNCER):
            callback.compile()
    except Exception as error:  # numba raises many kinds
        if built_in:
            raise
        raise InputError(_cannot_compile(model, error)) from None
    return callback


def _nothing(model: Any, signals: Any) -> None:
    pass


_outputs = _injection = _sense = _equations = _nothing  # each model's copy of `_loop` has its own


def _loop(step: int, table: Any, count: int, machines: Any) -> None:
    """The body of each model's C function: take one of STEPS for each row whose machine runs."""
    for position in range(count):
        model = _row(table, position)
        machine = _row(machines, model._machine)
        if not machine.size:
            continue
        if step == 0:
            _outputs(model, machine)
        elif step == 1:
            _injection(model, machine)
        elif step == 2:
            _sense(model, machine)
        else:
            _equations(model, machine)


def _cannot_compile(model: type[DynamicModel], error: Exception) -> str:
    """Shorten numba's message, which has hundreds of lines, to its innermost cause and the place in the user's file."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    inner_lines = lines[max((at + 1 for at, line in enumerate(lines) if "Failed in nopython" in line), default=0) :]
    file = getattr(model, steps_of(model)[-1]).__code__.co_filename
    place = next((line for line in inner_lines if line.startswith('File "') and Path(file).name in line), f"{file}:")
    cause = f"{error} is not a declared field" if isinstance(error, KeyError) else [*inner_lines, ""][0][:200]
    return (
        f"{place} the model {model.__name__} cannot be compiled: {cause}. Its equations may use the signals, `math`, "
        "plain functions and its declared fields, but no method; declare a figure that it works out with `derived()`"
    )


@cache
def _fingerprint(*sources: Path) -> str:
    """A suffix for a function's name. numba's cache notices a change only in the function's own file, or its name."""
    return "_" + hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


@cache  # so that each text is printed once
def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _tell_unwritable() -> None:
    _tell("The compiled AC plant cannot be stored; set NUMBA_CACHE_DIR to a writable folder to compile it only once.")


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells the user why the start is slow, if numba has to compile."""

    def on_start(self, _: object) -> None:
        _tell("Compiling the AC plant; this takes some seconds, and built-in models need it only once.")

    def on_end(self, _: object) -> None:
        pass


_ANNOUNCER = _Announcer()
