"""Mistakes in a user's agents that raise no error, from what the agents were seen to do."""

from collections.abc import Collection, Iterator, Mapping

from gridloop.agents.custom import CustomGroup
from gridloop.agents.graphs import describe_pieces
from gridloop.common.graphs import components
from gridloop.common.spec import bus_list
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario

Habits = Mapping[int, Collection[str]]  # by agent: whether it "broadcasts", "commands", "assigns" or "returns"
_COMMANDS = "call tick.set_load(pu) or tick.set_generation(pu)"
ROUNDING = 1e-6  # pu


def remarks(scenario: Scenario, seats: list[Seat], habits: Habits, least_load: Mapping[int, float]) -> list[str]:
    found: list[str] = []
    for name, group in scenario.groups.items():
        if group.kind in scenario.origin.code:
            members = [seat for seat in seats if seat.group == name]
            found += _on_commands(members, habits)
            if isinstance(group, CustomGroup):
                found += _on_messages(group, members, habits)
            if not (group.command_limits and group.command_limits.load):
                found += _on_shedding(members, least_load)
    return found


def _that(habit: str, seats: list[Seat], habits: Habits) -> list[Seat]:
    return [seat for seat in seats if habit in habits.get(seat.index, ())]


def _on_commands(seats: list[Seat], habits: Habits) -> Iterator[str]:
    commanding = _that("commands", seats, habits)
    if found := _that("assigns", seats, habits):
        yield f"{describe_agents(found)} assigned to tick.load or tick.generation, which does nothing; {_COMMANDS}"
    if not commanding and (found := _that("returns", seats, habits)):
        yield f"{describe_agents(found)} returned a value from step(), which does nothing; {_COMMANDS}"
    if found := [seat for seat in commanding if seat.bus is None]:
        yield f"{describe_agents(found)} is at no bus, so its commands do nothing; send them to the agents at buses"


def _on_messages(group: CustomGroup, seats: list[Seat], habits: Habits) -> Iterator[str]:
    senders = [seat for seat in _that("broadcasts", seats, habits) if seat.bus is not None]
    fix = f'set agents.{seats[0].group}.graph, such as to "ring"' if seats else ""
    if alone := [seat for seat in senders if not seat.placement.neighbours]:
        other_fix = ', or send with to="coordinator"' if alone[0].placement.coordinated else ""
        yield f"{describe_agents(alone)} sent to nobody, for lack of neighbours; {fix}{other_fix}"
    elif senders and group.wiring("graph") is None:  # a graph that the user gave was checked before the run
        graph = {seat.bus: map(int, seat.placement.neighbours) for seat in seats if seat.bus is not None}
        if len(pieces := components(graph)) > 1:
            yield f"the agents of {seats[0].group} are in {describe_pieces(pieces)}; {fix}"


def _on_shedding(seats: list[Seat], least_load: Mapping[int, float]) -> Iterator[str]:
    if buses := [
        seat.bus
        for seat in seats
        if seat.bus is not None and -least_load[seat.index] > max(seat.setting.load[seat.bus], 0.0) + ROUNDING
    ]:
        yield (
            f"{seats[0].group} shed more load than the case has at bus {bus_list(sorted(buses))}; choose buses with "
            "load or, if it can feed in as a battery does, give its range as command_limits.load"
        )
