"""Impairments in simulated time, on a set of directed links.

The fate of a message depends only on the seed, the link's name and what that link has carried, so it does not matter
which process simulates a link, or beside which others. A link carries at most one message in a tick.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Floats, Ints
from gridloop.common.streams import Streams
from gridloop.common.ticks import ROUNDING, Timeline, ticks
from gridloop.grid.case import Case
from gridloop.links.channels import Channels, Draw
from gridloop.links.impairment import Changes, Impairment
from gridloop.links.reals import count_reals, map_reals, real_fields
from gridloop.links.spec import BETWEEN_AGENTS, Cut, Link, LinkEvent, LinksSpec, Selection

# "sent"; "lost", of which "cut" and "overflowed"; "duplicated"; "superseded"; "falsified";
# "delay/N": how many took N ticks
Counts = dict[str, int]
LONGEST = 1e9  # s: past the end of any run, and still a whole number of ticks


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
        self._case = case
        self._step = step
        self._shortest = int(any(link.link_class in BETWEEN_AGENTS for link in links))
        self._streams = Streams(seed, ("/".join(map(str, link)) for link in links))
        self._counts: Counter[str] = Counter()
        self._channels = Channels(self._streams, len(links), step, self._counts)
        # Each different impairment once, without its fixed delay, and which of them each link has.
        self._rules = [Impairment()]
        self._rule_of = np.zeros(len(links), dtype=np.int64)
        self._noise: list[tuple[int, Floats]] = []  # by link, from each tick at which it may have changed
        self._cut_until = np.zeros(len(links), dtype=np.int64)
        self._whole_from = 0
        self._in_flight: list[tuple[int, int, int, Delivery]] = []
        self._order = count()
        self._positions = np.arange(len(links))
        self._newest = np.full(len(links), -1)
        self._last_arrival = self._disordered_until = -1
        if links:
            self._change(list(range(len(links))), getattr(spec, links[0].link_class))
        for override in spec.overrides:
            self._change(self._chosen(override), override)
        self._settle(0)

    def _apply(self, event: LinkEvent) -> None:
        if isinstance(event, Cut):
            self._cut(self._chosen(event), event.end)
        elif isinstance(event, Changes):
            self._change(self._chosen(event), event)

    def _change(self, chosen: list[int], changes: Changes) -> None:
        if changes.delay is not None:
            self._channels.delay[chosen] = changes.delay
            changes = changes.model_copy(update={"delay": None})
        before, moved = np.unique(self._rule_of[chosen], return_inverse=True)
        self._rule_of[chosen] = len(self._rules) + moved
        rules = self._rules + [self._rules[number].changed(changes) for number in before]
        numbers: dict[Impairment, int] = {}
        self._rule_of[:] = [numbers.setdefault(rules[number], len(numbers)) for number in self._rule_of]
        self._rules = list(numbers) or rules

    def _cut(self, chosen: list[int], until: float) -> None:
        self._cut_until[chosen] = np.maximum(self._cut_until[chosen], ticks(min(until, LONGEST), self._step))
        self._whole_from = int(self._cut_until.max(initial=0))

    def _chosen(self, selection: Selection | LinkEvent) -> list[int]:
        selects = selection.selector(self._case)
        return [position for position, link in enumerate(self.links) if selects(link)]

    def _settle(self, tick: int) -> None:
        """Work out the noise and any common delay under the present rules, which hold from `tick`."""
        if self._shortest:
            self._noise.append((tick, np.array([rule.noise or 0.0 for rule in self._rules])[self._rule_of]))
            self.distorts |= bool(self._noise[-1][1].any())
        # When every message takes the same time, nothing needs drawing.
        lags = set(self._lags(self._channels.delay).tolist())
        plain = not any(value for rule in self._rules for key, value in rule.given().items() if key != "noise")
        self._fixed_lag = int(lags.pop()) if plain and len(lags) == 1 else None
        self._fixed_lag_count = f"delay/{self._fixed_lag}"

    def _lags(self, delay: Floats) -> Floats:
        return np.maximum(np.ceil(np.minimum(delay, LONGEST) / self._step - ROUNDING), self._shortest)

    @property
    def is_busy(self) -> bool:
        """Whether any message is under way."""
        return bool(self._in_flight)

    def may_skip(self, tick: int) -> bool:
        """Whether the next tick's message is sure to replace this one's at once."""
        return self._fixed_lag == 0 and tick >= self._whole_from and not self.events.has_due(tick + 1)

    def send(self, tick: int, links: Ints, cargo: Any, sizes: Callable[[], Iterable[int]]) -> None:
        """Put one message on each of `links`. Call in order of tick. `sizes` gives each one's bytes, if asked."""
        if self.events.has_due(tick):
            for due, event in self.events.take_due(tick):
                self._apply(event)
                self._settle(due)
        self._counts["sent"] += len(links)
        positions = self._positions[: len(links)]
        if tick < self._whole_from:
            positions = positions[self._cut_until[links] <= tick]
            self._counts.update(dict.fromkeys(("lost", "cut"), len(links) - len(positions)))
            links = links[positions]
        if self._fixed_lag is not None:
            self._counts[self._fixed_lag_count] += len(links)
            self._launch(self._fixed_lag, Delivery(tick, links, positions, cargo))
            return
        if len(self._rules) == 1:
            self._impair(self._rules[0], Delivery(tick, links, positions, cargo), sizes)
            return
        rule_of = self._rule_of[links]
        for number, rule in enumerate(self._rules):
            if (alike := rule_of == number).any():
                self._impair(rule, Delivery(tick, links[alike], positions[alike], cargo), sizes)

    def _impair(self, rule: Impairment, delivery: Delivery, sizes: Callable[[], Iterable[int]]) -> None:
        tick, links, positions, cargo = delivery
        journeys = self._channels.carry(rule, tick, links, lambda: np.fromiter(sizes(), np.float64)[positions])
        for copy, delay in enumerate(journeys):
            kept, lags = delay < np.inf, self._lags(delay)
            if not copy:
                self._counts["lost"] += len(links) - int(np.count_nonzero(kept))
            for lag in map(int, set(lags[kept].tolist())):
                chosen = (kept & (lags == lag)).nonzero()
                self._counts["duplicated" if copy else f"delay/{lag}"] += len(chosen[0])
                self._launch(lag, Delivery(tick, links[chosen], positions[chosen], cargo))
        if len(journeys) > 1:
            self._disordered_until = self._last_arrival

    def _launch(self, lag: int, delivery: Delivery) -> None:
        if (arrival := delivery.sent + lag) < self._last_arrival:
            self._disordered_until = self._last_arrival
        else:
            self._last_arrival = arrival
        heappush(self._in_flight, (arrival, delivery.sent, next(self._order), delivery))

    def receive(self, tick: int) -> Iterator[Delivery]:
        """What has arrived by `tick`, in order. An older message never follows a newer on its link, nor does a copy."""
        while self._in_flight and self._in_flight[0][0] <= tick:
            arrival, sent, _, delivery = heappop(self._in_flight)
            if arrival <= self._disordered_until:
                _, links, positions, cargo = delivery
                if not (fresh := self._newest[links] < sent).all():
                    self._counts["superseded"] += int((~fresh).sum())
                    delivery = Delivery(sent, links[fresh], positions[fresh], cargo)
                self._newest[delivery.links] = sent
            yield delivery

    def distort(self, delivery: Delivery, payloads: list[Any]) -> list[Any]:
        """The unpacked payloads of a delivery between agents, as their receivers get them."""
        if not self.distorts:
            return payloads
        sizes = np.array([count_reals(payload) for payload in payloads], dtype=np.int64)
        links = np.repeat(delivery.links, sizes)
        places = np.arange(len(links)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        errors = iter(self._errors(delivery.sent, links, places).tolist())
        # Adding 0.0 would turn -0.0 into 0.0, on a clean link that happens to share its process with a noisy one.
        noisy: list[Any] = map_reals(lambda value: value + error if (error := next(errors)) else value, payloads)
        return noisy

    def distort_records(self, delivery: Delivery, records: NDArray[np.void]) -> NDArray[np.void]:
        """The same for a batch's messages, which are changed in place."""
        for place, name in enumerate(real_fields(records.dtype) if self.distorts else ()):
            errors = self._errors(delivery.sent, delivery.links, place)
            np.add(records[name], errors, out=records[name], where=errors != 0)
        return records

    def _errors(self, sent: int, links: Ints, places: Ints | int) -> Floats:
        """The noise on the real numbers at these places in their messages."""
        noise = self._noise[bisect_right(self._noise, sent, key=itemgetter(0)) - 1][1]
        return noise[links] * self._streams.normal(sent, links, Draw.NOISE + 2 * places)

    def count(self, name: str, messages: int) -> None:
        self._counts[name] += messages

    def counts(self) -> Counts:
        """Totals so far. Those of different processes add up."""
        return {name: total for name, total in self._counts.items() if total}
