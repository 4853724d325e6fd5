"""The scenario format."""

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import AfterValidator, Field, PlainValidator, PrivateAttr, SerializeAsAny, ValidationInfo

from gridloop.agents import events as agent_events
from gridloop.agents.group import Group
from gridloop.common.code import Code
from gridloop.common.errors import suggest
from gridloop.common.spec import Event, Period, Positive, Seconds, Spec
from gridloop.common.ticks import ticks
from gridloop.grid.case import Case
from gridloop.links import spec as link_spec
from gridloop.links.false_data import FalseData
from gridloop.plant import events as plant_events
from gridloop.plant.sensors import EVENTS as SENSOR_EVENTS
from gridloop.plant.sensors import Noise, SensorSpec
from gridloop.plant.spec import PlantSpec
from gridloop.scenarios.classes import GivenClasses
from gridloop.scenarios.kinds import group_class

FORMAT = 1
EVENTS: dict[str, type[Event]] = {
    get_args(event.model_fields["kind"].annotation)[0]: event
    for event in (*plant_events.EVENTS, *SENSOR_EVENTS, *link_spec.EVENTS, FalseData, *agent_events.EVENTS)
}


def _event(value: Any, info: ValidationInfo) -> Event:
    if not isinstance(value, dict):
        raise ValueError("must be a table; start each event with [[events]]")
    if not isinstance(kind := value.get("kind"), str) or kind not in EVENTS:
        raise ValueError(f"{'needs a kind' if kind is None else f'there is no kind {kind!r}'}; {suggest(kind, EVENTS)}")
    return EVENTS[kind].model_validate(value, context=info.context)


def _group(value: Any, info: ValidationInfo) -> Group:
    if not isinstance(value, dict):
        raise ValueError("must be a table; start each group with [agents.NAME]")
    return group_class(value, info).model_validate(value, context=info.context)


def _group_name(name: str) -> str:
    # The name goes into topics, file names and dotted keys.
    if not re.fullmatch(r"[\w-]{1,64}", name):
        raise ValueError("a group's name takes up to 64 letters, digits, '_' and '-'")
    return name


AnyEvent = SerializeAsAny[Annotated[Event, PlainValidator(_event)]]
AnyGroup = SerializeAsAny[Annotated[Group, PlainValidator(_group)]]


class Timeouts(Spec):
    """In seconds of wall-clock time."""

    tick: Seconds[Positive] = 10.0
    """How long the plant waits for a host's answer."""
    join: Seconds[Positive] = 120.0
    """How long the parts of a run wait for each other at the start."""


class Realtime(Spec):
    """How `realtime` mode keeps to the wall clock. The other modes ignore it."""

    speed: Annotated[float, Field(ge=1e-3, le=1e6)] = 1.0
    """Simulated seconds for each second of wall-clock time."""
    overrun: Literal["catch_up", "slip", "stop"] = "catch_up"
    """When the plant is a whole tick behind: hurry until it is back on time, move all later deadlines, or fail."""
    open_ended: bool = False
    """Go on past `duration`. Ctrl-C then completes the run."""
    stale_after: Seconds[Positive] = 1.0
    """In s of wall-clock time. An answer that takes longer is dropped, and its host or device has an outage."""
    busy_wait: bool = False
    """Hosts that step at least every 25 ms poll between steps in place of sleeping. Each keeps a core busy."""


class Origin(NamedTuple):
    """Where a loaded scenario came from, and what was read with it."""

    path: Path  # for a dict, a made-up one in the working folder
    files: list[Path]  # every input that it names
    case: Case
    code: dict[str, Code]  # by kind, for those that are the user's own
    classes: GivenClasses


class Scenario(Spec):
    format: Literal[1] = 1
    """The version of this format."""
    duration: Period
    """Simulated time, in s."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Fixes all noise, loss and drawn devices."""
    record_every: Period | None = None
    """The time between recorded rows, in s; by default every tick."""
    plant: PlantSpec
    events: list[AnyEvent] = []
    agents: dict[Annotated[str, AfterValidator(_group_name)], AnyGroup] = {}
    links: link_spec.LinksSpec = link_spec.LinksSpec()
    noise: Noise = Noise()
    sensors: list[SensorSpec] = []
    realtime: Realtime = Realtime()
    timeouts: Timeouts = Timeouts()

    _origin: Origin = PrivateAttr()

    @property
    def origin(self) -> Origin:
        return self._origin

    @cached_property
    def case(self) -> Case:
        return self._origin.case

    @cached_property
    def groups(self) -> dict[str, Group]:
        """The groups that are enabled."""
        return {name: group for name, group in self.agents.items() if group.enabled}

    @property
    def last_tick(self) -> int:
        return ticks(self.duration, self.plant.step)

    def events_of(self, layer: type[Any]) -> list[Any]:
        return [event for event in self.events if isinstance(event, layer)]
