"""The plant's side and one host, joined in memory."""

import time
from pathlib import Path

from gridloop.broker.frames import Outgoing
from gridloop.core.host import Host
from gridloop.runtime.console import Console
from gridloop.runtime.session import NEWS_SECONDS, Session
from gridloop.scenarios.schema import Scenario


def run_inprocess(scenario: Scenario, folder: Path, console: Console) -> None:
    session = Session(scenario, folder, console)
    side = session.side
    host = Host("host-1", scenario, side.seats, range(len(side.seats)))

    def exchange(outgoing: Outgoing) -> None:
        for _, frame in outgoing:
            for _, answer in host.handle(frame):
                side.handle(host.name, answer)

    with session.recorded():
        if side.seats:
            side.handle(host.name, host.hello())
        exchange(side.welcome())
        session.start_clock()
        exchange(side.open_tick())
        while side.tick < side.last_tick:
            session.attend()
            if session.paused:
                time.sleep(NEWS_SECONDS / 4)
                continue
            side.close_tick()
            exchange(side.open_tick())
        session.stop_clock()
        exchange(side.stop())
