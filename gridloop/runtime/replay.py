"""`gridloop replay`: the same signals again, from a run folder alone."""

import shutil
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from gridloop.common.errors import InputError, RunFailed
from gridloop.common.ticks import seconds, ticks
from gridloop.core.actuators import Actuators
from gridloop.plant.events import PlantEvent
from gridloop.plant.plant import Plant
from gridloop.results import folder as layout
from gridloop.results.archive import archive
from gridloop.results.checksums import Checksums, storing
from gridloop.results.disk import recording
from gridloop.results.finish import finish
from gridloop.results.record import read_record
from gridloop.results.run import Run
from gridloop.results.spool import SpoolWriter
from gridloop.runtime.launcher import Options, launch
from gridloop.runtime.saved_copy import store_scenario
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE

# What only the agents and the links knew. A replay runs neither, and takes these over.
_KEPT = (
    *("status", "message", "time", "notes", "islandings"),
    *("activity", "remarks", "link_counts", "commands", "outages", "outage_count", "unreported"),
)
_COPIED = (layout.COMMANDS, layout.AGENT_REPORTS, layout.TRACES)


def replay(original: Run, out: Path | None) -> Run:
    """A run that depended on the wall clock or on devices is driven by its record. Any other is run again."""
    source, summary = original.folder, original.summary
    if not original.digest:
        raise InputError(f"{source}: has not been closed; once it has ended, run `gridloop report {source}` first")
    checksums = Checksums(source)
    checksums.require(FILE, *checksums.under(layout.INPUTS), layout.COMMANDS)
    if not (source / FILE).is_file():
        raise InputError(f"{source}: has lost its {FILE}, so it cannot be replayed")
    scenario = load_scenario(source / FILE)
    if not (source / layout.COMMANDS).exists():
        if summary["mode"] in ("realtime", "replay") or any(group.external for group in scenario.groups.values()):
            raise InputError(f"{source}: has lost its {layout.COMMANDS}, so it cannot be replayed")
        if original.status not in ("completed", "diverged"):
            raise InputError(f"{source}: was cut short, and needs no record; run {source / FILE} to repeat it")
        return launch(scenario, Options("inprocess", out=out))

    checksums.require(layout.AGENT_REPORTS, layout.TRACES)
    end = max((round(times[-1] / scenario.plant.step) for times, _ in original["frequency"].blocks()), default=None)
    if end is None:
        raise InputError(f"{source}: ended before its first tick, so there is nothing to replay")
    actuators = Actuators(scenario, roster(scenario))
    for _ in read_record(source, actuators.held.size):  # a damaged one is refused before anything is written
        pass
    folder = layout.claim_folder(out, f"{summary['scenario']}-replay")
    with recording(folder):
        return _replay_into(folder, original, scenario, actuators, end)


def _replay_into(folder: Path, original: Run, scenario: Scenario, actuators: Actuators, end: int) -> Run:
    source, summary = original.folder, original.summary
    layout.start_summary(folder, **{key: summary[key] for key in ("scenario", "seed", "warnings")}, mode="replay")
    store_scenario(scenario, folder)
    outcome = {key: summary[key] for key in _KEPT if key in summary} | {"replay_of": original.digest}
    started = time.perf_counter()
    try:
        with threadpool_limits(1):
            _step_through_record(scenario, actuators, source, folder, end)
    except RunFailed as error:
        outcome |= {"status": error.status, "message": str(error)}
    wall = time.perf_counter() - started
    timing = {"wall": wall, "ticks_per_second": end / wall, "missed_deadlines": 0}
    layout.update_summary(folder, **outcome, timing=timing)
    archive(folder)
    for name in _COPIED:
        if (source / name).exists():
            with storing(folder, name) as draft:
                shutil.copyfile(source / name, draft)
    return finish(folder, scenario)


def _step_through_record(scenario: Scenario, actuators: Actuators, source: Path, folder: Path, end: int) -> None:
    step = scenario.plant.step
    plant = Plant(scenario.case, scenario.plant, scenario.events_of(PlantEvent), scenario.seed)
    record_every = ticks(scenario.record_every or step, step)
    entries = read_record(source, actuators.held.size)
    entry = next(entries, None)
    spool = SpoolWriter(folder, scenario.case)
    try:
        for tick in range(end):
            if not tick % record_every:
                spool.add_row(seconds(tick, step), plant.observe())
            if entry and entry[0] == tick:
                actuators.held.flat[entry[1]["position"]] = entry[1]["value"]
                actuators.drive(plant.inputs)
                entry = next(entries, None)
            plant.advance()
        spool.add_row(seconds(end, step), plant.observe())
    finally:
        spool.close()
