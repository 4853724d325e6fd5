"""The edge of stability along one key, by bisection."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gridloop.common.errors import InputError, RunFailed
from gridloop.results.checks import check_scenario
from gridloop.results.metrics import SETTLED_HZ
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario
from gridloop.studies.job import Job, do, pack

PRECISION = 0.005  # of the value
FINEST = 1e-5  # of the range, for an edge at zero


class Trial(NamedTuple):
    value: float
    stable: bool
    reason: str


class Bracket(NamedTuple):
    """The edge lies between the two. If they agree, they are the ends of the range, and there may be no edge."""

    low: Trial
    high: Trial

    def describe(self, keys: Sequence[str]) -> str:
        name, (low, high) = " = ".join(keys), self
        if low.stable == high.stable:
            return (
                f"No margin found: both ends are {'stable' if low.stable else 'unstable'}, {name} = {low.value:g} and "
                f"{high.value:g}. Try another --between, or look inside it with gridloop sweep."
            )
        stable, unstable = (low, high) if low.stable else (high, low)
        return f"Margin: {name} = {stable.value:.6g} is stable, and {unstable.value:.6g} is not."


@dataclass(frozen=True)
class Search:
    source: str
    keys: Sequence[str]  # all take the same value
    settings: Mapping[str, Any]
    tolerance: float = SETTLED_HZ

    def bisect(self, low: float, high: float, tell: Callable[[Trial], None] = lambda trial: None) -> Bracket:
        if both := [key for key in self.keys if key in self.settings]:
            raise InputError(f"{both[0]}: is given to both --vary and --set; keep one")
        if listed := [key for key in self.keys if "=" in key]:
            raise InputError(f"--vary {listed[0]}: give the key alone, and its range as --between LOW HIGH")
        if not (low < high and math.isfinite(high - low)):
            raise InputError(f"--between {low:g} {high:g}: the range is empty or endless; give LOW, then a higher HIGH")
        if not 0 < self.tolerance < math.inf:
            raise InputError(f"--tolerance: must be above 0, not {self.tolerance:g}")
        for end in (low, high):
            check_scenario(self._load(end))
        grain = self._grain(low, high)

        def attempt(value: float) -> Trial:
            tell(trial := self._try(value))
            return trial

        lower, upper = attempt(low), attempt(high)
        while lower.stable != upper.stable:
            middle = (lower.value + upper.value) / 2
            if upper.value - lower.value <= max(PRECISION * abs(middle), FINEST * (high - low)):
                break
            middle = round(round(middle / grain) * grain, 9) if grain else float(f"{middle:.4g}")
            if not lower.value < middle < upper.value:
                break
            trial = attempt(middle)
            lower, upper = (trial, upper) if trial.stable == lower.stable else (lower, trial)
        return Bracket(lower, upper)

    def _load(self, value: float) -> Scenario:
        number = int(value) if value == int(value) else value  # a key for a count takes no float
        return load_scenario(self.source, {**self.settings, **dict.fromkeys(self.keys, number)})

    def _grain(self, low: float, high: float) -> float | None:
        """The spacing of the values that the keys tell apart: any, whole ticks or whole numbers."""
        step = self._load(low).plant.step
        if all(key.endswith(".delay") for key in self.keys):
            return step
        for grain, probe in ((None, low + (high - low) / math.pi), (step, round(low + step, 9))):
            try:
                self._load(probe)
            except InputError:
                continue
            return grain
        return 1

    def _try(self, value: float) -> Trial:
        scenario = self._load(value)
        outcome = do(Job(scenario.origin.path.stem, pack(scenario), scenario.seed, self.tolerance))
        where = f"{' = '.join(self.keys)} = {value:g}"
        if outcome.status == "failed":
            raise RunFailed(f"the run with {where} failed, which says nothing of stability: {outcome.message}")
        stable, reason = outcome.metrics["stability.stable"], outcome.metrics["stability.reason"]
        if stable is None:
            raise InputError(f"{scenario.origin.path}: stability cannot be judged with {where}: {reason}")
        return Trial(value, stable, reason)
