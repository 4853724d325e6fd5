"""The clock, the terminal and the run folder, as the plant's side uses them."""

from pathlib import Path

from gridloop.common import platform
from gridloop.common.arrays import Floats
from gridloop.common.notices import notice
from gridloop.results.record import RecordWriter
from gridloop.results.spool import SpoolWriter
from gridloop.scenarios.schema import Scenario


class RealSurroundings(SpoolWriter):
    clock = staticmethod(platform.clock)
    notice = staticmethod(notice)

    def __init__(self, scenario: Scenario, folder: Path, realtime: bool) -> None:
        # Only these runs need their commands kept. Any other can be repeated from its scenario.
        unrepeatable = realtime or any(group.external for group in scenario.groups.values())
        super().__init__(folder, scenario.case, commands=unrepeatable)
        self._commands = RecordWriter(self.unwritten_commands) if unrepeatable else None

    def add_commands(self, tick: int, held: Floats) -> None:
        if self._commands:
            self._commands.add(tick, held)


class NoRecord:
    """The surroundings of a run that keeps no folder."""

    clock = staticmethod(platform.clock)
    notice = staticmethod(notice)

    def add_row(self, time: float, observation: object) -> None:
        pass

    def add_traces(self, traces: object) -> None:
        pass

    def add_commands(self, tick: int, held: Floats) -> None:
        pass
