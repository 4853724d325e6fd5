"""Whether the frequency dies away, keeps swinging or grows, in a span of time without events."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.results.metrics import SETTLED_HZ
from gridloop.results.signal import Block, Signal, steps


class Growth(NamedTuple):
    """A swing grows if, with the span cut into `parts`, each of the `last` few exceeds the one before by `factor`."""

    parts: int
    last: int
    factor: float


GROWTHS = Growth(8, 5, 1.02), Growth(16, 5, 1.15)  # noise rarely meets either
ROUNDING_HZ = 1e-8
AT_REST_HZ = 1e-6
MIN_ROWS = 48
BUSES_WATCHED = 12
LEAST_CYCLES, MANY_CYCLES = 3.0, 8.0  # cycles needed to speak of a swing, and to measure it to a few percent
# These are ratios of the swing in the last third of the span to that in the middle third.
CLEARLY_DYING, DYING, LASTING = 0.6, 0.95, 0.995
QUICK_SHARE = 0.7  # a quick swing must explain this share of the change from row to row
UNEVEN = 0.5  # in a limit cycle, each of the last four sixths swings by at least this share of the greatest


@dataclass(frozen=True)
class Stability:
    stable: bool | None  # None when the run cannot tell
    reason: str
    swing: float | None = None  # Hz, in the last third of the span
    growth: float | None = None  # the last third's swing over the middle third's
    frequency: float | None = None  # Hz, of a swing that lasts or grows
    needs: float | None = None  # a duration that may tell, in s

    def figures(self) -> dict[str, Any]:
        """The entry `stability` of a summary."""
        return {name: value for name, value in asdict(self).items() if name != "needs"}


def judge_swings(
    frequency: Signal, since: float, tolerance: float = SETTLED_HZ, noise: float = 0.0, periods: Collection[float] = ()
) -> Stability:
    """Judge the frequency from the time `since` on.

    `noise` is the largest swing that noise alone might cause, and `periods` are those at which commands step.
    """
    time, rows = _liveliest(frequency, since)
    longer = 2 * float(time[-1]) if len(time) else 2 * since
    if len(rows) < MIN_ROWS:
        reason = f"under {MIN_ROWS} rows follow the last event; raise duration, or lower record_every"
        return Stability(None, reason, needs=longer or None)
    middle, last = map(_swing, np.array_split(rows, 3)[1:])
    ratio = last / middle if min(middle, last) > ROUNDING_HZ else None
    hertz, cycles = _oscillation(time[len(time) // 3 :], rows[len(time) // 3 :])
    rising = _rising(rows) if last > max(ROUNDING_HZ, noise) else None
    swing, size = _in_words(last), last
    if (
        rising
        and cycles < LEAST_CYCLES
        and (beneath := _quick_swing(time[len(time) // 3 :], rows[len(time) // 3 :], periods))
    ):
        hertz, cycles, size = beneath
    named = f"{_in_words(size)} at {hertz:.2g} Hz" if cycles >= LEAST_CYCLES else swing
    receding = np.abs(rows[-1]).max() > np.abs(rows[2 * len(rows) // 3]).max()

    def found(stable: bool | None, reason: str) -> Stability:
        lasting_hertz = hertz if stable is False and cycles >= LEAST_CYCLES else None
        return Stability(stable, reason, last, ratio, lasting_hertz, longer if stable is None else None)

    if rising is not None:
        if rising and cycles >= LEAST_CYCLES:
            return found(False, f"{named} grows")
        if rising and receding and _is_one_way(rows):
            return found(False, "the frequency drifts away ever faster")
        return found(None, f"{swing} rises at the end, which may be growth or a passing transient; raise duration")
    if last <= tolerance:
        return found(True, f"{swing} is left" if last > AT_REST_HZ else "at rest")
    sixths = [_swing(part) for part in np.array_split(rows, 6)[2:]]
    falls = all(after < before for before, after in pairwise(sixths))
    if (last <= CLEARLY_DYING * middle and sixths[-1] < CLEARLY_DYING * sixths[0]) or (
        falls and last <= DYING * middle and not _levels_off(sixths)
    ):
        return found(True, f"{swing} is dying away")
    if last <= noise:
        return Stability(None, f"{swing} may be the noise's; remove the noise, or raise the tolerance", last, ratio)
    if falls and last < LASTING * middle:
        return found(None, f"{swing} shrinks too slowly to tell whether it lasts; raise duration")
    steady = min(sixths) >= UNEVEN * max(sixths)
    if steady and (
        (cycles >= MANY_CYCLES and last >= DYING * middle) or (cycles >= LEAST_CYCLES and last * DYING > middle)
    ):
        return found(False, f"{named} does not die away")
    if receding and _is_one_way(rows) and last >= LASTING * middle and steady:
        return found(False, "the frequency drifts away without slowing down")
    return found(None, f"{swing} is neither steady nor dying away by the end; raise duration")


def _in_words(swing: float) -> str:
    return f"a swing of {swing * 1e3:{'.3g' if swing < 0.1 else '.0f'}} mHz"


def _liveliest(frequency: Signal, since: float) -> Block:
    """The rows from `since` on, of the buses that move most near the end.

    The last row is left out, since it may come sooner than the others.
    """
    first = 2 * len(frequency) // 3 + 1
    travel, row = np.zeros(len(frequency.names)), 0
    for _, changes in steps(frequency).blocks():
        travel += np.abs(changes[max(0, first - row) :]).sum(axis=0)
        row += len(changes)
    chosen = np.argsort(-travel, kind="stable")[:BUSES_WATCHED]
    time, rows = frequency.reduce(lambda rows: rows[:, chosen])
    return time[time >= since][:-1], rows[time >= since][:-1]


def _rising(rows: Floats) -> bool | None:
    """True if the swing rises to its greatest of the second half, False if it only rises, and otherwise None.

    This looks at the change from row to row, where a small oscillation shows beneath a large, slow recovery.
    """
    found = None
    for parts, count, rise in GROWTHS:
        swings = [_swing(part) for part in np.array_split(np.diff(rows, axis=0), parts)]
        if all(after > rise * before > 0 for before, after in pairwise(swings[-count:])):
            found = found or swings[-1] >= max(swings[parts // 2 :])
    return found


def _quick_swing(time: Floats, rows: Floats, periods: Collection[float]) -> tuple[float, float, float] | None:
    """The frequency, cycles and size of a small swing beneath a slow one, if it is what varies from row to row."""
    hertz, cycles = _oscillation(time, np.diff(rows, 2, axis=0))
    gain = 2 * np.sin(np.pi * hertz * (time[1] - time[0]))  # by which a difference of rows scales that frequency
    ending = rows[-max(len(rows) // 5, 5) :]
    bends = _swing(np.diff(ending, 2, axis=0))
    # The steps of a command leave a ripple, which only follows the slow swing.
    ripple = any(abs(hertz * period - max(1, round(hertz * period))) < 0.05 for period in periods)
    if ripple or cycles < LEAST_CYCLES or bends < QUICK_SHARE * gain * _swing(np.diff(ending, axis=0)):
        return None
    return hertz, cycles, float(bends / gain**2)


def _levels_off(swings: list[float]) -> bool:
    """Whether the swing falls ever more slowly, as it does on the way down to a limit cycle."""
    first, _, last = (1 - after / before for before, after in pairwise(swings))
    return last < min(0.1, 0.7 * first)


def _is_one_way(rows: Floats) -> bool:
    means = np.array([part.mean() for part in np.array_split(rows[:, 0], 12)[4:]])
    return len(set(np.sign(np.diff(means)))) == 1


def _oscillation(time: Floats, rows: Floats) -> tuple[float, float]:
    """The strongest frequency in Hz, and how many of its cycles the rows hold."""
    span = np.linspace(-1, 1, len(rows))
    wavy = rows - np.vander(span, 4) @ np.polyfit(span, rows, 3)
    spectrum = np.abs(np.fft.rfft(wavy * np.hanning(len(rows))[:, None], 4 * len(rows), axis=0)).max(axis=1)
    cycles = float(spectrum.argmax()) / 4
    return cycles / (len(rows) * float(time[1] - time[0])), cycles


def _swing(rows: Floats) -> float:
    """The standard deviation at the worst bus. The window tapers, so a part cycle at its edge counts little."""
    weights = np.hanning(len(rows) + 2)[1:-1]
    deviation = rows - np.average(rows, axis=0, weights=weights)
    return float(np.sqrt(np.average(deviation**2, axis=0, weights=weights).max()))
