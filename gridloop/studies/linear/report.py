"""Shows the modes as a table in the terminal, and as a page."""

from operator import attrgetter
from pathlib import Path

import numpy as np

from gridloop.common.errors import InputError
from gridloop.results.page import Chart, Section, Series, Table, write_page
from gridloop.scenarios.schema import Scenario
from gridloop.studies.linear.modes import SWING, Mode, Spectrum
from gridloop.studies.linear.verdict import describe

MAX_PRINTED = 20
MAX_SHAPES = 12
BARS_A_SIDE = 12
FASTEST_DRAWN = 5.0  # the fastest decay on the chart of eigenvalues, in 1/s


def listed(spectrum: Spectrum) -> list[Mode]:
    """The modes worth listing: those that oscillate or do not die away."""
    return [mode for mode in spectrum.modes if mode.lasts or mode.damping < 99]


def lines(spectrum: Spectrum) -> list[str]:
    modes = listed(spectrum)
    rows = [
        f"{mode.frequency:8.3f}{mode.damping:z11.2f}{mode.eigenvalue.real:+z12.4f}  {mode.kind:10} {_machines(mode)}"
        for mode in modes[:MAX_PRINTED]
    ]
    more = [f"... and {len(modes) - len(rows):,} that are better damped"] if len(modes) > len(rows) else []
    return [f"{'Hz':>8}{'damping %':>11}{'growth 1/s':>12}  {'kind':10} machines", *rows, *more] if rows else []


def write_modes(path: Path, scenario: Scenario, spectrum: Spectrum) -> None:
    names, modes = [machine.name for machine in scenario.case.machines], listed(spectrum)
    rows = [
        [
            round(mode.frequency, 3),
            round(mode.damping, 2),
            round(mode.eigenvalue.real, 4),
            mode.kind,
            _machines(mode),
        ]
        for mode in modes
    ]
    table = Table(["Frequency (Hz)", "Damping (%)", "Growth (1/s)", "Kind", "Machines that take part"], rows)
    sections = [Section("Modes", [_eigenvalue_chart(spectrum), table])]
    if swings := [mode for mode in modes if mode.kind == SWING]:
        about = (
            "The slowest and the least damped swings. Each bar is a machine's frequency against that of the machine "
            f"that moves most. Those of opposite sign swing against each other; the {BARS_A_SIDE} furthest to either "
            "side are drawn."
        )
        sections.append(Section("Shapes", [about, *(_shape_chart(mode, names) for mode in _worth_drawing(swings))]))
    status = "unstable" if any(mode.grows for mode in modes) else ""
    try:
        write_page(
            path, f"Modes of {scenario.origin.path.stem}", status, describe(spectrum, scenario.duration), sections
        )
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another --out") from None


def _worth_drawing(swings: list[Mode]) -> list[Mode]:
    """The least damped swings, and the slowest. Slow swings span the grid, so frequency control meets them first."""
    least_damped, others = swings[: MAX_SHAPES // 2], swings[MAX_SHAPES // 2 :]
    by_frequency = attrgetter("frequency")
    return sorted(least_damped + sorted(others, key=by_frequency)[: MAX_SHAPES // 2], key=by_frequency)


def _machines(mode: Mode) -> str:
    return ", ".join(f"{name} ({share:.0%})" for name, share in mode.shares.items())


def _eigenvalue_chart(spectrum: Spectrum) -> Chart:
    groups: dict[str, list[Mode]] = {"swings": [], "growing": [], "others": []}
    for mode in spectrum.modes:
        if mode.eigenvalue.real > -FASTEST_DRAWN or mode.kind == SWING:
            groups["growing" if mode.grows else "swings" if mode.kind == SWING else "others"].append(mode)
    series = [
        Series(name, [one.eigenvalue.real for one in some], [one.frequency for one in some], "points", colour=colour)
        for colour, (name, some) in enumerate(groups.items())
        if some
    ]
    note = f"Of the modes that die away faster than {FASTEST_DRAWN:g}/s, only swings are drawn."
    return Chart("Eigenvalues", "frequency (Hz)", series, "growth (1/s)", note, {"xaxis": {"rangemode": "tozero"}})


def _shape_chart(mode: Mode, names: list[str]) -> Chart:
    shape = mode.shape / mode.shape[np.abs(mode.shape).argmax()]
    order = np.argsort(shape.real)
    shown = np.union1d(order[:BARS_A_SIDE], order[-BARS_A_SIDE:])
    labels, shape = [names[at] for at in shown], shape[shown]
    series = [
        Series("in phase", labels, shape.real, "bars"),
        Series("a quarter cycle ahead", labels, shape.imag, "bars"),
    ]
    title = f"{mode.frequency:.3f} Hz, damping {mode.damping:z.1f}%"
    return Chart(title, "relative swing", series, "machine", layout={"xaxis": {"type": "category"}})
