"""What a user should know of the power flow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridloop.common.errors import InputError
from gridloop.common.listing import some
from gridloop.common.units import BASE_MVA
from gridloop.grid.builtin import NAMES
from gridloop.grid.case import Case
from gridloop.plant.network import network_of
from gridloop.plant.powerflow import power_flow

FAR_VOLTAGE = 0.01  # pu
FAR_ANGLE = 1.0  # degrees
FAR_POWER = 0.05  # of the slack machines' rating
ROUNDING = 1e-3  # pu; a file's figures may put a machine this far beyond a limit
AT_LIMIT = 1e-8  # pu


class Distance(NamedTuple):
    """How far the power flow is from the solution that the case's file stores."""

    text: str
    far: bool


def describe_power_flow(case: Case) -> list[str]:
    """The lines that `gridloop check` prints. Raises InputError if there is no solution."""
    solved = power_flow(case)
    voltage, generation = np.abs(solved.voltage), solved.power.real.sum()
    lowest, highest = (f"{voltage[at]:.3f} pu at bus {case.buses[at].number}" for at in voltage.argsort()[[0, -1]])
    losses = generation - sum(bus.load.real for bus in case.buses)
    limited = [
        machine.name
        for machine, reactive in zip(case.machines, solved.power.imag, strict=True)
        if any(abs(reactive - limit) < AT_LIMIT for limit in machine.regulation.reactive_range)
    ]
    return [
        f"Power flow: solved in {solved.iterations} iterations to {solved.mismatch:.0e} pu; "
        f"generation {generation:.2f} pu, losses {losses:z.2f} pu; voltage from {lowest} to {highest}",
        _distance(case).text,
        *_listed("Machines at a reactive limit", limited),
        *_strains(case),
    ]


def power_flow_notes(case: Case) -> list[str]:
    """The warnings for a run's report. Without a solution there are none: a model that needs one says so itself."""
    if case.name in NAMES:  # a built-in case's assumptions stand beside its tables
        return []
    try:
        distance = _distance(case)
    except InputError:
        return []
    return [*[distance.text] * distance.far, *_strains(case)]


def _listed(what: str, machines: list[str]) -> list[str]:
    return [f"{what} ({len(machines):,}): {some(machines)}"] if machines else []


@lru_cache(maxsize=4)
def _distance(case: Case) -> Distance:
    solved, network = power_flow(case), network_of(case)
    slacks = np.array([at for at, bus in enumerate(case.buses) if bus.kind == "slack"])
    stored, given, rating = (
        network.at_buses(np.array(by_machine))[slacks]
        for by_machine in (
            [machine.power * BASE_MVA for machine in case.machines],
            solved.power.real * BASE_MVA,
            [machine.base for machine in case.machines],
        )
    )
    moved = np.abs(given - stored) / rating
    at, far = moved.argmax(), bool(moved.max() > FAR_POWER)
    slack = f"slack bus {case.buses[slacks[at]].number} gives {given[at]:.1f} MW, where {stored[at]:.1f} are stored"
    if len({bus.angle for bus in case.buses}) == 1:
        return Distance(f"The case stores no solved voltages; {slack}", far)

    turn = solved.voltage * np.exp(-1j * np.radians([bus.angle for bus in case.buses]))
    reference = np.ones(len(network.islands), dtype=complex)
    reference[network.island_of[slacks]] = turn[slacks]
    angle = np.abs(np.angle(turn / reference[network.island_of], deg=True))
    voltage = np.abs(np.abs(solved.voltage) - [bus.voltage for bus in case.buses])
    far = far or bool(voltage.max() > FAR_VOLTAGE or angle.max() > FAR_ANGLE)
    return Distance(
        f"The power flow is {'far from' if far else 'near'} the stored solution: it differs by up to "
        f"{voltage.max():.5f} pu (bus {case.buses[voltage.argmax()].number}) and {angle.max():.3f} degrees "
        f"(bus {case.buses[angle.argmax()].number}); {slack}",
        far,
    )


@lru_cache(maxsize=4)
def _strains(case: Case) -> tuple[str, ...]:
    """The machines that are asked for more than they have, the worst first."""
    solved, machines = power_flow(case), case.machines
    least, most = np.array([machine.regulation.reactive_range for machine in machines]).T
    greatest = np.array([machine.regulation.greatest_power for machine in machines])
    ratings = np.array([machine.base / BASE_MVA for machine in machines])
    active, reactive, apparent = solved.power.real, solved.power.imag, np.abs(solved.power)
    lines = []
    for what, unit, value, allowed in (
        ("Overloaded machines, above their greatest power", "MW", active, np.minimum(active, greatest)),
        ("Overloaded machines, above their rating", "MVA", apparent, np.minimum(apparent, ratings)),
        ("Machines beyond a reactive limit", "Mvar", reactive, reactive.clip(least, most)),
    ):
        excess = np.abs(value - allowed)
        beyond = [at for at in np.argsort(-excess / ratings, kind="stable") if excess[at] > ROUNDING]
        lines += _listed(
            what,
            [
                f"{machines[at].name} at {value[at] * BASE_MVA:.1f} of {allowed[at] * BASE_MVA:.1f} {unit}"
                for at in beyond
            ],
        )
    stuck = [machine.name for machine, is_stuck in zip(machines, solved.stuck, strict=True) if is_stuck]
    return *lines, *_listed("Machines left at a reactive limit, as they find no hold on their voltage", stuck)
