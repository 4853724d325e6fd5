"""`gridloop run`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.shell import ScenarioArgument, SetOption, app, conclude, overrides, progress_bar
from gridloop.results.folder import read_summary
from gridloop.runtime.console import News, Order, Watcher
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario


class Terminal(Watcher):
    """Shows the warnings, then a progress bar."""

    def __init__(self) -> None:
        self._bar = progress_bar("s")

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        summary = read_summary(folder)
        for warning in summary["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
        self._task = self._bar.add_task(summary["scenario"], total=scenario.duration)
        self._bar.start()

    def news(self, news: News) -> None:
        if "status" in news:
            self._bar.update(self._task, completed=news["status"]["time"], total=news["status"]["duration"])

    def ended(self) -> None:
        if not self._bar.disable:
            self._bar.stop()


@app.command()
def run(
    scenario: ScenarioArgument,
    mode: Annotated[str | None, typer.Option(help="inprocess, lockstep (the default) or realtime.")] = None,
    processes: Annotated[str | None, typer.Option(metavar="N|each", help="How many agent hosts; 2 by default.")] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker in place of the embedded one.")
    ] = None,
    settings: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one in runs/.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Watch and steer the run in a browser, in real time unless --mode is given.")
    ] = False,
) -> None:
    """Run a scenario, and write its run folder and report."""
    from gridloop.runtime.launcher import Options, launch

    options = Options(mode or ("realtime" if live else "lockstep"), processes, broker, out)
    loaded = load_scenario(scenario, overrides(settings))
    if live:
        from gridloop.live.launch import launch_live

        conclude(launch_live(loaded, options, [Terminal()]))
    done = launch(loaded, options, [Terminal()])
    if done.status == "diverged" or done.summary.get("stability", {}).get("stable") is False:
        from gridloop.studies.linear.verdict import instability

        for text, warning in instability(loaded):
            if warning:
                print(f"Warning: {text}", file=sys.stderr)
    conclude(done)
