"""Virtual flows that travel as waves, and so need no figure for the delay.

Think of each link as a transmission line, with the price as its voltage and the virtual flow as its current. A bus
sends the wave `price + flow`, and reads `price - flow` from the wave that comes back. A delay then only makes the line
longer, and a line of any length is passive. At rest both ends have one price and opposite flows, whatever was lost on
the way. Prices here are divided by the lines' impedance, so that they, the waves and the flows are all in pu.

Over all of a bus's links, the virtual outflow is `admittance * price - source`, where `take_in` gives the source.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridloop.toolkit import Bools, Edges, Floats

# How hard a bus's angle is tied to its neighbours'. More keeps the loop law sooner, and moves flows more slowly.
ANGLE_PULL = 0.05


class Arrivals(NamedTuple):
    """What a step finds on the links. Each array is by link."""

    inbox: Mapping[str, Floats]
    heard: Bools
    held: Bools  # the link is silent or its line is open, so it keeps to `flow` whatever its inbox has
    flow: Floats


class Waves:
    """For an area without line limits, where any virtual flows will do."""

    def __init__(self, links: Edges) -> None:
        self._links = links
        self.admittance = links.count.astype(float)
        self._wave, self._price = np.zeros((2, len(links)))

    def take_in(self, arrivals: Arrivals, share: Floats) -> Floats:
        """Move this share of the way towards the new waves, or on a held link, towards its flow."""
        inbox, heard, held, flow = arrivals
        gap = (inbox["wave"] - self._wave) * heard
        if np.count_nonzero(held):
            gap = np.where(held, self._price - self._wave - flow, gap)
        self._wave += share * gap
        return self._links.total(self._wave)

    def leaving(self, price: Floats) -> dict[str, Floats]:
        """The message for each link, once each agent's price is known."""
        self._price = price[self._links.agent]
        return {"wave": 2 * self._price - self._wave}


class LimitedWaves:
    """Line limits mean something only if virtual flows divide as real ones do, so a second wave carries angles.

    Each link stands for half a line, from its bus to the middle, with the flow `offset + admittance * (price + coupling
    * angle)`. At rest the two halves agree on the angle at the middle. A limit is one more port on its line, which
    reflects what lies beyond the limit and leaves the flow free inside it.
    """

    def __init__(
        self,
        links: Edges,
        reactances: Sequence[Mapping[int, float]],
        limits: Sequence[Mapping[int, tuple[float, float]]],
    ) -> None:
        self._links = links
        self._reactance = links.lookup(reactances)
        self._lower, self._upper = links.lookup(limits, (-np.inf, np.inf)).T
        self._limited = np.isfinite(self._lower)
        self._pull = ANGLE_PULL / np.abs(self._reactance)
        self._coupling = self._pull * self._reactance
        self._link_admittance = 1 / (1 + self._pull * self._reactance**2 + self._limited)
        self._bus_coupling = links.total(self._link_admittance * self._coupling)
        self._bus_pull = links.total(self._pull - self._link_admittance * self._coupling**2)
        # The pulls on the bus's angle balance, which gives the angle for each price.
        self.admittance = links.total(self._link_admittance) + self._bus_coupling**2 / self._bus_pull
        self._wave, self._angle_wave, self._offset, self._flow = np.zeros((4, len(links)))
        self._echo = np.zeros(len(links))  # the wave that the limits reflect
        self._middle_angle = np.zeros(len(links))
        self._force = np.zeros(len(links.count))

    def take_in(self, arrivals: Arrivals, share: Floats) -> Floats:
        inbox, heard, held, flow = arrivals
        self._wave += share * np.where(held, self._flow - flow, (inbox["wave"] - self._wave) * heard)
        self._angle_wave += share * np.where(
            held, self._middle_angle - self._angle_wave, (inbox["angle_wave"] - self._angle_wave) * heard
        )
        self._offset = self._link_admittance * (self._echo - self._wave - self._coupling * self._angle_wave)
        self._force = self._links.total(self._pull * self._angle_wave + self._coupling * self._offset)
        return -self._links.total(self._offset) - self._bus_coupling * self._force / self._bus_pull

    def leaving(self, price: Floats) -> dict[str, Floats]:
        agent = self._links.agent
        angle = ((self._force + self._bus_coupling * price) / self._bus_pull)[agent]
        self._flow = flow = self._offset + self._link_admittance * (price[agent] + self._coupling * angle)
        self._middle_angle = angle - self._reactance * flow
        within = np.minimum(np.maximum(2 * flow - self._echo, self._lower), self._upper)
        self._echo += np.where(self._limited, within - flow, 0.0)
        return {"wave": self._wave + 2 * flow, "angle_wave": 2 * self._middle_angle - self._angle_wave}
