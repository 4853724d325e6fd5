"""What the commands share: the application, common arguments, and the terminal."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from gridloop import __version__
from gridloop.common.listing import with_short_lists

if TYPE_CHECKING:
    from rich.progress import Progress

    from gridloop.results.run import Run

EXIT_STATUS = {"completed": 0, "failed": 1, "diverged": 3, "interrupted": 130}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file or a built-in name.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, such as links.peer.delay=0.1. Repeatable."),
]
OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one in runs/.")]
LiveOption = Annotated[
    bool, typer.Option("--live", help="Watch and steer the run in a browser, in real time unless --mode is given.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gridloop {__version__}")
        raise typer.Exit


@app.callback()
def gridloop(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Repeatable co-simulation of power-grid frequency control over MQTT."""


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from gridloop.scenarios.overrides import parse_override

    return dict(map(parse_override, settings or ()))


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def progress_bar(unit: str) -> "Progress":
    """A bar on standard error, which is drawn only where that is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn(f"{{task.completed:.0f}}/{{task.total:.0f}} {unit}"),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )


def conclude(run: "Run") -> NoReturn:
    """Print the verdict of a run, and exit with its status."""
    summary = run.summary
    verdict = summary["verdict"]
    if summary["message"]:
        print(f"{run.status.capitalize()}: {with_short_lists(summary['message'])}", file=sys.stderr)
        verdict = verdict[1:]
    else:
        print(f"Completed {summary['time']:g} s in {summary['timing']['wall']:.1f} s ({summary['mode']})")
    for line in verdict:
        print(f"  {with_short_lists(line)}")
    print(f"Report: {run.folder / 'report.html'}")
    raise typer.Exit(EXIT_STATUS[run.status])
