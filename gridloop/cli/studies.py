"""`gridloop sweep`, `margin`, `report` and `reproduce`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.shell import ScenarioArgument, SetOption, app, overrides, progress_bar, warn
from gridloop.common.errors import InputError, RunFailed
from gridloop.studies import MAX_WORKERS

LOGGED_STEPS = 10

WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, max=MAX_WORKERS, metavar="N", help="How many processes; by default one for each core."),
]


@contextmanager
def counting(name: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each run. It moves a bar or, without a terminal, logs a few lines."""
    bar = progress_bar("runs")
    task = bar.add_task(name, total=total, completed=done)

    def advance() -> None:
        bar.advance(task)
        now = int(bar.tasks[0].completed)
        if bar.disable and now * LOGGED_STEPS // total > (now - 1) * LOGGED_STEPS // total:
            print(f"{now}/{total} runs", file=sys.stderr)

    if bar.disable:
        yield advance
    else:
        with bar:
            yield advance


@app.command()
def sweep(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep folder. Repeat the command to resume in it.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="A key and its values, or KEY=START:STOP:STEP. Several are crossed."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Runs of each combination, from the scenario's seed up.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    settings: SetOption = None,
) -> None:
    """Run every combination of some keys' values, and write results.csv and a report."""
    from gridloop.results.folder import REPORT
    from gridloop.studies.sweep.conduct import conduct
    from gridloop.studies.sweep.folder import RESULTS, Sweep
    from gridloop.studies.sweep.report import tally
    from gridloop.studies.sweep.values import parse_varied

    def progress(study: Sweep) -> AbstractContextManager[Callable[[], None]]:
        for text in study.plan.warnings:
            warn(text)
        if study.outcomes:
            print(f"Resuming: {len(study.rows):,} of {study.size:,} runs are done", file=sys.stderr)
        return counting(study.plan.scenario, len(study.outcomes), len(study.plan.run_keys))

    study = conduct(scenario, parse_varied(vary or []), seeds, overrides(settings), out, workers, scheduler, progress)
    lines = [line for line in tally(study) if not line.startswith("Warning: ")]  # those came before the runs
    print(*lines, f"Results: {out / RESULTS}", f"Report: {out / REPORT}", sep="\n")


@app.command()
def margin(
    scenario: ScenarioArgument,
    vary: Annotated[list[str], typer.Option(metavar="KEY", help="The key to move. Several take the same value.")],
    between: Annotated[tuple[str, str], typer.Option(metavar="LOW HIGH", help="The range to search, such as 0 300ms.")],
    tolerance: Annotated[
        str, typer.Option(metavar="HZ", help="The lasting swing that still counts as stable; raise it above noise.")
    ] = "1 mHz",
    settings: SetOption = None,
) -> None:
    """Find the first value of a key at which a scenario turns unstable."""
    from gridloop.results.stability import criterion
    from gridloop.studies.margin import Search, Trial, in_hertz

    def show(trial: Trial) -> None:
        print(f"{trial.value:>10.6g}  {trial.word:11}  {trial.reason}", flush=True)

    search = Search(scenario, vary, overrides(settings), in_hertz(tolerance))
    found = search.find(*between, show, warn)
    print(criterion(search.tolerance), found.describe(), sep="\n")


@app.command()
def report(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run folders, or one sweep folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page for several runs; by default comparison.html.")
    ] = None,
) -> None:
    """Lay several runs over each other, or write the report of one run or sweep again."""
    from gridloop.results.folder import REPORT
    from gridloop.studies.overlay import write_comparison
    from gridloop.studies.rebuild import rebuild
    from gridloop.studies.sweep.folder import Sweep, is_sweep
    from gridloop.studies.sweep.report import tally, write_sweep_report

    sweeps = list(filter(is_sweep, folders))
    if sweeps and len(folders) > 1:
        raise InputError(f"{sweeps[0]}: is a sweep, which cannot be laid over others; name it alone")
    if out and len(folders) == 1:
        raise InputError(f"--out: is for several runs; the report of one is {folders[0] / REPORT}")
    page = folders[0] / REPORT if len(folders) == 1 else out or Path("comparison.html")
    try:
        if sweeps:
            study = Sweep(sweeps[0])
            study.write_results()
            write_sweep_report(study)
            print(*tally(study), sep="\n")
        elif len(folders) == 1:
            for line in rebuild(folders[0]).summary["verdict"]:
                print(line)
        else:
            for line in write_comparison(folders, page):
                print(line)
    except OSError as error:
        raise InputError(f"{error.filename or page}: cannot be written: {error.strerror}") from None
    print(f"Report: {page}")


@app.command()
def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Papers or experiments, such as alc or alc/noise; by default all."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report; by default a new one in runs/.")
    ] = None,
    workers: WorkersOption = None,
    listing: Annotated[bool, typer.Option("--list", help="List the experiments, and run none.")] = False,
) -> None:
    """Run the experiments of the four papers on the AC plant, and judge each claim."""
    from gridloop.common.platform import cores
    from gridloop.results.folder import REPORT, claim_folder
    from gridloop.studies.papers import reproduce as papers

    entries = papers.choose(names or [])
    if listing:
        for entry in entries:
            print(f"{entry.name:23} {entry.experiment.summary}")
        return
    folder = claim_folder(out, "reproduce")
    with counting("reproduce", 0, len(papers.variants_of(entries))) as advance:
        results = papers.reproduce(entries, workers or cores(), advance)
    papers.write_results(results, folder)
    for result in results:
        print(result.entry.name)
        for claim in result.findings.claims:
            print(f"  {claim.said}\n    {result.outcome(claim)}: {claim.found}")
    print("", *papers.tally(results), f"Report: {folder / REPORT}", sep="\n")
    if not all(result.ran for result in results):
        raise RunFailed("Failed: some experiments could not be run")
