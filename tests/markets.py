"""A coordinator and its aggregators, joined in memory by links that lose, delay and repeat."""

import itertools

import numpy as np
import pytest

from gridloop.agents.merit import Stock
from gridloop.agents.payloads import pack, unpack
from gridloop.agents.tick import COORDINATOR
from gridloop.laws.price_search.aggregator import Aggregator
from gridloop.laws.price_search.coordinator import Coordinator
from gridloop.results.allocation import Allocation


class Port:
    """One agent's tick."""

    def __init__(self):
        self.time = self.demand = self.load = 0.0
        self.tripped = ()
        self.inbox, self.heard, self.outbox, self.traces = {}, {}, [], []

    @property
    def ages(self):
        return {sender: self.time - sent for sender, sent in self.heard.items()}

    def send(self, payload, to=COORDINATOR):
        self.outbox.append((to, pack(payload)))

    def set_load(self, pu):
        self.load = pu

    def record(self, name, value):
        self.traces.append((name, value))


class World:
    """A step is a second. Devices are dealt to the buses in turn. With `unruly`, old messages replace newer ones."""

    def __init__(self, stock, demand, gain=1.0, buses=3, loss=0.0, delay=0, unruly=False, seed=0, **rules):
        self.stock, self.gain, self.loss, self.delay, self.unruly = stock, gain, loss, delay, unruly
        self.rules = {"split": 0.5, "dead_band": None, "deadline": 1000.0, "price_unit": 1.0} | rules
        self.random = np.random.default_rng(seed)
        self.own = {bus: np.arange(bus - 1, len(stock.power), buses) for bus in range(1, buses + 1)}
        self.agents, self.ports, self.flying, self.cut, self.time, self.sent = {}, {}, [], set(), 0, []
        for address in (*self.own, COORDINATOR):
            self.restart(address)
        self.ports[1].demand = demand

    def restart(self, address):
        if address == COORDINATOR:
            agent = Coordinator(neighbours=tuple(self.own), gain=self.gain, random=self.random, **self.rules)
        else:
            agent = Aggregator(stock=lambda: self.stock.select(self.own[address]), random=self.random)
        agent.start()
        self.agents[address] = agent
        port = self.ports.setdefault(address, Port())
        port.inbox, port.heard = {}, {}

    def step(self, steps=1):
        for _ in range(steps):
            self.time += 1
            for address, agent in self.agents.items():
                port = self.ports[address]
                port.time = self.time
                for _, sent, sender, _, payload in (m for m in self.flying if m[0] == self.time and m[3] == address):
                    if self.unruly or sent > port.heard.get(sender, -1):
                        port.inbox[sender], port.heard[sender] = unpack(payload), sent
                agent.step(port)
                for to, payload in port.outbox:
                    self.sent.append(payload)
                    for _ in range(1 + self.unruly):
                        if (address, to) not in self.cut and self.random.random() >= self.loss:
                            due = self.time + (to != COORDINATOR) + self.random.integers(self.delay + 1)
                            self.flying.append((due, self.time, address, to, payload))
                port.outbox = []
            self.flying = [message for message in self.flying if message[0] > self.time]

    def settle(self, limit=5000):
        """Step until the coordinator has had nothing to ask for a while."""
        coordinator, quiet = self.agents[COORDINATOR], 0
        for _ in range(limit):
            self.step()
            search = coordinator.search
            idle = search is None or (search.done and not coordinator._awaited())
            quiet = quiet + 1 if idle else 0
            if quiet > 3 + 4 * self.delay + 30 * self.loss:
                return self
        pytest.fail("the search did not end")

    def column(self, name):
        values = np.zeros(len(self.stock.power), dtype=int)
        for bus, own in self.own.items():
            values[own] = self.agents[bus].report()[name]
        return values

    def recorded(self, name):
        return [value for key, value in self.ports[COORDINATOR].traces if key == name]

    @property
    def demand(self):
        return sum(port.demand for port in self.ports.values())

    def assert_near_optimum(self):
        stock, state = self.stock._replace(present=self.column("present") == 1), self.column("state") == 1
        assert sum(port.load for port in self.ports.values()) == pytest.approx(load_of(stock, state), abs=1e-9)
        small = len(stock.power) <= 10
        best = (
            brute_force(stock, self.demand, self.gain)
            if small
            else Allocation(stock, self.gain).lower_bound(self.demand)
        )
        largest = stock.power[stock.present].max(initial=0.0)
        assert cost_of(stock, state, self.demand, self.gain) <= best + 1.5 * largest**2 / self.gain + 1e-11
        assert (state == stock.desired)[~stock.present].all()


def stock_of(power, cost, desired, present=True):
    power, cost, desired, present = np.broadcast_arrays(power, cost, desired, present)
    return Stock(power.astype(float), cost.astype(float), desired.astype(bool), present.astype(bool))


def drawn(size, seed=0, present=True):
    random = np.random.default_rng(seed)
    return stock_of(random.uniform(0, 0.008, size), random.uniform(0, 0.01, size), random.random(size) < 0.5, present)


def load_of(stock, state):
    return (state * 1.0 - stock.desired) @ stock.power


def cost_of(stock, state, demand, gain):
    return (demand + load_of(stock, state)) ** 2 / (2 * gain) + (state != stock.desired) @ stock.cost


def brute_force(stock, demand, gain):
    states = np.array(list(itertools.product([False, True], repeat=len(stock.power))), dtype=bool, ndmin=2)
    return cost_of(stock, np.where(stock.present, states, stock.desired), demand, gain).min()
