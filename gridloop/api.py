"""`gridloop.run`: running a scenario from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from gridloop.common.errors import RunFailed
from gridloop.results.run import Run
from gridloop.runtime.launcher import Mode, Options, launch
from gridloop.scenarios.loader import Source, load_scenario


def run(
    scenario: Source,
    *,
    mode: Mode | None = None,
    processes: int | Literal["each"] | None = None,
    broker: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    live: bool = False,
) -> Run:
    """Run a scenario file, a built-in one or a dict, as `gridloop run` does. `set` maps dotted keys to values.

    `live` serves the live page. The mode is then realtime by default, and otherwise lockstep; but inprocess if a
    `kind` is a class and no other argument or device needs a broker.

    Divergence is a result, so look at the run's `status`. Bad input raises InputError, and a run that could not go on
    raises RunFailed. No event loop is used in this process, so it works inside Jupyter's.
    """
    loaded = load_scenario(scenario, set)
    needs_broker = processes or broker or any(group.external for group in loaded.groups.values())
    default = "realtime" if live else "inprocess" if loaded.origin.classes.by_file and not needs_broker else "lockstep"
    options = Options(mode or default, processes, broker, None if out is None else Path(out))
    if live:
        from gridloop.live.launch import launch_live

        result = launch_live(loaded, options)
    else:
        result = launch(loaded, options)
    if result.status == "interrupted":
        raise KeyboardInterrupt(f"the signals so far are in {result.folder}")
    if result.status == "failed":
        failure = RunFailed(result.summary["message"])
        failure.folder = result.folder
        raise failure
    return result
