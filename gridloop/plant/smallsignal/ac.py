"""The linear system of `ac`, found by nudging the compiled plant itself."""

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.common.listing import some
from gridloop.grid.case import Case
from gridloop.grid.dynamics.signals import FLAT
from gridloop.plant.ac.start import start
from gridloop.plant.network import Network
from gridloop.plant.smallsignal.probe import Probe
from gridloop.plant.smallsignal.slopes import slopes_of
from gridloop.plant.smallsignal.system import RELATIVE_ANGLE, System, infinite_machines, with_reference_angles
from gridloop.plant.spec import PlantSpec


def ac_system(network: Network, spec: PlantSpec, inputs: Ints) -> System:
    """Linearise `ac` at its start. `inputs` are positions among the fields of Inputs, end to end."""
    case, probe, references = network.case, Probe(network, spec), _references(network)
    names, speeds = _names(case, probe)
    machines, count = len(case.machines), len(names)

    fixed = probe.held.copy()
    fixed[[*references, machines]] = True
    fixed[:machines] |= [machine.follows for machine in case.machines]
    fixed[[speeds[at] for at in np.flatnonzero(infinite_machines(case)).tolist() if at in speeds]] = True
    free = np.flatnonzero(~fixed)
    slopes, cornered = slopes_of(probe.respond, np.append(free, count + inputs), probe.loaded)
    # A state that rests on a limit, and is not pressed against it, would leave it to one side.
    resting = probe.on_limit & probe.has_range & (np.abs(probe.rates) < FLAT) & slopes[:count].any(axis=1)
    notes = _notes(case, [names[at].split("/")[1] for at in np.flatnonzero(resting | (cornered[:count] & ~fixed))])

    frequencies = 5 * len(case.buses) + len(case.lines) + np.arange(machines)  # the machines', among the outputs
    turning = 2 * np.pi * slopes[count + frequencies]
    slopes[:machines] = turning - turning[references[_islands(network)]]
    system = System.of(slopes[[*free, *range(count, len(slopes))]], [names[at] for at in free], notes)
    system = system.scaled(np.where(np.isin(free, list(speeds.values())), case.frequency, 1.0))
    if spec.bus_frequency == "pmu":
        system = _with_pmus(system, case, spec.pmu_lag, frequencies[references[network.island_of]])
    reference_names = [case.machines[at].name for at in references]
    return with_reference_angles(system, reference_names, frequencies[references], network.island_of)


def _names(case: Case, probe: Probe) -> tuple[list[str], dict[int, int]]:
    """The names of the probe's states; and for the position of each machine with a rotor, that of its speed."""
    names, speeds = [*(f"{RELATIVE_ANGLE}/{machine.name}" for machine in case.machines), "centre/all"], {}
    for number, role, name in probe.places():
        machine = case.machines[number]
        if (role, name) == ("generator", "speed"):
            speeds[number], kind = len(names), "machine_frequency"
        else:
            kind = next(f"{record.model}.{name}" for record in machine.records if record.kind.role == role)
        names.append(f"{kind}/{machine.name}")
    return names, speeds


def _islands(network: Network) -> Ints:
    """The island of each machine."""
    return network.island_of[network.machine_buses]


def _references(network: Network) -> Ints:
    """The machine with the most inertia in each island."""
    inertia = np.array([-1 if one.follows else network.case.inertia_of(one) for one in network.case.machines])
    return np.array([np.where(_islands(network) == at, inertia, -1).argmax() for at in range(len(network.islands))])


def _with_pmus(system: System, case: Case, lag: float, reference_frequencies: Ints) -> System:
    """Measure frequency as the angle's rate through two lags. The first lag's state leaves out the angle's jumps."""
    buses, known = len(case.buses), len(system.states)
    system = system.extended([f"{kind}/{bus}" for kind in ("pmu.first", "pmu.second") for bus in case.index])
    count, outputs = len(system.states), np.hstack([system.C, system.D])
    first, second = np.eye(2 * buses, outputs.shape[1], known).reshape(2, buses, -1)
    first = first + outputs[-buses:] / (2 * np.pi * lag)
    rates = np.vstack([outputs[reference_frequencies] - first, first - second]) / lag
    outputs[:buses], outputs[-2 * buses : -buses] = second, rates[buses:]
    system.A[known:], system.B[known:] = np.hsplit(rates, [count])
    system.C[:], system.D[:] = np.hsplit(outputs, [count])
    return system


def _notes(case: Case, limited: list[str]) -> list[str]:
    notes = []
    if limited:
        notes.append(
            f"Machine {some(dict.fromkeys(limited))} starts at a limit or a corner of its models. The linear model "
            "takes the side to which a rise in load leads, and holds only while the machine stays on that side"
        )
    if banded := [
        unit.machine.name
        for unit in start(case).units
        if any(getattr(model, name) for model in unit.assembly.models for name in model.named("deadband"))
    ]:
        notes.append(
            f"Machine {some(banded)} starts inside a frequency deadband, so the model lacks the response that a "
            'larger change would bring; plant.model = "linear" leaves out narrow deadbands'
        )
    return notes
