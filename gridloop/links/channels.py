"""What becomes of each message on impaired links.

Every effect has a draw number of its own, so that switching one on leaves the draws of the others as they were.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cache

import numpy as np

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.streams import Streams
from gridloop.common.ticks import ROUNDING
from gridloop.links.delay_trace import read_trace
from gridloop.links.impairment import Burst, Impairment

DEFAULT_QUEUE = 1.0  # s


class Draw(IntEnum):
    """The number of each effect's random draw. A delay takes three: one for the jitter and two for the tail."""

    DELAY = 0
    LOSS = 3
    BURST = 4
    REORDERING = 5
    DUPLICATION = 6
    COPY_DELAY = 7
    NOISE = 10  # and onwards, two for each number in the message


class Channels:
    """The state of a set of links: their queues, bursts and places in a delay trace."""

    def __init__(self, streams: Streams, size: int, step: float, counts: Counter[str]) -> None:
        self.delay = np.zeros(size)  # the fixed part, which often differs between links that are otherwise alike
        self._streams = streams
        self._step = step
        self._counts = counts
        self._bursting = np.zeros(size, dtype=np.bool_)
        self._looked = np.full(size, -np.inf)  # when `_bursting` was last drawn
        self._busy_until = np.zeros(size)
        self._replayed = np.zeros(size, dtype=np.int64)
        self._read_trace = cache(read_trace)

    def carry(self, rule: Impairment, tick: int, links: Ints, sizes: Callable[[], Floats]) -> Sequence[Floats]:
        """Each message's delay in s, infinite if it is lost; with duplication, likewise for the copies."""
        common = self.delay[links]
        if rule.bandwidth:
            queue = DEFAULT_QUEUE if rule.queue is None else rule.queue
            common += self._transmit(tick, links, 8 * sizes() / rule.bandwidth, queue)
        if rule.trace:
            common += self._read_trace(rule.trace).replay(tick * self._step, self._replayed[links])
            self._replayed[links] += 1
        loss: float | Floats = rule.loss
        if rule.burst and rule.burst.length:
            loss = np.where(self._in_burst(rule.burst, tick, links), rule.burst.loss, loss)
        if rule.loss or rule.burst:
            common[self._streams.uniform(tick, links, Draw.LOSS) < loss] = np.inf
        delay = self._spread(rule, tick, links, common, Draw.DELAY)
        if rule.reordering:
            held = self._streams.uniform(tick, links, Draw.REORDERING) < rule.reordering.chance
            delay = delay + rule.reordering.delay * held
        if not rule.duplication:
            return [delay]
        copied = self._streams.uniform(tick, links, Draw.DUPLICATION) < rule.duplication
        return [delay, np.where(copied, self._spread(rule, tick, links, common, Draw.COPY_DELAY), np.inf)]

    def _spread(self, rule: Impairment, tick: int, links: Ints, delay: Floats, draw: int) -> Floats:
        uniform = self._streams.uniform
        if rule.jitter:
            delay = delay + rule.jitter * uniform(tick, links, draw)
        if rule.tail:
            delay = delay + rule.tail.draw(uniform(tick, links, draw + 1), uniform(tick, links, draw + 2))
        return delay

    def _transmit(self, tick: int, links: Ints, duration: Floats, queue: float) -> Floats:
        """The time until the last bit has left, first come first served."""
        now = tick * self._step
        wait = np.maximum(self._busy_until[links] - now, 0.0)
        fits = wait <= queue + ROUNDING * self._step
        self._busy_until[links] = now + wait + duration * fits
        self._counts["overflowed"] += len(links) - int(fits.sum())
        return np.where(fits, wait + duration, np.inf)

    def _in_burst(self, burst: Burst, tick: int, links: Ints) -> Bools:
        """The chain is stepped exactly over the time since the last message, so bursts do not depend on the rate."""
        memory = np.exp((self._looked[links] - tick) * self._step * (1 / burst.length + 1 / burst.gap))
        chance = burst.share + (self._bursting[links] - burst.share) * memory
        self._bursting[links] = self._streams.uniform(tick, links, Draw.BURST) < chance
        self._looked[links] = tick
        return self._bursting[links]
