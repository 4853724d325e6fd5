"""The plant's side and one host, joined in memory."""

import time
from pathlib import Path

from gridloop.broker.frames import Outgoing
from gridloop.common.errors import RunFailed
from gridloop.core.host import Host
from gridloop.core.plant_side import PlantSide
from gridloop.runtime.console import Console
from gridloop.runtime.session import NEWS_SECONDS, Session
from gridloop.scenarios.schema import Scenario


class Joined:
    """One host with every agent, whose frames go straight to the plant's side and back."""

    def __init__(self, side: PlantSide) -> None:
        self._side = side
        self.host = Host("host-1", side.scenario, side.seats, range(len(side.seats)))

    def start(self) -> None:
        if self._side.seats:
            self._side.handle(self.host.name, self.host.hello())
        self.exchange(self._side.welcome())

    def exchange(self, outgoing: Outgoing) -> None:
        for _, frame in outgoing:
            for _, answer in self.host.handle(frame):
                self._side.handle(self.host.name, answer)


def run_inprocess(scenario: Scenario, folder: Path, console: Console) -> None:
    try:
        session = Session(scenario, folder, console)
    except RunFailed:  # the summary says why
        return
    side = session.side
    joined = Joined(side)
    with session.recorded():
        joined.start()
        session.start_clock()
        joined.exchange(side.open_tick())
        while side.tick < side.last_tick:
            session.attend()
            if session.paused:
                time.sleep(NEWS_SECONDS / 4)
                continue
            side.close_tick()
            if samples := side.open_tick():
                joined.exchange(samples)
        session.stop_clock()
        joined.exchange(side.stop())
