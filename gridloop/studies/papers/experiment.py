"""The types that describe a paper's experiments: their runs, their claims and their findings."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridloop.results.page import Chart, Table
from gridloop.results.run import Run
from gridloop.studies.sweep.values import label

Runs = Mapping[str, Run]  # by their labels in the charts


@dataclass(frozen=True)
class Variant:
    """A built-in scenario, with some keys changed."""

    scenario: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    may_diverge: bool = False  # otherwise the experiment has failed if it does

    def but(self, settings: Mapping[str, Any], may_diverge: bool = False) -> "Variant":
        return Variant(self.scenario, {**self.settings, **settings}, may_diverge)

    def over_bad_links(self, *classes: str) -> "Variant":
        bad = {"delay": 0.25, "loss": 0.2}
        return self.but({f"links.{name}.{key}": value for name in classes for key, value in bad.items()})

    @property
    def command(self) -> str:
        options = [word for key, value in sorted(self.settings.items()) for word in ("--set", f"{key}={label(value)}")]
        return shlex.join(["gridloop", "run", self.scenario, *options])


class Claim(NamedTuple):
    said: str  # the claim, in our own words
    found: str  # what our runs gave
    holds: bool
    cause: str = ""  # what is known of why it does not hold; shown only then
    changed: str | None = None  # overrides the experiment's `changed` for this claim


class Findings(NamedTuple):
    claims: Sequence[Claim]
    parts: Sequence[str | Chart | Table] = ()


class Experiment(NamedTuple):
    name: str
    summary: str
    variants: Mapping[str, Variant]
    judge: Callable[[Runs], Findings]
    published: bool = True  # False if it tests the paper's controller in a way that the paper did not
    changed: str = ""  # what these runs change in the paper's law, parameters or loads


class Paper(NamedTuple):
    name: str
    citation: str
    differences: str  # between the paper's setting and ours
    experiments: Sequence[Experiment]
