"""The Python functions `gridloop.sweep`, `gridloop.margin` and `gridloop.load`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.paths import user_path
from gridloop.common.units import figure_in
from gridloop.results import run
from gridloop.results.metrics import SETTLED_HZ
from gridloop.scenarios.loader import Source
from gridloop.scenarios.overrides import as_toml
from gridloop.studies.arguments import python_errors
from gridloop.studies.edge import Edge
from gridloop.studies.margin import Search, in_hertz
from gridloop.studies.sweep.conduct import conduct
from gridloop.studies.sweep.folder import Sweep, is_sweep
from gridloop.studies.sweep.results import SweepRows
from gridloop.studies.sweep.values import numeric


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> SweepRows:
    """Run every combination of some keys' values, as `gridloop sweep` does, and give the rows of its results.csv.

    `vary` maps dotted keys to their values. A sweep that is already in `out` is resumed; by default the folder is a
    new one in runs/. A run that fails or diverges is a row, so look at the column `status`.
    """
    with python_errors():
        folder = None if out is None else Path(out)
        done = conduct(scenario, {} if vary is None else vary, seeds, _settings(set), folder, workers, scheduler)
    return SweepRows(done)


def margin(
    scenario: Source,
    vary: str | Sequence[str],
    between: tuple[float | str, float | str],
    *,
    tolerance: float | str = SETTLED_HZ,
    set: Mapping[str, Any] | None = None,
) -> Edge:
    """Find the first value of a key at which a scenario turns unstable, as `gridloop margin` does.

    Several keys in `vary` take the same value. `tolerance` is the lasting swing that still counts as stable, in Hz.
    The tolerance and the two ends may have units, as in `between=(0, "300 ms")`.
    """
    keys, ends = [vary] if isinstance(vary, str) else as_toml(vary), as_toml(between)
    if not (isinstance(keys, list) and keys and all(isinstance(key, str) for key in keys)):
        raise InputError(f'`vary`: must be a key such as "links.peer.delay", or a list of keys, not {vary!r:.60}')
    if not (isinstance(ends, list) and len(ends) == 2 and all(numeric([end]) or figure_in(end) for end in ends)):
        raise InputError(f'`between`: must be two numbers, such as (0, 1) or (0, "50 ms"), not {between!r:.60}')
    with python_errors():
        return Edge(Search(scenario, keys, _settings(set), in_hertz(tolerance)).find(*ends))


def load(folder: str | Path) -> run.Run | Any:
    """Open the folder of a run or of a sweep, also one that is still being written or was cut short."""
    # A sweep's rows are typed as Any, so that users' code that opens a run needs no cast.
    return SweepRows(Sweep(Path(folder))) if is_sweep(user_path(folder)) else run.load(folder)


def _settings(given: Any) -> Mapping[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
        raise InputError('`set`: must be a dict of keys and their values, such as {"duration": 30}')
    return given or {}
