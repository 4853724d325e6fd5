"""All that passes between the coordinator and an aggregator. Neither message grows with the number of devices."""

from typing import NamedTuple


class Offer(NamedTuple):
    """A trial price, with the bracket from `low` to `high` in which the final one lies."""

    price: float
    low: float
    high: float
    margin: float  # how far outside the bracket a device must lie to switch before the decision
    share: float | None  # in place of the price, the share of the devices inside the bracket that are off
    final: bool  # the search has ended, and this is its decision


class Call(NamedTuple):
    """The coordinator's message."""

    round: int
    offer: Offer | None  # None only asks whether the aggregator is there


class Reply(NamedTuple):
    """An aggregator's message. It goes at every step, so it also serves as a resend and as a sign of life.

    Loads are in pu, and count from the devices' desired states.
    """

    round: int  # of the newest call heard
    trial: float  # the load at that call's offer
    demand: float  # with the generation that has tripped here
    load: float
    stamp: int  # changes when the devices do
    largest: float  # the power of the largest device
    fall: float  # how far the devices can lower the load
    rise: float  # how far they can raise it
    lost_gain: float = 0.0  # the power command's gain on the machines that have tripped here, sent only if any
