"""The plant's events, each checked against the others before it is accepted."""

from collections.abc import Iterable

from gridloop.common.errors import InputError
from gridloop.common.spec import bus_list
from gridloop.common.ticks import Timeline, ticks
from gridloop.grid.case import Case
from gridloop.plant.events import BusFault, LineClose, LoadEvent, LoadNoise, PlantEvent, Switching
from gridloop.plant.network import Network, network_of
from gridloop.plant.powerflow import power_flow
from gridloop.plant.spec import PlantSpec

MAX_DEMAND = 1e6  # pu
LEAST_CORRELATION = 2  # steps; holding each value for a step then adds 2% to the power of slow changes


class Schedule(Timeline[PlantEvent]):
    """Adding an event that cannot happen raises InputError, and leaves the schedule as it was."""

    def __init__(self, case: Case, events: Iterable[PlantEvent], spec: PlantSpec) -> None:
        super().__init__((), spec.step)
        self._case, self._model = case, spec.model
        self._trips: list[Switching] = []
        self._left = network_of(case)  # the network after all the trips
        self._streams: set[str] = set()  # the random streams that load noise has taken
        self.islandings: list[str] = []
        for event in sorted(events, key=self._tick):
            self.add(event)

    def add(self, event: PlantEvent) -> None:
        if isinstance(event, Switching):
            self._add_trip(event)
        elif isinstance(event, BusFault) and self._model != "ac":
            raise InputError(f'the bus_fault at {event.time:g} s needs voltages; set plant.model = "ac"')
        elif isinstance(event, LoadEvent):
            _check_size(event, abs(event.demand(event.span)))
        elif isinstance(event, LoadNoise):
            self._check_noise(event)
            self._streams.update(event.streams)
        super().add(event)

    def _add_trip(self, trip: Switching) -> None:
        power_flow(self._case)  # every model needs to know what was flowing
        if self._trips and self._tick(trip) < self._tick(self._trips[-1]):  # it changes what the later ones meet
            trips = sorted([*self._trips, trip], key=self._tick)
            self._left, self.islandings = _rehearse(network_of(self._case), trips)
            self._trips = trips
        else:
            self._left, notes = _rehearse(self._left, [trip])
            self._trips.append(trip)
            self.islandings += notes

    def _check_noise(self, event: LoadNoise) -> None:
        _check_size(event, event.deviation)
        which, least = f"the load_noise at {event.time:g} s", LEAST_CORRELATION * self._step
        if event.correlation_time < least:
            raise InputError(
                f"{which} is too quick for plant.step; raise correlation_time to {least:g}, or lower the step"
            )
        if not self._streams.isdisjoint(event.streams):
            raise InputError(
                f"{which} shares a bus, its time and its correlation_time with another, so both would draw the same; "
                "give that bus one event, with the root of the sum of their squared deviations"
            )

    def _tick(self, event: PlantEvent) -> int:
        return ticks(event.time, self._step)


def _check_size(event: PlantEvent, power: float) -> None:
    if not power <= MAX_DEMAND:
        raise InputError(f"the {event.kind} at {event.time:g} s is over {MAX_DEMAND:g} pu; powers are on 100 MVA")


def islanding(trip: Switching, before: Network, after: Network) -> list[str]:
    """A note on the island that this switching makes or joins, if any."""
    if len(after.islands) < len(before.islands):
        joined = [island for island in before.islands if island not in after.islands][-1]
        return [f"At {trip.time:g} s {trip.target} closes, and joins the island of {_buses(before, joined)} again"]
    fresh = [island for island in after.islands if island not in before.islands]
    return [
        f"At {trip.time:g} s the trip of {trip.target} makes an island of {_buses(after, one)}" for one in fresh[1:]
    ]


def _rehearse(network: Network, trips: list[Switching]) -> tuple[Network, list[str]]:
    """Try the trips in turn. Returns the network that they leave, and notes on the islands that they make or join."""
    notes, forming = [], [not machine.follows for machine in network.case.machines]
    for trip in trips:
        after, which = trip.applied_to(network), f"the {trip.kind} at {trip.time:g} s"
        if (after.closed == network.closed).all() and (after.running == network.running).all():
            state = "closed by then; trip it first" if isinstance(trip, LineClose) else "out by then; trip it once"
            raise InputError(f"{which}: {trip.target} is already {state}")
        powered = set(after.island_of[after.machine_buses[after.running & forming]].tolist())
        for number, island in enumerate(after.islands):
            if number not in powered:
                raise InputError(
                    f"{which}: without {trip.target}, the island of {_buses(after, island)} has no machine or "
                    "grid-forming inverter, and so no frequency; to lose load, use a load_step with negative power"
                )
        notes += islanding(trip, network, after)
        network = after
    return network, notes


def _buses(network: Network, positions: list[int]) -> str:
    numbers = sorted(network.case.buses[position].number for position in positions)
    return f"bus{'es' if len(numbers) > 1 else ''} {bus_list(numbers)}"
