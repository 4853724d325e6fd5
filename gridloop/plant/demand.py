"""The course of each event that changes demand, a step at a time."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from gridloop.common.arrays import Floats, Ints
from gridloop.common.streams import Streams
from gridloop.common.ticks import ticks
from gridloop.plant.events import LoadEvent, LoadNoise
from gridloop.plant.model import Inputs

Course = Iterator[bool]  # each `next` sets the demand of the coming step, and tells whether there is more to come


def scheduled_course(event: LoadEvent, buses: Ints, inputs: Inputs, step: float) -> Course:
    """The course of a step, a ramp or a profile. Each step of the plant holds the demand of its middle."""
    added: complex | Floats = 0j
    for tick in count():
        demand = event.demands(elapsed := (tick + 0.5) * step)
        inputs.demand[buses] += demand.real - added.real
        if isinstance(demand, complex) and demand.imag:
            inputs.reactive_demand[buses] += demand.imag - added.imag
        added = demand
        yield elapsed < event.span


def random_course(event: LoadNoise, buses: Ints, inputs: Inputs, step: float, seed: int) -> Course:
    """An Ornstein-Uhlenbeck process at each bus, stepped exactly. It has its full variance from the first step."""
    streams = Streams(seed, event.streams)
    memory = math.exp(-step / event.correlation_time)
    renewal = math.sqrt(-math.expm1(-2 * step / event.correlation_time))
    added = np.zeros(len(buses))
    for tick in count() if event.duration is None else range(ticks(event.duration, step)):
        draws = event.deviation * streams.uncut_normal(tick)
        demand = memory * added + renewal * draws if tick else draws
        inputs.demand[buses] += demand - added
        added = demand
        yield True
    inputs.demand[buses] -= added
    yield False
