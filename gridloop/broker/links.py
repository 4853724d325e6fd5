"""Impairments in simulated time, on a set of directed links.

The fate of a message depends only on the seed, the link's name and the tick of sending, so it does not matter which
process simulates a link, or beside which others. A link carries at most one message in a tick.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gridloop.broker.link_spec import Link, LinkEvent, LinksSpec
from gridloop.common.arrays import Ints
from gridloop.common.streams import Streams
from gridloop.common.ticks import ROUNDING, Timeline
from gridloop.grid.case import Case

Counts = dict[str, int]  # "sent", "lost", "superseded", and "delay/N": how many took N ticks


class Delivery(NamedTuple):
    sent: int
    links: Ints
    positions: Ints  # of these links among those that the cargo was sent on
    cargo: Any


class Links:
    """The links of one class that end in this process."""

    def __init__(
        self, links: Sequence[Link], spec: LinksSpec, events: Iterable[LinkEvent], case: Case, seed: int, step: float
    ) -> None:
        self.links = links
        self.distorts = False  # whether `distort` has anything to do; events can change it
        self.events = Timeline(events, step)
        impairments = [getattr(spec, link.link_class) for link in links]
        self.delay = np.array([impairment.delay for impairment in impairments])
        self.jitter = np.array([impairment.jitter for impairment in impairments])
        self.loss = np.array([impairment.loss for impairment in impairments])
        self._step = step
        self._shortest = int(any(link.link_class in ("peer", "coordinator") for link in links))
        self._streams = Streams(seed, ("/".join(map(str, link)) for link in links))
        self._newest = np.full(len(links), -1)
        self._in_flight: list[tuple[int, int, int, Delivery]] = []
        self._order = count()
        self._counts: Counter[str] = Counter()
        self._perfect = self._is_perfect()

    def _is_perfect(self) -> bool:
        return not (self.delay.any() or self.jitter.any() or self.loss.any())

    def _catch_up(self, tick: int) -> None:
        for _, event in self.events.take_due(tick):
            event.apply(self)
            self._perfect = self._is_perfect()

    def may_skip(self, tick: int) -> bool:
        """Whether the next tick's message is sure to replace this one's at once."""
        self._catch_up(tick)
        return self._perfect and not self.events.has_due(tick + 1)

    def send(self, tick: int, links: Ints, cargo: Any, sizes: Callable[[], Iterable[int]]) -> None:
        """Put one message on each of `links`. Call in order of tick. `sizes` gives each one's bytes, if asked."""
        self._catch_up(tick)
        self._counts["sent"] += len(links)
        positions = np.arange(len(links))
        if self._perfect:
            self._launch(self._shortest, Delivery(tick, links, positions, cargo))
            return
        delay = self.delay[links] + self.jitter[links] * self._streams.uniform(tick, links, draw=0)
        lags = np.maximum(np.ceil(delay / self._step - ROUNDING), self._shortest).astype(np.int64)
        kept = self._streams.uniform(tick, links, draw=1) >= self.loss[links]
        self._counts["lost"] += len(links) - int(kept.sum())
        for lag in np.unique(lags[kept]).tolist():
            chosen = positions[kept & (lags == lag)]
            self._launch(lag, Delivery(tick, links[chosen], chosen, cargo))

    def _launch(self, lag: int, delivery: Delivery) -> None:
        self._counts[f"delay/{lag}"] += len(delivery.links)
        heappush(self._in_flight, (delivery.sent + lag, delivery.sent, next(self._order), delivery))

    def receive(self, tick: int) -> Iterator[Delivery]:
        """What has arrived by `tick`, in order. An older message never follows a newer on its link."""
        while self._in_flight and self._in_flight[0][0] <= tick:
            delivery = heappop(self._in_flight)[-1]
            sent, links, positions, cargo = delivery
            if not (fresh := self._newest[links] < sent).all():
                self._counts["superseded"] += int((~fresh).sum())
                delivery = Delivery(sent, links[fresh], positions[fresh], cargo)
            self._newest[delivery.links] = sent
            yield delivery

    def distort(self, delivery: Delivery, payloads: list[Any]) -> list[Any]:
        """The unpacked payloads of a delivery between agents, as their receivers get them."""
        return payloads

    def counts(self) -> Counts:
        """Totals so far. Those of different processes add up."""
        return {name: total for name, total in self._counts.items() if total}
