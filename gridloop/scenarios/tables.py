"""What `check` and a run's warnings say of the tables that a scenario names."""

from collections.abc import Iterable, Iterator

import numpy as np

from gridloop.agents.by_bus import ByBus
from gridloop.common.errors import InputError
from gridloop.common.spec import unknown_bus
from gridloop.common.tables import Note
from gridloop.common.units import BASE_MVA
from gridloop.links.delay_trace import read_trace
from gridloop.links.impairment import Changes
from gridloop.links.spec import LINK_CLASSES
from gridloop.plant.events import FrequencyProfile, LoadProfile
from gridloop.scenarios.schema import Scenario

LARGE_SHARE = 0.5  # of the case's load
LEAST_STEP = 0.001  # pu
STEADY = 0.5  # of its first value: a profile that never falls below this may be absolute


def table_notes(scenario: Scenario, on_devices: Iterable[Note]) -> list[Note]:
    """The notes on every table. Laws read their own tables of devices, so those notes are passed in."""
    notes = list(on_devices)
    for number, event in enumerate(scenario.events):
        if isinstance(event, LoadProfile | FrequencyProfile):
            doubts = _of_demand(event, scenario) if isinstance(event, LoadProfile) else _of_frequency(event, scenario)
            notes += [*event.profile.notes, *(Note(f"events.{number}: {doubt}") for doubt in doubts)]
    if scenario.events_of(FrequencyProfile):
        notes.append(Note("A played frequency opens the loop: no guarantee of a law applies to this run", False))
    links = [*(getattr(scenario.links, name) for name in LINK_CLASSES), *scenario.links.overrides, *scenario.events]
    notes += [note for one in links if isinstance(one, Changes) and one.trace for note in read_trace(one.trace).notes]
    for group in scenario.groups.values():
        if isinstance(by_bus := getattr(group, "by_bus", None), ByBus):
            notes += by_bus._notes
    return list(dict.fromkeys(notes))


def _of_demand(event: LoadProfile, scenario: Scenario) -> Iterator[str]:
    times, values = event.profile.times, event.scale * event.profile.values
    if event.time < scenario.duration <= event.time + times[0]:
        yield (
            f"its first row is at {times[0]:g} s, when the run is over, as plain seconds count from the event; "
            f"to begin with that row, set start = {float(times[0])!r}"
        )
    total = np.abs(values.sum(axis=1)) * (1 if event.profile.buses else len(event.buses))
    load = sum(bus.load.real for bus in scenario.case.buses)
    if event.relative is None and len(total) > 1 and total.min() > STEADY * total[0] > LEAST_STEP:
        yield (
            f"its demand steps by {total[0] * BASE_MVA:g} MW at once, and stays near that; set relative = true if "
            "the table holds absolute power, or false if the step is meant"
        )
    if load and total.max() > LARGE_SHARE * load:
        yield (
            f"its demand reaches {total.max():g} pu, where the case has {load:.3g} pu of load; "
            'if the table is in MW, set units.power = "MW", or lower `scale`'
        )


def _of_frequency(event: FrequencyProfile, scenario: Scenario) -> Iterator[str]:
    if unknown := [bus for bus in event.played_buses(scenario.case) if bus not in scenario.case.index]:
        raise InputError(f"{event.file}: {unknown_bus(unknown[0], scenario.case.index)}; name the `buses` to play to")
    if (end := event.time + event.profile.times[-1]) < scenario.duration:
        yield f"the recording ends at {end:g} s, and its last value holds for the rest of the run"
