"""`gridloop.drive`: playing one group of a scenario from the user's own loop."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridloop.runtime.drive import Drive, load_driven
from gridloop.scenarios.loader import Source


def drive(
    scenario: Source, group: str, *, set: Mapping[str, Any] | None = None, out: str | Path | None = None
) -> Drive:
    """Play one group from your own loop: `for ticks in drive(scenario, "mine")` gives a tick by bus in each period.

    With `out`, the run is kept in that folder, and is the result's `.run` once the loop has ended. A run that diverges
    or fails raises RunFailed in the loop.
    """
    driven = Drive(load_driven(scenario, group, dict(set or {})), group, None if out is None else Path(out))
    for warning in driven.warnings:
        warnings.warn(warning, stacklevel=2)
    return driven
