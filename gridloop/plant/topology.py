"""What the trips leave of a network, as time goes on."""

from collections.abc import Iterable

from gridloop.grid.case import Case
from gridloop.plant.events import Switching
from gridloop.plant.network import Network, network_of


def networks_until(case: Case, trips: Iterable[Switching], end: float) -> list[tuple[float, Network]]:
    """Each state of the network before `end`, after the time from which it holds. The first is the whole network."""
    networks = [(-1.0, network_of(case))]
    for trip in sorted((trip for trip in trips if trip.time < end), key=lambda trip: trip.time):
        networks.append((trip.time, trip.applied_to(networks[-1][1])))
    return networks
