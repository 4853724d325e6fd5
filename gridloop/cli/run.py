"""`gridloop run`."""

import gc
import os
from contextlib import nullcontext
from typing import Annotated

import typer

from gridloop.cli.shell import LiveOption, OutOption, ScenarioArgument, SetOption, app, conclude, overrides, warn
from gridloop.runtime.children import Children

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at Python's own 700, a fifth of the start goes to searching for garbage


@app.command()
def run(
    scenario: ScenarioArgument,
    mode: Annotated[str | None, typer.Option(help="inprocess, lockstep (the default) or realtime.")] = None,
    processes: Annotated[str | None, typer.Option(metavar="N|each", help="How many agent hosts; 2 by default.")] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker in place of the embedded one.")
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    live: LiveOption = False,
) -> None:
    """Run a scenario, and write its run folder and report."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a run uses one, and idle ones would spin as they start
    mode = mode or ("realtime" if live else "lockstep")
    with Children() if mode in ("lockstep", "realtime") else nullcontext() as children:
        # Only now, so that the children import at the same time.
        from gridloop.cli._progress import Terminal
        from gridloop.common.deferred import defer_numpy_extras
        from gridloop.runtime.launcher import Options, launch
        from gridloop.scenarios.loader import load_scenario

        defer_numpy_extras()
        options = Options(mode, processes, broker, out, children=children)
        loaded = load_scenario(scenario, overrides(settings))
        if live:
            from gridloop.live.launch import launch_live

            conclude(launch_live(loaded, options, [Terminal()]))
        done = launch(loaded, options, [Terminal()])
    if done.status == "diverged" or done.summary.get("stability", {}).get("stable") is False:
        from gridloop.studies.linear.verdict import instability

        for text, warning in instability(loaded):
            if warning:
                warn(text)
    if not loaded.origin.code:  # a user's objects may have files to close
        gc.freeze()  # or Python would take every object apart before it ends
    conclude(done)
