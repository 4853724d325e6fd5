"""The plant's side, hosts and devices joined in memory, where a test decides when each frame arrives."""

import tracemalloc
from collections import defaultdict
from queue import SimpleQueue

import msgpack
import numpy as np

from gridloop.broker.frames import PLANT
from gridloop.core.host import Host
from gridloop.results.finish import finish
from gridloop.runtime.console import Console
from gridloop.runtime.launcher import Options, begin_record
from gridloop.runtime.session import Session
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster
from gridloop.scenarios.store import FILE


class JoinedRun:
    """`lag` gives the ticks that a frame takes, or None to lose it. `device` answers a sample, or gives None.

    `sizes` are the counts of agents in the hosts "a", "b" and so on, and a last host has the rest.
    """

    def __init__(self, scenario, settings=None, realtime=True, lag=lambda sender, frame: 0, device=None, sizes=None):
        self.folder, self.scenario = begin_record(load_scenario(scenario, settings), Options("realtime"), [])
        self.orders, self.lag, self.device = SimpleQueue(), lambda sender, frame: 0, device
        self.session = Session(self.scenario, self.folder, Console(self.orders, lambda news: None), realtime)
        self.side, self.hosts, self.under_way, self.newest = self.session.side, {}, defaultdict(list), {}
        self.published = []  # for devices: the tick, the device, the topic and the payload
        hosted = [seat.index for seat in self.side.seats if not seat.external]
        parts = np.split(hosted, np.cumsum([1] if sizes is None else sizes, dtype=int))
        self.shares = {"ab"[at] if at < 2 else f"host-{at}": part.tolist() for at, part in enumerate(parts)}
        for name in self.shares:
            self.start_host(name, self.scenario)
        if self.side.bridge:
            self.side.bridge.remind()
            self.send(PLANT, [])
        assert not self.side.absent()
        self.send(PLANT, self.side.welcome())
        self.lag = lag
        self.send(PLANT, self.side.open_tick())

    def start_host(self, name, scenario):
        seats = self.side.seats if scenario is self.scenario else roster(scenario)
        self.hosts[name] = Host(name, scenario, seats, self.shares[name])
        self.send(name, [(PLANT, self.hosts[name].hello())])

    def send(self, sender, outgoing):
        for receiver, frame in outgoing:
            if (lag := self.lag(sender, frame)) is not None:
                due = self.newest[sender, receiver] = max(self.side.tick + lag, self.newest.get((sender, receiver), 0))
                self.under_way[due].append((sender, receiver, frame))
        while self.under_way[self.side.tick]:
            sender, receiver, frame = self.under_way[self.side.tick].pop(0)
            if receiver == PLANT:
                self.send(PLANT, self.side.handle(sender, frame))
            elif receiver in self.hosts:
                self.send(receiver, self.hosts[receiver].handle(frame))
        while self.side.bridge and self.side.bridge.outbox:
            name, topic, data = self.side.bridge.outbox.pop(0)
            self.published.append((self.side.tick, name, topic, data))
            if topic == "sample/msgpack" and (answer := self.device(sample := msgpack.unpackb(data))) is not None:
                self.answer(name.replace("/", "-"), {"tick": sample["tick"]} | answer)

    def answer(self, level, fields):
        self.side.handle_device(level, msgpack.packb({"version": 1} | fields))

    def run_to(self, tick):
        while self.side.tick < tick:
            self.session.attend()
            self.side.close_tick()
            self.send(PLANT, self.side.open_tick())

    def finish(self):
        with self.session.recorded():
            self.run_to(self.side.last_tick)
            self.lag, self.newest = lambda sender, frame: 0, {}
            self.send(PLANT, self.side.stop())
        return finish(self.folder, load_scenario(self.folder / FILE), report=False)


def growth(send):
    """The bytes that the second thousand calls leave behind."""
    tracemalloc.start()
    try:
        for number in range(1, 2001):
            send(number)
            if number == 1000:
                before = tracemalloc.get_traced_memory()[0]
        return tracemalloc.get_traced_memory()[0] - before
    finally:
        tracemalloc.stop()
