"""Whether a run was stable, judged from its frequency after the last event."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.results.metrics import SETTLED_HZ
from gridloop.results.run import Run
from gridloop.results.signal import Signal

DYING = 0.95  # the most that the last third may keep of the middle third's swing
GROWTH = ((5, 1.02), (3, 1.5))  # (the last so many eighths, the rise from each to the next); noise rarely does either
ROUNDING_HZ = 1e-8
AT_REST_HZ = 1e-6
MIN_ROWS = 48


def criterion(tolerance: float = SETTLED_HZ) -> str:
    return (
        f"A run is unstable if it diverges, if its frequency swings by over {tolerance * 1e3:g} mHz in the last third "
        f"of the time after the last event and by at least {DYING:.0%} of the third before, or if a swing of any size "
        "grows steadily to the end."
    )


@dataclass(frozen=True)
class Stability:
    stable: bool | None  # None when the run cannot tell
    reason: str
    swing: float | None = None  # Hz, in the last third
    growth: float | None = None  # of the swing, from the middle third to the last


def judge_stability(run: Run, last_event: float, tolerance: float = SETTLED_HZ) -> Stability:
    if run.status != "completed":
        return Stability(False if run.status == "diverged" else None, f"{run.status} at {run.summary['time']:g} s")
    return judge_frequency(run["frequency"], last_event, tolerance)


def judge_frequency(frequency: Signal, last_event: float, tolerance: float = SETTLED_HZ) -> Stability:
    if not frequency.values.any():
        return Stability(None, "nothing moves the frequency; add an event, such as a load_step")
    rows = frequency.values[frequency.time >= last_event][:-1]  # the last row may come after a shorter interval
    if len(rows) < MIN_ROWS:
        return Stability(None, f"under {MIN_ROWS} rows follow the last event; raise duration, or lower record_every")
    middle, last = map(_swing, np.array_split(rows, 3)[1:])
    growth = last / middle if min(middle, last) > ROUNDING_HZ else None
    size = f"{last * 1e3:.3g} mHz"
    if last > ROUNDING_HZ and _grows(rows):
        return Stability(False, f"a swing of {size} grows", last, growth)
    if last > tolerance and last >= DYING * middle:
        return Stability(False, f"a swing of {size} does not die away", last, growth)
    reason = f"a swing of {size} is {'dying away' if last > tolerance else 'left'}"
    return Stability(True, reason if last > AT_REST_HZ else "at rest", last, growth)


def _grows(rows: Floats) -> bool:
    """Looks at the change from row to row, where a small oscillation shows beneath a large, slow recovery."""
    swings = [_swing(part) for part in np.array_split(np.diff(rows, axis=0), 8)]
    return any(all(after > rise * before for before, after in pairwise(swings[-count:])) for count, rise in GROWTH)


def _swing(rows: Floats) -> float:
    """The standard deviation at the worst bus. The window tapers, so a part cycle at its edge counts little."""
    weights = np.hanning(len(rows) + 2)[1:-1]
    deviation = rows - np.average(rows, axis=0, weights=weights)
    return float(np.sqrt(np.average(deviation**2, axis=0, weights=weights).max()))
