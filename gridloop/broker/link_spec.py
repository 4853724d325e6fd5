"""The `[links]` table, and the events that change links."""

from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from gridloop.common.spec import Event, NonNegative, Probability, Spec

if TYPE_CHECKING:
    from gridloop.broker.links import Links

LinkClass = Literal["measurement", "command", "peer", "coordinator"]
LINK_CLASSES: tuple[LinkClass, ...] = get_args(LinkClass)


class Link(NamedTuple):
    """One direction between two ends. An end is a bus number, or "coordinator"."""

    link_class: LinkClass
    group: str
    sender: int | str  # on measurement and command links, both ends are the agent's bus
    receiver: int | str


class Impairment(Spec):
    """What each link of a class does to each message."""

    delay: NonNegative = 0.0
    """In s; rounded up to whole ticks."""
    jitter: NonNegative = 0.0
    """Extra delay, uniform from 0 to this, in s."""
    loss: Probability = 0.0
    """The chance that a message is lost."""


class LinksSpec(Spec):
    measurement: Impairment = Impairment()
    """From the plant to each agent."""
    command: Impairment = Impairment()
    """From each agent to the plant."""
    peer: Impairment = Impairment()
    """Between agents at buses."""
    coordinator: Impairment = Impairment()
    """To and from a coordinator."""

    def declared(self, link_class: LinkClass) -> tuple[float, float]:
        """The delay and the loss that a controller should be tuned for."""
        impairment: Impairment = getattr(self, link_class)
        return impairment.delay + impairment.jitter, impairment.loss


class LinkEvent(Event):
    def apply(self, links: "Links") -> None:
        raise NotImplementedError


class SetLinks(LinkEvent):
    """The links of one class change. What is not given stays as it is."""

    kind: Literal["set_links"]
    links: LinkClass
    """The class."""
    delay: NonNegative | None = None
    """In s."""
    jitter: NonNegative | None = None
    """In s."""
    loss: Probability | None = None
    """The chance that a message is lost."""

    def apply(self, links: "Links") -> None:
        chosen = [link.link_class == self.links for link in links.links]
        for name in ("delay", "jitter", "loss"):
            if (value := getattr(self, name)) is not None:
                getattr(links, name)[chosen] = value


EVENTS = (SetLinks,)
