"""Mistakes in a user's governor, exciter or stabiliser that would give a wrong answer without an error."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from gridloop.grid.dynamics.blocks import lag
from gridloop.grid.dynamics.model import OUTPUTS, STEPS, DynamicModel
from gridloop.grid.dynamics.rest import movement, output_miss
from gridloop.grid.dynamics.signals import FLAT, Signals, State

# Disturbances of the signals, large enough to pass any threshold in a model.
UPSETS = [
    {"speed": -0.05, "voltage": 0.7, "reference": 0.1, "power": 1.2, "electrical_torque": 1.2},
    {"speed": 0.05, "voltage": 1.3, "reference": -0.1, "power": 0.1, "electrical_torque": 0.1},
]


def first_mistake(model: DynamicModel, power: float, base: float, must_rest: bool) -> str | None:
    """Try a model at this power, per unit on the machine's base, and at a typical voltage and field."""
    rest = Signals(base, power=power, v_q=1.0, i_q=power, electrical_torque=power, torque=power)
    rest.field = rest.field_current = 2.0
    try:
        return next(_mistakes(model, rest, must_rest), None)
    except ZeroDivisionError:
        return "divides by zero; declare each divisor, and the time of a `servo`, with `positive=True`"
    except Exception:  # the plant reports it, if it happens at the true start too
        return None


def _mistakes(model: DynamicModel, rest: Signals, must_rest: bool) -> Iterator[str]:
    output = OUTPUTS[model.role]
    model.start(rest)
    given = asdict(_evaluate(model, rest, **{output: math.nan}))
    for name, state in _states(model):
        if math.isnan(state.value):
            yield f"fails: its state {name} has no value; set it in `start`"
    if math.isnan(given.pop(output)):
        yield f"gives no `{output}`; set signals.{output} in `equations`"
    for name, value in given.items():
        if value != getattr(rest, name):
            yield f"sets signals.{name}, which it may only read; its output is signals.{output}"
    yield from (f"gives its state {name} to two lags; declare a state for each" for name in _shared(model, rest))
    if must_rest and model.role == "governor":  # an exciter's rest depends on its machine
        fix = "check `start`, and that each lower limit, of a rate too, lies below the value at rest"
        if problem := output_miss(model, rest, _evaluate(model, rest), FLAT) or movement(model):
            yield f"{problem}; {fix}"
    before = _memory(model, rest)
    for upset in UPSETS:
        for _ in range(2):  # so that the one evaluation at rest cannot undo them
            _evaluate(model, rest, **upset)
        for name, value in _memory(model, rest).items():
            if not math.isclose(value, before[name], abs_tol=1e-12):
                yield (
                    f"keeps a memory in {name}, but its equations run several times in a step; "
                    "declare a state, and set only its rate, or give it to a block"
                )


def _evaluate(model: DynamicModel, rest: Signals, **changes: float) -> Signals:
    signals = replace(rest, **changes)
    for step in STEPS:
        getattr(model, step)(signals)
    return signals


def _states(model: DynamicModel) -> list[tuple[str, State]]:
    return [(name, getattr(model, name)) for name in model.named("state")]


def _memory(model: DynamicModel, rest: Signals) -> dict[str, float]:
    """What the model holds after an evaluation at rest, which must not depend on those before."""
    _evaluate(model, rest)
    figures = {name: getattr(model, name) for name in (*model.parameters(), *model.named("derived"))}
    return figures | {f"{name}.value": state.value for name, state in _states(model)}


def _shared(model: DynamicModel, rest: Signals) -> list[str]:
    """The states that are given to lags of different times. One lag may be called twice, to solve a loop."""
    times: defaultdict[int, set[float]] = defaultdict(set)

    def note(frame: Any, event: str, _: object) -> None:
        if event == "call" and frame.f_code is lag.__code__ and frame.f_locals["time"]:
            times[id(frame.f_locals["state"])].add(frame.f_locals["time"])

    former = sys.getprofile()
    sys.setprofile(note)
    try:
        model.equations(replace(rest))
    finally:
        sys.setprofile(former)
    return [name for name, state in _states(model) if len(times[id(state)]) > 1]
