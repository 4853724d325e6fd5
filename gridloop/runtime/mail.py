"""Messages between agents. Their links are simulated at the receiver's host."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gridloop.agents.agent import COORDINATOR, Address
from gridloop.agents.payloads import unpack
from gridloop.broker.frames import Message
from gridloop.broker.link_spec import Link, LinkClass
from gridloop.runtime.slot import Slot
from gridloop.runtime.wiring import make_links
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

Neighbours = list[dict[Address, int]]  # for each agent, its neighbours' places in the roster


def neighbours_of(seats: Sequence[Seat]) -> Neighbours:
    index = {(seat.group, seat.address): seat.index for seat in seats}
    return [{address: index[seat.group, address] for address in seat.placement.neighbours} for seat in seats]


class Incoming:
    """The links of one class that end at one host's agents."""

    def __init__(
        self,
        link_class: LinkClass,
        scenario: Scenario,
        seats: Sequence[Seat],
        neighbours: Neighbours,
        slots: Mapping[int, Slot],
    ) -> None:
        pairs = [
            (sender, slots[receiver])
            for sender in seats
            for address, receiver in neighbours[sender.index].items()
            if receiver in slots and (COORDINATOR in (sender.address, address)) == (link_class == "coordinator")
        ]
        self.links = make_links(
            scenario, [Link(link_class, sender.group, sender.address, slot.seat.address) for sender, slot in pairs]
        )
        self._ends = [(sender.address, slot) for sender, slot in pairs]
        self._routes: dict[int, dict[int, int]] = defaultdict(dict)  # sender to receiver to link
        for link, (sender, slot) in enumerate(pairs):
            self._routes[sender.index][slot.seat.index] = link

    def send(self, tick: int, messages: list[Message]) -> None:
        links: list[int] = []
        payloads: list[bytes] = []
        for sender, receivers, payload in messages:
            if routes := self._routes.get(sender):
                used = routes.values() if receivers is None else [routes[one] for one in receivers if one in routes]
                links += used
                payloads += [payload] * len(used)
        if links:
            self.links.send(tick, np.array(links), payloads, partial(map, len, payloads))

    def deliver(self, tick: int) -> None:
        for delivery in self.links.receive(tick):
            sent, links, positions, packed = delivery
            payloads = self.links.distort(delivery, [unpack(packed[position]) for position in positions.tolist()])
            for link, payload in zip(links.tolist(), payloads, strict=True):
                sender, slot = self._ends[link]
                view = slot.tick
                known = sender in view.inbox
                view.inbox[sender] = payload
                view._heard[sender] = sent
                if not known:
                    # A sum over the inbox rounds by its order, which must not be the order of arrival.
                    view.inbox, view._heard = _by_sender(view.inbox), _by_sender(view._heard)


def _by_sender(entries: dict[Address, int]) -> dict[Address, int]:
    return dict(sorted(entries.items(), key=lambda entry: (entry[0] == COORDINATOR, entry[0])))


class Sorter:
    """Sorts what agents send by the hosts of its receivers."""

    def __init__(self, neighbours: Neighbours, directory: Mapping[str, Sequence[int]]) -> None:
        self._neighbours = neighbours
        self._host_of = {agent: host for host, agents in directory.items() for agent in agents}
        self._hosts = [sorted({self._host_of[other] for other in others.values()}) for others in neighbours]

    def sort(self, sender: int, outbox: list[tuple[Address | None, bytes]], posts: dict[str, list[Message]]) -> None:
        if outbox[-1][0] is None:
            message = (sender, None, outbox[-1][1])
            for host in self._hosts[sender]:
                posts[host].append(message)
            return
        neighbours, newest = self._neighbours[sender], {}
        for to, payload in outbox:
            if to is not None and to not in neighbours:
                raise ValueError(f"it sent to {to!r}, which is not among its neighbours {list(neighbours)}")
            newest.update(dict.fromkeys(neighbours.values() if to is None else [neighbours[to]], payload))
        for receiver, payload in newest.items():
            posts[self._host_of[receiver]].append((sender, [receiver], payload))
