"""The checks behind `gridloop check` for on-off loads, as functions. Supplies are in pu/Hz, from -f to power."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from gridloop.common.errors import InputError
from gridloop.common.problems import describe
from gridloop.laws.onoff.conditions import (
    Condition,
    design_condition_1,
    design_condition_2,
    equilibrium_condition,
)
from gridloop.laws.onoff.judge import OnOffJudge
from gridloop.laws.onoff.thresholds import optimal_thresholds
from gridloop.plant.passivity import Passivity, Supply, nyquist, passivity, path
from gridloop.plant.supply import AnySupply
from gridloop.results.checks import check_scenario
from gridloop.results.judge import judges
from gridloop.results.supplies import bus_supplies
from gridloop.scenarios.loader import Source, load_scenario

__all__ = [
    "Condition",
    "Passivity",
    "Supply",
    "conditions",
    "design_condition_1",
    "design_condition_2",
    "equilibrium_condition",
    "nyquist",
    "optimal_thresholds",
    "passivity",
    "supplies",
    "supply",
    "transfer_function",
]


def supply(kind: str, **keys: Any) -> Supply:
    """The supply of one unit, from the keys of a `[[plant.supply]]` entry: `droop`, `pi`, `integrator` or `turbine`."""
    try:
        unit = TypeAdapter(AnySupply).validate_python({"kind": kind, **keys}).governor()
    except ValidationError as error:
        raise InputError(*describe(error)) from None
    return transfer_function(unit.from_frequency, unit.denominator, unit.damping)


def transfer_function(numerator: ArrayLike, denominator: ArrayLike, damping: float = 0.0, delay: float = 0.0) -> Supply:
    """numerator(s) / denominator(s) * exp(-s delay) + damping. Coefficients start with the highest power."""
    return Supply((path(numerator, denominator, delay),), damping)


def supplies(scenario: Source, *, set: Mapping[str, Any] | None = None) -> dict[int, Supply]:
    """The supply at each bus of a scenario, with its `integral` agents."""
    return bus_supplies(load_scenario(scenario, set))


def conditions(scenario: Source, *, set: Mapping[str, Any] | None = None) -> dict[str, dict[str, list[Condition]]]:
    """For each `onoff` group of a scenario, and each of its directions, the conditions on its thresholds."""
    loaded = load_scenario(scenario, set)
    check_scenario(loaded, recorded=False)  # for errors that say where they are
    return {name: judge.design.conditions for name, judge in judges(loaded).items() if isinstance(judge, OnOffJudge)}
