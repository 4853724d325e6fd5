"""`gridloop scenarios`, `new`, `check` and `export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.shell import ScenarioArgument, SetOption, app, overrides
from gridloop.scenarios.loader import builtin_scenarios, load_scenario
from gridloop.scenarios.roster import describe_agents, roster
from gridloop.scenarios.store import copy_builtin

STARTER = "starter"


@app.command()
def scenarios() -> None:
    """List the built-in scenarios."""
    listed = builtin_scenarios()
    for name, description in listed.items():
        print(f"{name:{max(map(len, listed))}}  {description}")


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="Writes NAME.toml. A built-in name gives a copy of that scenario.")],
    source: Annotated[str | None, typer.Option("--from", metavar="BUILTIN", help="The scenario to copy.")] = None,
) -> None:
    """Start a scenario of your own: by default, one with a small controller to edit."""
    target = Path(name if name.endswith(".toml") else f"{name}.toml")
    files = copy_builtin(source or (target.stem if target.stem in builtin_scenarios() else STARTER), target)
    print(f"Wrote {', '.join(map(str, files))}. Run it with: gridloop run {target}")


@app.command()
def check(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Validate a scenario, say what is known before it runs, and let your own agents take a few steps."""
    from gridloop.results.checks import check_scenario
    from gridloop.studies.linear.verdict import instability
    from gridloop.studies.trial import try_out

    loaded = load_scenario(scenario, overrides(settings))
    for text, warning in [*check_scenario(loaded), *instability(loaded)]:
        print(f"Warning: {text}" if warning else text)
    for text in try_out(loaded):
        print(f"Warning: {text}")
    print(f"Agents: {describe_agents(roster(loaded)) or 'none'}")
    print(f"{scenario} is valid: {loaded.last_tick:,} ticks of {loaded.plant.step:g} s")


@app.command()
def export(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    signal: Annotated[
        str,
        typer.Argument(help="A signal, such as frequency, load or flow; or devices, or traces."),
    ],
) -> None:
    """Write one signal of a run as CSV, to standard output."""
    from gridloop.results.run import load

    load(run).export(signal, sys.stdout)
