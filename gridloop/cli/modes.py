"""`gridloop modes`."""

from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.shell import ScenarioArgument, SetOption, app, overrides


@app.command()
def modes(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page that draws them.")] = Path("modes.html"),
) -> None:
    """List the modes of the plant by itself: their frequency, their damping and the machines that take part."""
    from gridloop.scenarios.loader import load_for_its_plant
    from gridloop.studies.linear import report, verdict
    from gridloop.studies.linear.modes import spectrum_of

    loaded = load_for_its_plant(scenario, overrides(settings))
    spectrum = spectrum_of(loaded)
    print(*verdict.describe(spectrum, loaded.duration), *report.lines(spectrum), sep="\n")
    report.write_modes(out, loaded, spectrum)
    print(f"Report: {out}")
