"""`gridloop.run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from gridloop.common.errors import RunFailed
from gridloop.results.run import Run
from gridloop.runtime.launcher import Mode, Options, launch
from gridloop.scenarios.loader import load_scenario


def run(
    scenario: str | Path,
    *,
    mode: Mode | None = None,
    processes: int | Literal["each"] | None = None,
    broker: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    live: bool = False,
) -> Run:
    """Run a scenario file or a built-in one, as `gridloop run` does. `set` maps dotted keys to values.

    `live` serves the live page. The mode is then realtime by default, and otherwise lockstep.

    Divergence is a result, so look at the run's `status`. Bad input raises InputError, and a run that could not go on
    raises RunFailed. No event loop is used in this process, so it works inside Jupyter's.
    """
    options = Options(
        mode or ("realtime" if live else "lockstep"), processes, broker, None if out is None else Path(out)
    )
    if live:
        from gridloop.live.launch import launch_live

        result = launch_live(load_scenario(scenario, set), options)
    else:
        result = launch(load_scenario(scenario, set), options)
    if result.status == "interrupted":
        raise KeyboardInterrupt(f"the signals so far are in {result.folder}")
    if result.status == "failed":
        failure = RunFailed(result.summary["message"])
        failure.folder = result.folder
        raise failure
    return result
