"""All that passes between the coordinator and an aggregator. Neither message grows with the number of devices."""

from typing import NamedTuple


class Offer(NamedTuple):
    price: float
    low: float
    high: float
    margin: float  # how far outside the bracket a device must lie to switch before the decision
    share: float | None  # of the devices inside the bracket that are off, in place of the price
    final: bool


class Call(NamedTuple):
    round: int
    offer: Offer | None  # None only asks whether the aggregator is there


class Reply(NamedTuple):
    """Sent at every step, so it also serves as a resend and as a sign of life. Loads count from the desired states."""

    round: int  # of the newest call heard
    trial: float  # the load at that call's offer
    demand: float  # with the generation that has tripped here
    load: float
    stamp: int  # changes when the devices do
    largest: float
    fall: float
    rise: float
    lost_gain: float = 0.0  # of the power command, with the machines that have tripped here. Sent only if any.
