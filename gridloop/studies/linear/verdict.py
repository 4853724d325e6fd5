"""Says in words whether the plant is stable by itself, without any controller."""

import math

from gridloop.plant.smallsignal.system import NoFirmSolution
from gridloop.results.judge import Finding
from gridloop.scenarios.schema import Scenario
from gridloop.studies.linear.building import MAX_STATES, too_large
from gridloop.studies.linear.modes import SWING, Spectrum, spectrum_of

MAX_CHECKED = 1500  # the most states that are examined unasked; this many take a few seconds


def instability(scenario: Scenario) -> list[Finding]:
    """Warn if a mode grows. Too slow for every run, this serves `gridloop check` and runs that proved unstable."""
    unexamined = "Whether the plant is stable by itself was not examined"
    if excess := too_large(scenario, MAX_STATES):
        return [Finding(f"{unexamined}: {excess}")]
    if too_large(scenario, MAX_CHECKED):
        return [Finding(f"{unexamined}, since that takes a while on this case; `gridloop modes` does it")]
    try:
        growth = describe_growth(spectrum_of(scenario), scenario.duration)
    except NoFirmSolution as error:
        return [Finding(f"{unexamined}: {error}", warning=True)]
    return [Finding(f"{growth}. See `gridloop modes`", warning=True)] if growth else []


def instability_warning(scenario: Scenario) -> str | None:
    return next((text for text, warning in instability(scenario) if warning), None)


def describe_growth(spectrum: Spectrum, duration: float) -> str | None:
    if not (growing := [mode for mode in spectrum.modes if mode.grows]):
        return None
    # A mode that a disturbance sets off matters more than a faster mode that no disturbance reaches.
    mode = next((mode for mode in growing if mode.excitable), growing[0])
    doubling = math.log(2) / mode.eigenvalue.real
    what = "a swing" if mode.kind == SWING else f"{'an oscillation' if mode.frequency else 'a drift'} in {mode.kind}"
    what += f" of machine {', '.join(mode.shares)}" if mode.shares else ""
    what += f", at {mode.frequency:.3g} Hz," if mode.frequency else ""
    slight = duration < doubling
    text = f"The plant by itself is {'slowly ' if slight else ''}unstable: {what} doubles every {doubling:.3g} s"
    if slight:
        text += f", so it grows by only {2 ** (duration / doubling) - 1:.0%} in this run's {duration:g} s"
    else:
        text += f", which is {duration / doubling:,.1f} times in this run's {duration:g} s"
    if not mode.excitable:
        text += ". Small changes of load or generation do not set it off"
    elif not slight:
        text += ". If the run is unstable, that may not be its controller's doing"
    return text + (f". In all, {len(growing)} modes grow" if len(growing) > 1 else "")


def describe(spectrum: Spectrum, duration: float) -> list[str]:
    """The lines that open the list of modes."""
    swings = sum(mode.kind == SWING for mode in spectrum.modes)
    lines = [f"States: {spectrum.states:,}. Swings between machines: {swings:,}"]
    lasting = spectrum.at_zero + sum(mode.lasts for mode in spectrum.modes)
    if growth := describe_growth(spectrum, duration):
        lines.append(growth)
    elif not lasting:
        lines.append("The plant by itself is stable against small changes at its start")
    else:
        lines.append(f"No mode grows. Modes that do not die away either: {lasting:,}")
    if spectrum.at_zero:
        lines.append(f"Modes at 0, of integrators or of a frequency that nothing holds: {spectrum.at_zero:,}")
    return [*lines, *spectrum.notes]
