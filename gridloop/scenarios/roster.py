"""Every agent of a scenario, in an order that all processes agree on."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gridloop.agents.agent import Agent
from gridloop.agents.batch import Batch, check_declarations
from gridloop.agents.events import AgentEvent
from gridloop.agents.group import Group, Placement
from gridloop.agents.setting import Droops, Latency, Setting
from gridloop.agents.tick import COORDINATOR, Address
from gridloop.common.errors import InputError, suggest
from gridloop.common.spec import Buses, Context, bus_list
from gridloop.common.ticks import is_multiple, ticks
from gridloop.common.tracebacks import users_traceback
from gridloop.grid.dynamics.transfer import LinearGovernor
from gridloop.links.spec import LINK_CLASSES
from gridloop.plant.supply import governors
from gridloop.scenarios.designs import shared
from gridloop.scenarios.device_topics import topic_problems
from gridloop.scenarios.schema import Scenario


@dataclass(frozen=True)
class Seat:
    """One agent's place in a run."""

    index: int
    group: str
    placement: Placement
    period: int  # ticks
    external: bool  # a device plays it
    setting: Setting = field(repr=False, compare=False)

    @cached_property
    def free_running(self) -> bool:
        return self.external and bool(self.setting.groups[self.group].device_key("free_running"))

    @property
    def address(self) -> Address:
        return self.placement.address

    @property
    def bus(self) -> int | None:
        return self.address if isinstance(self.address, int) else None

    @cached_property
    def batch(self) -> tuple[str, type[Batch], int] | None:
        """Agents with the same value step together, if they share a host. None for one that steps by itself."""
        agent = self.placement.agent
        return (self.group, agent, self.period) if issubclass(agent, Batch) and not self.external else None

    def sends_records_to(self, other: "Seat") -> bool:
        """Whether the link between the two carries a batch's records, rather than ordinary payloads."""
        return self.batch is not None and self.batch == other.batch and bool(self.batch[1].message)

    @property
    def name(self) -> str:
        return f"{self.group}/{self.address}"


def setting_of(scenario: Scenario, name: str) -> Setting:
    plant, case = scenario.plant, scenario.case
    latency = {str(link_class): Latency(*scenario.links.declared(link_class)) for link_class in LINK_CLASSES}
    by_machine: dict[str, list[LinearGovernor]] = {}
    for machine, governor in governors(case, plant.supply):
        by_machine.setdefault(machine.name, []).append(governor)
    return Setting(
        name=name,
        case=case,
        step=plant.step,
        seed=scenario.seed,
        droop=Droops(plant.droop(case)),
        damping=plant.bus_damping(case),
        latency=latency,
        groups=scenario.groups,
        model=plant.model,
        governors=by_machine,
    )


@shared
def roster(scenario: Scenario) -> list[Seat]:
    seats: list[Seat] = []
    problems = []
    for name, group in scenario.groups.items():
        try:
            setting = setting_of(scenario, name)
            with blaming_own_code(scenario, name):
                placements = list(group.place(setting))
            _check_placements(placements, setting)
            for placement in placements:
                period = ticks(placement.period or group.period, scenario.plant.step)
                seats.append(Seat(len(seats), name, placement, period, group.is_external(placement.address), setting))
            _check_wiring(group, [seat for seat in seats if seat.group == name], scenario.plant.step)
        except InputError as error:
            problems += locate(scenario, name, error)
    if problems := problems or _events_without_agents(scenario, seats) + _topic_problems(scenario, seats):
        raise InputError(*problems)
    return seats


@contextmanager
def blaming_own_code(scenario: Scenario, group: str) -> Iterator[None]:
    """Report an exception in a user's design or checks as bad input. One in a built-in law is our fault, and passes."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) or scenario.groups[group].kind not in scenario.origin.code:
            raise
        raise InputError(f"kind: your code failed before the run:\n{users_traceback(error)}") from None


def _check_placements(placements: list[Any], setting: Setting) -> None:
    if not all(
        isinstance(one, Placement) and isinstance(one.agent, type) and issubclass(one.agent, Agent)
        for one in placements
    ):
        raise InputError(
            "kind: place() must return a Placement(bus, neighbours, AgentClass, parameters) for each agent"
        )
    counts, problems = Counter(placement.address for placement in placements), []
    for placement in placements:
        address = placement.address
        if address != COORDINATOR and not (type(address) is int and address in setting.case.index):
            problems.append(f'puts an agent at {address!r}; give a bus of the case as an int, or "coordinator"')
        if counts[address] > 1:
            problems.append(f"puts several agents at {address!r}; a group can have one at each bus")
        if strangers := [other for other in placement.receivers if other not in counts or other == address]:
            problems.append(f"gives {address!r} the neighbour {strangers[0]!r}, which is no other agent of the group")
        if placement.period is not None and not (placement.period > 0 and is_multiple(placement.period, setting.step)):
            problems.append(f"gives {address!r} a period of {placement.period:g} s, which is no multiple of plant.step")
    if problems:
        raise InputError(*(f"kind: place() {problem}" for problem in dict.fromkeys(problems)))
    _check_batches(placements)


def _check_batches(placements: list[Placement]) -> None:
    batched = {one.address: one for one in placements if issubclass(one.agent, Batch)}
    if COORDINATOR in batched:
        raise InputError("coordinator: is one agent, so its class must be a gridloop.Agent, and no Batch")
    for kind in {one.agent for one in batched.values() if issubclass(one.agent, Batch)}:
        try:
            check_declarations(kind)
        except ValueError as error:
            raise InputError(f"kind: {error}") from None
    pairs = {
        (one.address, to) for one in placements for to in one.neighbours if one.address in batched or to in batched
    }
    if one_way := [(near, far) for near, far in pairs if (far, near) not in pairs and COORDINATOR not in (near, far)]:
        near, far = min(one_way)
        raise InputError(f"kind: place() links {near} to {far} and not back; the links of a Batch go both ways")


def _check_wiring(group: Group, seats: list[Seat], step: float) -> None:
    problems = []
    wired = {seat.bus for seat in seats}
    if isinstance(group.external, list) and (absent := [bus for bus in group.external if bus not in wired]):
        problems.append(f"external: the group has no agent at bus {bus_list(absent)}; name only its own buses")
    period = max((seat.period for seat in seats if seat.bus is not None and not seat.free_running), default=0)
    if group.on_silence and ticks(group.on_silence.after, step) < period:
        problems.append(f"on_silence.after: would run out between two commands; make it at least {period * step:g} s")
    if problems:
        raise InputError(*problems)


def _topic_problems(scenario: Scenario, seats: list[Seat]) -> list[str]:
    groups: dict[str, tuple[Group, list[int]]] = {name: (group, []) for name, group in scenario.groups.items()}
    for seat in seats:
        if seat.free_running and seat.bus is not None:
            groups[seat.group][1].append(seat.bus)
    return [f"{scenario.origin.path}: {problem}" for problem in dict.fromkeys(topic_problems(scenario.case, groups))]


def require_real_time(seats: list[Seat], realtime: bool) -> None:
    if not realtime and (free := [seat for seat in seats if seat.free_running]):
        raise InputError(
            f"agents.{free[0].group}.free_running: the devices at {describe_agents(free)} keep their own time, so "
            'the plant must keep to the clock; run with --mode realtime, or mode="realtime" in Python'
        )


def locate(scenario: Scenario, group: str, error: InputError) -> list[str]:
    """Put the scenario and the group before each problem that does not name a file of its own."""
    files = tuple(map(str, scenario.origin.files))
    return [
        problem if problem.startswith(files) else f"{scenario.origin.path}: agents.{group}.{problem}"
        for problem in error.problems
    ]


def missing_agents(event: AgentEvent, seats: list[Seat]) -> str | None:
    """Why the event would miss an agent that it names, if so."""
    addresses = {seat.address for seat in seats if seat.group == event.group}
    if absent := [bus for bus in event.buses or () if bus not in addresses]:
        return f"group {event.group} has no agent at bus {bus_list(absent)}"
    if event.coordinator and COORDINATOR not in addresses:
        return f"group {event.group} has no coordinator"
    return None


def _events_without_agents(scenario: Scenario, seats: list[Seat]) -> list[str]:
    return [
        f"{scenario.origin.path}: events.{number}: {problem}"
        for number, event in enumerate(scenario.events)
        if isinstance(event, AgentEvent)
        and event.group in scenario.groups
        and (problem := missing_agents(event, seats))
    ]


def describe_agents(seats: list[Seat]) -> str:
    """Such as "alc/1-20, market/coordinator"."""
    parts = []
    for group in dict.fromkeys(seat.group for seat in seats):
        members = [seat for seat in seats if seat.group == group]
        if buses := sorted(seat.bus for seat in members if seat.bus is not None):
            parts.append(f"{group}/{bus_list(buses)}")
        parts += [seat.name for seat in members if seat.bus is None]
    return ", ".join(parts)


def select_agents(seats: list[Seat], choices: list[str], buses: Collection[int]) -> list[Seat]:
    """The agents for a host: all, or `choices` such as "alc", "alc/1-20", "market/all" or "market/coordinator"."""
    hosted = [seat for seat in seats if not seat.external]
    if not hosted:
        raise InputError("the scenario has no agents for a host to run")
    chosen: set[int] = set()
    for choice in choices:
        group, _, where = choice.partition("/")
        if not (members := [seat for seat in hosted if seat.group == group]):
            hint = suggest(group, {seat.group: None for seat in hosted})
            raise InputError(f"--only {choice}: there is no group {group!r} for a host to run; {hint}")
        if where:
            try:
                parse = TypeAdapter(Buses).validate_python
                wanted = [COORDINATOR] if where == COORDINATOR else parse(where, context=Context(buses=buses))
            except ValidationError as error:
                raise InputError(f"--only {choice}: {error.errors()[0]['ctx']['error']}") from None
            if not (found := [seat for seat in members if seat.address in wanted]):
                raise InputError(f"--only {choice}: names none of {describe_agents(members)}")
            members = found
        chosen.update(seat.index for seat in members)
    return [seat for seat in hosted if seat.index in chosen or not choices]
