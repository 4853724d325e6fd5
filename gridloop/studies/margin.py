"""Finds the first edge of stability along one key, by a scan of its range and then bisection."""

import math
from bisect import insort
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from gridloop.common.errors import InputError, RunFailed
from gridloop.common.spec import Unit
from gridloop.common.ticks import seconds, ticks
from gridloop.common.units import figure_in
from gridloop.results.checks import check_scenario
from gridloop.results.glance import STABILITY
from gridloop.results.metrics import SETTLED_HZ
from gridloop.scenarios.figures import as_number
from gridloop.scenarios.loader import Source, load_scenario
from gridloop.scenarios.schema import Scenario
from gridloop.studies.doubts import Doubts
from gridloop.studies.job import Job, do, pack
from gridloop.studies.linear.verdict import instability_warning

PRECISION = 0.005  # bisection ends when the gap is this share of the value...
FINEST = 1e-5  # ...or, for an edge at zero, this share of the range
# Where to scan, as shares of the range. A narrow band of instability is likeliest to hide at the low end.
SCAN = (0, 1 / 64, 1 / 32, 1 / 16, *(eighths / 8 for eighths in range(1, 9)))
LONGEST = 16  # a trial may last up to this many times the scenario's duration
MOST_UNSURE = 3  # an edge is not narrowed further once this many trials inside it cannot tell


class Trial(NamedTuple):
    """The verdict on one value."""

    value: float
    stable: bool | None  # None when the run cannot tell
    reason: str
    untested: str = ""  # says so, if a controller never acted or no disturbance came

    @property
    def word(self) -> str:
        return STABILITY[self.stable]


@dataclass(frozen=True)
class Margin:
    """What a search found."""

    keys: Sequence[str]
    trials: Sequence[Trial]  # by rising value
    causes: Sequence[str] = ()  # says so, if the plant is unstable by itself at the first unstable value
    warnings: Sequence[str] = ()  # about figures that may be in the wrong unit, and doubtful tables

    @property
    def edges(self) -> list[tuple[Trial, Trial]]:
        """Each pair of neighbouring trials that disagree, among those that can tell."""
        sure = [trial for trial in self.trials if trial.stable is not None]
        return [(low, high) for low, high in pairwise(sure) if low.stable != high.stable]

    def describe(self) -> str:
        idle = all(trial.untested and trial.stable is not None for trial in self.trials)
        return "\n".join([*([f"{self.trials[0].untested}."] if idle else []), self._finding(), *self.causes])

    def _finding(self) -> str:
        name, edges = " = ".join(self.keys), self.edges
        unsure = [trial for trial in self.trials if trial.stable is None]
        if not edges:
            sure = [trial for trial in self.trials if trial.stable is not None]
            if unsure:
                found = f"{name} = {_values(sure)}: {sure[0].word}. " if sure else ""
                return f"Cannot tell: no edge was found. {found}At {_values(unsure)}: {unsure[0].reason}."
            return (
                f"No margin found: both ends are {sure[0].word}, {name} = {sure[0].value:g} and {sure[-1].value:g}, "
                f"and so are the {len(sure) - 2} values tried between them. Try another --between."
            )
        low, high = edges[0]
        stable, unstable = (low, high) if low.stable else (high, low)
        lines = [f"Margin: {name} = {stable.value:.6g} is stable, and {unstable.value:.6g} is not."]
        if before := [trial for trial in unsure if trial.value < high.value]:
            lines.append(f"Cannot tell at {_values(before)}: {before[0].reason}.")
        for low, high in edges[1:]:
            change = "returns" if high.stable else "is lost"
            lines.append(f"Stability {change} further on, between {low.value:.6g} and {high.value:.6g}.")
        return "\n".join(lines)


def _values(trials: Sequence[Trial]) -> str:
    return ", ".join(f"{trial.value:.6g}" for trial in trials)


def in_hertz(tolerance: Any) -> Any:
    """Convert a number, or text with or without a unit. Anything else is passed on, for `Search` to refuse."""
    try:
        return Unit("Hz").convert(tolerance) if figure_in(tolerance) else float(tolerance)
    except (ValueError, TypeError) as error:
        if figure_in(tolerance):
            raise InputError(f"--tolerance: {error}") from None
        return tolerance


@dataclass(frozen=True)
class Search:
    source: Source
    keys: Sequence[str]  # all take the same value
    settings: Mapping[str, Any]
    tolerance: float = SETTLED_HZ

    def find(
        self,
        low: float | str,
        high: float | str,
        tell: Callable[[Trial], None] = lambda trial: None,
        warn: Callable[[str], None] = lambda text: None,
    ) -> Margin:
        """Search between two ends, which may have units. `tell` is called after each trial, and `warn` before them."""
        self._check_keys()
        low, high = self._number(low), self._number(high)
        for text in (warnings := self._check(low, high)):
            warn(text)
        trials = self._scan(low, high, tell)
        return Margin(self.keys, trials, self._causes(trials), warnings)

    def _scan(self, low: float, high: float, tell: Callable[[Trial], None]) -> list[Trial]:
        spacing, trials = self._spacing(low, high), list[Trial]()

        def rounded(value: float) -> float:
            return round(round(value / spacing) * spacing, 9) if spacing else float(f"{value:.4g}")

        def attempt(value: float) -> None:
            tell(trial := self._try(value))
            insort(trials, trial)

        inside = {rounded(low + share * (high - low)) for share in SCAN[1:-1]}
        for value in (low, *sorted(value for value in inside if low < value < high), high):
            attempt(value)
        while edges := Margin(self.keys, trials).edges:
            first, last = edges[0]
            between = [trial.value for trial in trials if first.value <= trial.value <= last.value]
            # Around runs that cannot tell, close in from whichever side is further off.
            lower, upper = max(between[:2], between[-2:], key=lambda gap: gap[1] - gap[0])
            middle = rounded((lower + upper) / 2)
            narrow = upper - lower <= max(PRECISION * abs(middle), FINEST * (high - low))
            if narrow or not lower < middle < upper or len(between) - 2 >= MOST_UNSURE:
                break
            attempt(middle)
        return trials

    def _causes(self, trials: Sequence[Trial]) -> list[str]:
        first = next((trial for trial in trials if trial.stable is False), None)
        if first and (warning := instability_warning(self._load(first.value))):
            return [f"At {first.value:.6g}: {warning}."]
        return []

    def _check_keys(self) -> None:
        if both := [key for key in self.keys if key in self.settings]:
            raise InputError(f"{both[0]}: is given to both --vary and --set; keep one")
        if listed := [key for key in self.keys if "=" in key]:
            raise InputError(f"--vary {listed[0]}: give the key alone, and its range to --between")

    def _number(self, end: float | str) -> float:
        if not isinstance(end, str):
            return end
        if not figure_in(end):
            try:
                return float(end)
            except ValueError:
                raise InputError(f'--between: {end!r:.60} is no number; write 0.05, or "50 ms"') from None
        scenario = load_scenario(self.source, {**self.settings, **dict.fromkeys(self.keys, end)})
        number, *others = {as_number(scenario, key, end) for key in self.keys}
        if others or isinstance(number, str):
            raise InputError(f"--between: {end!r} is not one number for {' and '.join(self.keys)}; leave out the unit")
        return float(number)

    def _check(self, low: float, high: float) -> list[str]:
        """Refuse a bad range or tolerance, and give the warnings about the scenarios at both ends."""
        if not (low < high and math.isfinite(high - low)):
            raise InputError(
                f"--between: the range is empty or endless, from {low:g} to {high:g}; give its low end first"
            )
        if not (isinstance(self.tolerance, Real) and 0 < self.tolerance < math.inf):
            raise InputError(f"--tolerance: must be above 0, not {self.tolerance!r}")
        doubts = Doubts()
        for scenario in map(self._load, (low, high)):
            check_scenario(scenario)
            doubts.add(scenario)
        return doubts.warnings

    def _load(self, value: float, duration: float | None = None) -> Scenario:
        number = int(value) if value == int(value) else value  # a key for a count takes no float
        longer = {"duration": duration} if duration else {}
        return load_scenario(self.source, {**self.settings, **longer, **dict.fromkeys(self.keys, number)})

    def _spacing(self, low: float, high: float) -> float | None:
        """The spacing of the values that the keys tell apart: a tick, 1 for a count, or None if any value will do."""
        step = self._load(low).plant.step
        if all(key.endswith(".delay") for key in self.keys):
            return step
        # Find out which values the keys accept, by loading one that is no round number, and then a whole tick.
        for spacing, probe in ((None, low + (high - low) / math.pi), (step, round(low + step, 9))):
            try:
                self._load(probe)
            except InputError:
                continue
            return spacing
        return 1

    def _try(self, value: float) -> Trial:
        """Judge one value. A run that is too short to tell is repeated at a greater length."""
        scenario = self._load(value)
        given, step = scenario.duration, scenario.plant.step
        while True:
            origin = scenario.origin
            outcome = do(Job(origin.path.stem, pack(scenario), scenario.seed, self.tolerance, classes=origin.classes))
            if outcome.status == "failed":
                where = f"{' = '.join(self.keys)} = {value:g}"
                raise RunFailed(f"the run with {where} failed, which says nothing of stability: {outcome.message}")
            stable, reason = outcome.metrics["stability.stable"], outcome.metrics["stability.reason"]
            longer = max(outcome.needs or math.inf, 2 * scenario.duration)
            if stable is not None or longer > LONGEST * given or "duration" in self.keys:
                lengthened = f" (in {scenario.duration:g} s)" if scenario.duration > given else ""
                return Trial(value, stable, reason + lengthened, outcome.untested)
            scenario = self._load(value, seconds(ticks(longer, step), step))
