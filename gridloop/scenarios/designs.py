"""Working out a scenario's agents and their design only once, where several checks in a row need them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar

from gridloop.scenarios.schema import Scenario

_Result = TypeVar("_Result")
_kept: ContextVar[tuple[Scenario, dict[object, Any]] | None] = ContextVar("kept", default=None)


@contextmanager
def designing_once(scenario: Scenario) -> Iterator[None]:
    """Inside the block, a `shared` function is worked out once for this very object, and anew for any copy of it.

    Nothing is kept beyond the block, since a design may read files that the user edits between two runs.
    """
    token = _kept.set((scenario, {}))
    try:
        yield
    finally:
        _kept.reset(token)


def shared(work: Callable[[Scenario], _Result]) -> Callable[[Scenario], _Result]:
    """Marks a function whose result `designing_once` keeps. Callers must not change that result."""

    @wraps(work)
    def once(scenario: Scenario) -> _Result:
        owner, results = _kept.get() or (None, {})
        if owner is not scenario:
            return work(scenario)
        if work not in results:
            results[work] = work(scenario)
        result: _Result = results[work]
        return result

    return once
