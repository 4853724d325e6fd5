"""`gridloop scenarios`, `new`, `check`, `export` and `verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.shell import ScenarioArgument, SetOption, app, overrides
from gridloop.common.errors import InputError
from gridloop.common.paths import user_path

STARTER = "starter"


@app.command()
def scenarios() -> None:
    """List the built-in scenarios."""
    from gridloop.scenarios.loader import builtin_scenarios

    listed = builtin_scenarios()
    for name, description in listed.items():
        print(f"{name:{max(map(len, listed))}}  {description}")


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="Writes NAME.toml. A built-in name gives a copy of that scenario.")],
    source: Annotated[str | None, typer.Option("--from", metavar="BUILTIN", help="The scenario to copy.")] = None,
) -> None:
    """Start a scenario of your own: by default, one with a small controller to edit."""
    from gridloop.scenarios.loader import builtin_scenarios
    from gridloop.scenarios.store import copy_builtin

    target = user_path(name if name.endswith(".toml") else f"{name}.toml")
    try:
        files = copy_builtin(source or (target.stem if target.stem in builtin_scenarios() else STARTER), target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    print(f"Wrote {', '.join(map(str, files))}. Run it with: gridloop run {target}")


@app.command()
def check(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Validate a scenario, say what is known before it runs, and let your own agents take a few steps."""
    from gridloop.results.checks import check_scenario
    from gridloop.results.disk import folder_size, room_warnings
    from gridloop.results.folder import RUNS
    from gridloop.runtime.saved_copy import changes_since_stored
    from gridloop.scenarios.loader import load_scenario
    from gridloop.scenarios.roster import describe_agents, roster
    from gridloop.studies.linear.verdict import instability
    from gridloop.studies.trial import try_out

    loaded = load_scenario(scenario, overrides(settings))
    for text, warning in [*check_scenario(loaded), *instability(loaded)]:
        print(f"Warning: {text}" if warning else text)
    for text in [*changes_since_stored(loaded), *room_warnings(loaded, RUNS), *try_out(loaded)]:
        print(f"Warning: {text}")
    print(f"Agents: {describe_agents(roster(loaded)) or 'none'}")
    print(f"Run folder: {folder_size(loaded)}")
    print(f"{scenario} is valid: {loaded.last_tick:,} ticks of {loaded.plant.step:g} s")


@app.command()
def export(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    signals: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SIGNAL]...", help="Such as frequency, load or flow; or devices, or traces."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, a .mat, or a .cfg for COMTRADE. It gets all signals unless named."),
    ] = None,
    units: Annotated[bool, typer.Option("--units", help="Absolute values in MW, Hz, kV and degrees.")] = False,
) -> None:
    """Write signals of a run as CSV to standard output, or to a file for a spreadsheet, MATLAB or a COMTRADE viewer."""
    from gridloop.results.run import load

    loaded = load(run)
    if not (signals or out):
        raise InputError(f"name a signal, or a file with --out; {run} has {', '.join(loaded.signals) or 'none'}")
    try:
        loaded.export(signals, out or sys.stdout, units)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        sys.stdout = None  # or Python would try to flush it again as it ends
        raise InputError(f"the export cannot be written: {error.strerror}") from None


@app.command()
def verify(folders: Annotated[list[Path], typer.Argument(metavar="FOLDER...", help="Run or sweep folders.")]) -> None:
    """Check every stored file against its checksum, and a run's signals against its digest. Nothing is run."""
    from gridloop.results.verify import Verified, verify_run
    from gridloop.studies.sweep.folder import is_sweep, verify_sweep

    whole = True
    for folder in map(user_path, folders):
        try:
            found = verify_sweep(folder) if is_sweep(folder) else verify_run(folder)
        except InputError as error:
            if len(folders) == 1:
                raise
            found = Verified(list(error.problems), [])
        print(f"{folder}: {'has problems' if found.problems else 'is whole'}")
        for line in (*found.problems, *found.notes):
            print(f"  {line}")
        whole &= not found.problems
    raise typer.Exit(0 if whole else 1)
