"""Messages between the agents of one batch class, which travel as arrays of records.

All of the group's agents of that class, on whatever host, have their links numbered in one row. The two agents of a
pair each have a link to the other, and a message is addressed by the number of its receiver's link.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.agents.edges import Edges
from gridloop.broker.frames import Bundle
from gridloop.common.arrays import Bools, Ints
from gridloop.core.agent_links import make_forger, make_links
from gridloop.links.spec import Link
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

NOTHING_YET = -np.inf  # in place of the tick at which a link's newest message was sent
BYTES_IN_A_FIELD = 8  # as a link of limited bandwidth counts them
Records = NDArray[np.void]


class Route(NamedTuple):
    """Some links whose receivers share a host."""

    host: str
    positions: Ints  # among the links that the route was made for
    addresses: Ints


def bus_neighbours(seat: Seat) -> list[int]:
    return [address for address in seat.placement.neighbours if isinstance(address, int)]


class BatchMail:
    """One host's part. `inbox` and `sent` are by its own agents' links, and are replaced rather than changed."""

    def __init__(self, scenario: Scenario, everywhere: Sequence[Seat], here: Ints, message: np.dtype[Any]) -> None:
        """`here` has the positions in `everywhere` of the host's own agents."""
        self.number, self.message = everywhere[0].index, message
        every = Edges([bus_neighbours(seat) for seat in everywhere])
        buses = np.array([seat.bus for seat in everywhere])
        numbers = {pair: at for at, pair in enumerate(zip(buses[every.agent].tolist(), every.to.tolist(), strict=True))}
        own = np.flatnonzero(np.isin(every.agent, here))
        pairs = list(zip(buses[every.agent[own]].tolist(), every.to[own].tolist(), strict=True))
        self._addresses = np.array([numbers.get((far, near), -1) for near, far in pairs], dtype=np.int64)
        self._receivers = np.array([seat.index for seat in everywhere])[every.agent[self._addresses]]
        # Any other link leads to a device or to another class, and carries ordinary payloads.
        self.carries_records: Bools = (self._addresses >= 0) & bool(message.names)
        self._slots = np.flatnonzero(self.carries_records)
        self._link_at = np.full(len(every), -1)
        self._link_at[own[self._slots]] = np.arange(len(self._slots))
        group = everywhere[0].group
        self.links = make_links(scenario, [Link("peer", group, *pairs[slot][::-1]) for slot in self._slots.tolist()])
        self._forger = make_forger(scenario, self.links, lambda _: [("payload", None)])
        self._posted: dict[int, list[Bundle]] = defaultdict(list)  # by the tick of sending
        self._late: list[Bundle] = []
        self.inbox = {name: np.zeros(len(own), message[name]) for name in message.names or ()}
        self.sent = np.full(len(own), NOTHING_YET)

    def routes(self, slots: Ints, host_of: Mapping[int, str]) -> list[Route]:
        """The ways that messages take from these of the host's own links."""
        by_host = defaultdict(list)
        positions = np.flatnonzero(self.carries_records[slots])
        for position, receiver in zip(positions.tolist(), self._receivers[slots[positions]].tolist(), strict=True):
            by_host[host_of[receiver]].append(position)
        return [Route(host, np.array(own), self._addresses[slots[own]]) for host, own in by_host.items()]

    def take(self, tick: int, bundle: Bundle, late: bool) -> None:
        (self._late if late else self._posted[tick]).append(bundle)

    def send_before(self, tick: int, previous: int) -> None:
        """Put all that was sent before `tick` on its links. Late mail sets out at the `previous` tick."""
        if self._late and previous < tick:
            self._send(previous, *_newest(*self._unpacked(self._late + self._posted.pop(previous, []))))
            self._late = []
        for sent in sorted(self._posted):
            if sent < tick:
                self._send(sent, *self._unpacked(self._posted.pop(sent)))

    def _unpacked(self, bundles: list[Bundle]) -> tuple[Ints, Records]:
        addresses = np.frombuffer(b"".join([bundle.addresses for bundle in bundles]), "<i8")
        records = np.frombuffer(b"".join([bundle.records for bundle in bundles]), self.message)
        return self._link_at[addresses], records

    def _send(self, tick: int, links: Ints, records: Records) -> None:
        if self._forger:
            records = self._forger.forge(tick, links, records)
        self.links.send(tick, links, records, partial(repeat, BYTES_IN_A_FIELD * len(self.inbox), len(links)))

    def deliver(self, tick: int) -> None:
        for delivery in self.links.receive(tick):
            records = delivery.cargo
            if self.links.distorts or len(delivery.positions) < len(records):
                records = self.links.distort_records(delivery, records.take(delivery.positions))
            self.put(self._slots[delivery.links], records, delivery.sent)

    def put(self, slots: Ints | int, message: Any, sent: float) -> None:
        """Put messages in the inbox. A kept tick holds the former arrays, which therefore stay as they are."""
        self.inbox = {name: column.copy() for name, column in self.inbox.items()}
        self.sent = self.sent.copy()
        self.sent[slots] = sent
        for name, column in self.inbox.items():
            column[slots] = message[name]

    def forget(self, slots: Ints) -> None:
        self.put(slots, dict.fromkeys(self.inbox, 0), NOTHING_YET)


def _newest(links: Ints, records: Records) -> tuple[Ints, Records]:
    """The last message for each link, since a link carries one in a tick."""
    kept = len(links) - 1 - np.unique(links[::-1], return_index=True)[1]
    return links[kept], records[kept]
