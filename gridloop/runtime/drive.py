"""A run in this process that pauses at each step of one group, for the user's loop to act."""

import sys
from collections.abc import Callable, Generator, Iterator
from functools import lru_cache
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from threadpoolctl import ThreadpoolController

from gridloop.agents.driven import KIND, Ticks
from gridloop.broker.frames import Sample
from gridloop.common.errors import InputError, Interrupted, RunFailed, suggest
from gridloop.common.ticks import seconds, ticks
from gridloop.core.plant_side import PlantSide
from gridloop.results.disk import recording
from gridloop.runtime.console import Console, heed
from gridloop.runtime.inprocess import Joined
from gridloop.runtime.launcher import Options, begin_record, finish_record, has_ended, warnings_of
from gridloop.runtime.session import Session
from gridloop.runtime.surroundings import NoRecord
from gridloop.scenarios.loader import Source, load_scenario, read_scenario
from gridloop.scenarios.roster import Seat, roster
from gridloop.scenarios.schema import Scenario

if TYPE_CHECKING:
    from gridloop.results.run import Run

Turns = Generator[Ticks, None, None]


def load_driven(source: Source, group: str, settings: dict[str, Any]) -> Scenario:
    """Load a scenario for a user's loop. Raises InputError unless the loop can play this group."""
    path, data = read_scenario(source)
    groups = data.get("agents") if isinstance(data.get("agents"), dict) else {}
    if not isinstance(table := (groups or {}).get(group, settings.get(f"agents.{group}")), dict):
        hint = suggest(group, groups) if groups else f"add agents.{group}, with `buses` and `period`"
        raise InputError(f"{path}: there is no group {group!r} for the loop to play; {hint}")
    if table.get("kind", KIND) != KIND:
        raise InputError(f"{path}: agents.{group}.kind: the loop plays this group; leave out its kind and parameters")
    scenario = load_scenario(source, settings | {f"agents.{group}.kind": KIND})
    if group not in scenario.groups:
        raise InputError(f"{path}: agents.{group}.enabled: is false, so the loop would have no turn")
    for name, other in scenario.groups.items():
        if other.external or (other.kind == KIND and name != group):
            raise InputError(f"{path}: agents.{name}: a loop plays one group, beside none that others play")
    return scenario


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """The libraries that use threads. Finding them is slow, so it is repeated only when more `modules` are loaded."""
    return ThreadpoolController()


def turns(side: PlantSide, group: str, attend: Callable[[], None] = lambda: None) -> Turns:
    """Step the run, and yield the group's ticks once in each period. Raises RunFailed if it cannot go on."""
    joined, period = Joined(side), ticks(side.scenario.groups[group].period, side.step)
    host = joined.host

    def steps() -> Turns:
        joined.start()
        while True:
            outgoing = side.open_tick()
            if side.tick == side.last_tick:
                return joined.exchange(side.stop())
            if not side.tick % period:
                ((_, sample),) = outgoing
                assert isinstance(sample, Sample)
                yield Ticks(host.open_turn(sample))
                host.close_turn()
            joined.exchange(outgoing)
            attend()
            side.close_tick()

    # Threads would change the rounding of the plant's sums. The loop's own code keeps them.
    libraries, remaining = _libraries(len(sys.modules)), steps()
    single = all(library.num_threads == 1 for library in libraries.lib_controllers)
    try:
        while True:
            limits = None if single else libraries.limit(limits=1)
            try:
                turn = next(remaining, None)
            finally:
                if limits:
                    limits.restore_original_limits()
            if turn is None:
                return
            yield turn
    finally:
        host.close()


def unrecorded(scenario: Scenario, seats: list[Seat], group: str) -> Turns:
    with _libraries(len(sys.modules)).limit(limits=1):
        side = PlantSide(scenario, seats, NoRecord())
    return turns(side, group)


class Drive:
    """The turns of one run. Leaving a `for` over it ends the run. With `out`, `run` then holds the result."""

    def __init__(self, scenario: Scenario, group: str, out: Path | None) -> None:
        self.run: Run | None = None
        self.warnings = warnings_of(scenario, out)
        self._turns = self._recorded(scenario, group, out) if out else unrecorded(scenario, roster(scenario), group)

    def __iter__(self) -> Iterator[Ticks]:
        yield from self._turns  # which closes them when the loop lets go of this

    def __next__(self) -> Ticks:
        return next(self._turns)

    def close(self) -> None:
        self._turns.close()

    def _recorded(self, original: Scenario, group: str, out: Path) -> Turns:
        options = Options("inprocess", out=out)
        folder, scenario = begin_record(original, options, self.warnings)
        try:
            with recording(folder):
                yield from _in_session(Session(scenario, folder, Console(SimpleQueue(), heed)), group)
        except RunFailed as error:
            error.folder = folder
            raise
        finally:
            if has_ended(folder):
                self.run = finish_record(original, folder, options)


def _in_session(session: Session, group: str) -> Turns:
    """Yield the turns. A failure is written in the summary, and then raised in the user's loop too."""
    side = session.side
    failure: BaseException | None = None
    with session.recorded(one_thread=False):
        session.start_clock()
        try:
            yield from turns(side, group, session.attend)
        except GeneratorExit:
            raise Interrupted(f"the loop was left at {seconds(side.tick, side.step):g} s") from None
        except (RunFailed, KeyboardInterrupt, OSError) as error:
            failure = error
            raise
        except Exception as error:
            failure = error
            raise RunFailed(str(error)) from None
    if failure:
        raise failure
