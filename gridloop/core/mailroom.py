"""All the mail that comes to one host, from the Posts that bring it to the agents' inboxes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from gridloop.broker.frames import Message, Post
from gridloop.core.batch.mail import BatchMail
from gridloop.core.hosted import Mailbox
from gridloop.core.mail import Incoming, LateMail, neighbours_of
from gridloop.links.spec import BETWEEN_AGENTS, LinkEvent
from gridloop.links.transit import Counts
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario


class Mailroom:
    def __init__(
        self, scenario: Scenario, seats: Sequence[Seat], mailboxes: Mapping[int, Mailbox], batches: Iterable[BatchMail]
    ) -> None:
        neighbours = neighbours_of(seats)
        incoming = (Incoming(link_class, scenario, seats, neighbours, mailboxes) for link_class in BETWEEN_AGENTS)
        self._incoming = [one for one in incoming if one.links.links]
        self._batches = {mail.number: mail for mail in batches if mail.links.links}
        self._carriers: list[Incoming | BatchMail] = [*self._incoming, *self._batches.values()]
        self._late = LateMail(neighbours)
        self._posted: dict[int, list[Message]] = defaultdict(list)  # by the tick of sending
        self._tick = -1

    def take(self, post: Post) -> bool:
        """Returns whether the Post is late, which it can be only in real time."""
        if late := post.tick < self._tick:
            self._late.add(post)
        elif post.messages:
            self._posted[post.tick] += post.messages
        for bundle in post.bundles:
            self._batches[bundle.batch].take(post.tick, bundle, late)
        return late

    def send_before(self, tick: int) -> None:
        """Put all that was sent before this tick on its links."""
        if self._late.waiting and self._tick < tick:
            self._posted[self._tick] += self._late.beside(self._posted[self._tick])
        for sent in sorted(self._posted):
            if sent < tick:
                messages = self._posted.pop(sent)
                for incoming in self._incoming:
                    incoming.send(sent, messages)
        for mail in self._batches.values():
            mail.send_before(tick, self._tick)
        self._tick = tick

    def deliver(self, tick: int) -> None:
        for carrier in self._carriers:
            carrier.deliver(tick)

    def add_event(self, event: LinkEvent) -> None:
        for carrier in self._carriers:
            carrier.links.events.add(event)

    def counts(self) -> dict[str, Counts]:
        totals: dict[str, Counter[str]] = {link_class: Counter() for link_class in BETWEEN_AGENTS}
        for carrier in self._carriers:
            totals[carrier.links.links[0].link_class].update(carrier.links.counts())
        return {link_class: dict(total) for link_class, total in totals.items()}
