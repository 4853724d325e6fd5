"""Ordinary payloads between agents. Their links are simulated at the receiver's host."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from gridloop.agents.payloads import MAX_BYTES, unpack_all
from gridloop.agents.tick import COORDINATOR, Address
from gridloop.broker.frames import Bundle, Message, Outgoing, Post
from gridloop.common.arrays import Ints
from gridloop.core.agent_links import make_forger, make_links
from gridloop.core.hosted import Mailbox
from gridloop.links.forgery import packed_row
from gridloop.links.spec import Link, LinkClass
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

Neighbours = list[dict[Address, int]]  # for each agent, its neighbours' places in the roster
ROUTES_KEPT = 16  # the same agents send tick after tick, in one of a few orders
_ADDRESS_BYTES = 8
_MESSAGE_OVERHEAD = 17  # bytes, at most, for its sender and receiver


def neighbours_of(seats: Sequence[Seat]) -> Neighbours:
    index = {(seat.group, seat.address): seat.index for seat in seats}
    return [{address: index[seat.group, address] for address in seat.placement.receivers} for seat in seats]


class Incoming:
    """The links of one class that end at one host's agents."""

    def __init__(
        self,
        link_class: LinkClass,
        scenario: Scenario,
        seats: Sequence[Seat],
        neighbours: Neighbours,
        mailboxes: Mapping[int, Mailbox],
    ) -> None:
        pairs = [
            (sender, seats[receiver])
            for sender in seats
            for address, receiver in neighbours[sender.index].items()
            if receiver in mailboxes and (COORDINATOR in (sender.address, address)) == (link_class == "coordinator")
            if not sender.sends_records_to(seats[receiver])
        ]
        self.links = make_links(scenario, [Link(link_class, one.group, one.address, to.address) for one, to in pairs])
        self._forger = make_forger(scenario, self.links, lambda _: [("payload", None)])
        self._ends = [(sender.address, mailboxes[receiver.index]) for sender, receiver in pairs]
        self._routes: dict[int, dict[int, int]] = defaultdict(dict)  # sender to receiver to link
        for link, (sender, receiver) in enumerate(pairs):
            self._routes[sender.index][receiver.index] = link
        self._broadcast_routes = lru_cache(ROUTES_KEPT)(lambda senders: self._route(senders, [None] * len(senders)))

    def _route(self, senders: Sequence[int], receivers: Sequence[list[int] | None]) -> tuple[Ints, list[int]]:
        """The links that some messages take, and which message is on each."""
        links: list[int] = []
        carried: list[int] = []
        for message, (sender, chosen) in enumerate(zip(senders, receivers, strict=True)):
            if routes := self._routes.get(sender):
                used = routes.values() if chosen is None else [routes[one] for one in chosen if one in routes]
                links += used
                carried += [message] * len(used)
        return np.array(links, dtype=np.int64), carried

    def send(self, tick: int, messages: list[Message]) -> None:
        if not (messages and self._ends):
            return
        senders, receivers, packed = zip(*messages, strict=True)
        broadcasts = receivers.count(None) == len(receivers)
        links, carried = self._broadcast_routes(senders) if broadcasts else self._route(senders, receivers)
        if carried:
            payloads = [packed[message] for message in carried]
            if self._forger:
                payloads = self._forger.forge(tick, links, packed_row(payloads)).tolist()
            self.links.send(tick, links, payloads, partial(map, len, payloads))

    def deliver(self, tick: int) -> None:
        ends = self._ends
        for delivery in self.links.receive(tick):
            packed, sent = delivery.cargo, delivery.sent
            if len(delivery.positions) < len(packed):
                packed = [packed[at] for at in delivery.positions.tolist()]
            payloads = self.links.distort(delivery, unpack_all(packed))
            for link, payload in zip(delivery.links.tolist(), payloads, strict=True):
                sender, mailbox = ends[link]
                mailbox.inbox[sender] = payload
                mailbox.sent[sender] = sent


class LateMail:
    """In real time, messages that missed their tick. They enter their links with those of the tick of arrival."""

    def __init__(self, neighbours: Neighbours) -> None:
        self._neighbours = neighbours
        self.waiting: dict[tuple[int, int], bytes] = {}  # by sender and receiver

    def add(self, post: Post) -> None:
        self.waiting |= self._by_link(post.messages)

    def beside(self, newer: list[Message]) -> list[Message]:
        """Hand over the late messages, except on links that `newer` uses: a link carries one message in a tick."""
        taken, late, self.waiting = self._by_link(newer), self.waiting, {}
        return [(sender, [to], payload) for (sender, to), payload in late.items() if (sender, to) not in taken]

    def _by_link(self, messages: list[Message]) -> dict[tuple[int, int], bytes]:
        return {
            (sender, receiver): payload
            for sender, receivers, payload in messages
            for receiver in (self._neighbours[sender].values() if receivers is None else receivers)
        }


class Sorter:
    """Sorts what agents send by the hosts of its receivers."""

    def __init__(self, seats: Sequence[Seat], directory: Mapping[str, Sequence[int]]) -> None:
        self._placements = [seat.placement for seat in seats]
        self._neighbours = neighbours_of(seats)
        self.host_of = {agent: host for host, agents in directory.items() for agent in agents}
        # By agent, the hosts of a Message without named receivers. None if it would also reach a coordinator.
        self.broadcast_hosts = [
            None if placement.coordinated else sorted({self.host_of[other] for other in others.values()})
            for placement, others in zip(self._placements, self._neighbours, strict=True)
        ]

    def sort(self, sender: int, outbox: list[tuple[Address | None, bytes]], posts: dict[str, list[Message]]) -> str:
        """Add an agent's messages to `posts`. Returns its habit: "broadcasts", or else "addresses"."""
        placement, receivers, newest = self._placements[sender], self._neighbours[sender], {}
        for to, payload in outbox:
            if to is not None and to not in receivers:
                fix = "; the group has no `coordinator`" if to == COORDINATOR else ""
                raise ValueError(f"it sent to {to!r}, which is not among its neighbours {list(receivers)}{fix}")
            newest.update({receivers[one]: payload for one in (placement.neighbours if to is None else [to])})
        for receiver, payload in newest.items():
            posts[self.host_of[receiver]].append((sender, [receiver], payload))
        return "broadcasts" if any(to is None for to, _ in outbox) else "addresses"


def framed(tick: int, posts: Mapping[str, list[Message]], bundles: Mapping[str, list[Bundle]] = {}) -> Outgoing:
    """For each host, as many Posts as its messages need."""
    outgoing: Outgoing = []
    for host, messages in posts.items():
        first = size = 0
        for position, (_, _, payload) in enumerate(messages):
            size += len(payload) + _MESSAGE_OVERHEAD
            if size > MAX_BYTES and position > first:
                outgoing.append((host, Post(tick, messages[first:position])))
                first, size = position, len(payload) + _MESSAGE_OVERHEAD
        outgoing.append((host, Post(tick, messages[first:])))
    for host, own in bundles.items():
        if sum(map(_size, own)) <= MAX_BYTES:
            outgoing.append((host, Post(tick, [], own)))
        else:
            outgoing += [(host, Post(tick, [], [part])) for bundle in own for part in _in_parts(bundle)]
    return outgoing


def _size(bundle: Bundle) -> int:
    return len(bundle.addresses) + len(bundle.records) + _MESSAGE_OVERHEAD


def _in_parts(bundle: Bundle) -> Iterator[Bundle]:
    messages = len(bundle.addresses) // _ADDRESS_BYTES
    width = len(bundle.records) // messages
    most = (MAX_BYTES - _MESSAGE_OVERHEAD) // (_ADDRESS_BYTES + width)
    for first in range(0, messages, most):
        addresses = bundle.addresses[first * _ADDRESS_BYTES : (first + most) * _ADDRESS_BYTES]
        yield Bundle(bundle.batch, addresses, bundle.records[first * width : (first + most) * width])
