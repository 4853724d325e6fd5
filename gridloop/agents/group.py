"""An `[agents.NAME]` table, and how it becomes agents."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, SerializationInfo, ValidationInfo, field_serializer

from gridloop.agents.agent import Agent, blank
from gridloop.agents.device_map import FromDevice, ToDevice
from gridloop.agents.setting import Setting
from gridloop.agents.tick import COORDINATOR, Address
from gridloop.common.spec import (
    PLAIN,
    TABLE,
    Buses,
    InputFile,
    Period,
    Positive,
    Power,
    Reactive,
    Seconds,
    Spec,
    context_of,
    stored_name,
)

DEVICE_KEYS = ("free_running", "from_device", "to_device", "bare_values")


@dataclass(frozen=True)
class Placement:
    """One agent, not yet built. It can send to its neighbours, and to nobody else."""

    address: Address
    neighbours: Sequence[Address]
    agent: type[Agent]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    period: float | None = None  # when it differs from the group's
    # If a device takes the agent's place, these two limit what it can do.
    load_range: tuple[float, float] | None = None  # its load commands are clamped to this
    payload_type: Any = Any  # its messages are dropped unless they fit this type
    coordinated: bool = False  # it can also send to the coordinator, but only by name

    @property
    def receivers(self) -> Sequence[Address]:
        return [*self.neighbours, COORDINATOR] if self.coordinated else self.neighbours

    def attributes(self, period: float) -> dict[str, Any]:
        """The agent's attributes. Parameters are copied, since a restart must find them as they were."""
        bus = 0 if self.address == COORDINATOR else self.address
        return copy.deepcopy(dict(self.parameters)) | {
            "bus": bus,
            "neighbours": tuple(self.neighbours),
            "period": period,
        }

    def blank_agent(self, period: float, setting: Setting) -> Agent:
        return blank(self.agent, setting, self.attributes(period))


def _range(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("must be [lowest, highest], such as [-0.4, 0.4]")
    return ends


Range = Annotated[list[float], AfterValidator(_range)]
_FLAG_OR_BUSES = Discriminator(lambda value: PLAIN.tag if isinstance(value, bool) else TABLE.tag)


class CommandLimits(Spec):
    """The plant clamps each agent's commands to these ranges."""

    load: Power[Range] | None = None
    """[lowest, highest], in pu."""
    reactive: Reactive[Range] | None = None
    """[lowest, highest] reactive load, in pu."""
    generation: Power[Range] | None = None
    """[lowest, highest], in pu."""


class OnSilence(Spec):
    """Safe values, which stand in for an agent's commands while none arrives."""

    after: Seconds[Positive]
    """How long the plant holds the last command first, in simulated s: at least the agent's period."""
    load: Power[float] = 0.0
    """In pu."""
    reactive: Reactive[float] = 0.0
    """Reactive load, in pu."""
    generation: Power[float] = 0.0
    """In pu."""


class Kinded(Spec):
    kind: str

    @field_serializer("kind", when_used="json")
    def _stored_kind(self, kind: str, info: SerializationInfo) -> str:
        return stored_name(kind, info)


_SYSTEM_FILES = {"__pycache__", ".DS_Store", "Thumbs.db"}


def _with_folders_listed(names: Any, info: ValidationInfo) -> Any:
    """Replace each folder in the list by the files in it."""
    if not isinstance(names, list):
        return names
    files: list[Any] = []
    for name in names:
        path = context_of(info).folder / Path(str(name)).expanduser()
        found = sorted(path.rglob("*"), key=lambda file: file.parts)  # Windows sorts paths without case
        inside = (file for file in found if file.is_file() and _SYSTEM_FILES.isdisjoint(file.parts))
        files += [file.absolute() for file in inside] if path.is_dir() else [name]
    return files


def _kept_with_the_code(files: list[Path], info: ValidationInfo) -> list[Path]:
    if code := context_of(info).code.get(info.data.get("kind", "")):
        code.files += files
    return files


class Group(Kinded):
    takes_device_events: ClassVar[bool] = False  # whether its agents act on devices_join and devices_leave

    kind: str
    """A built-in law; `file.py:Class` or `package.module:Class` for your own agent or law; or `controller.fmu`."""
    enabled: bool = True
    """Set to false to run without the group."""
    period: Period
    """The time between an agent's steps, in s: a multiple of `plant.step`."""
    external: Annotated[Annotated[bool, PLAIN] | Annotated[Buses, TABLE], _FLAG_OR_BUSES] = False
    """Outside devices take the place of all its agents (true), or of those at these buses."""
    free_running: bool | None = None
    """In real time: its devices do not join or answer ticks, but publish when they like. A bare number is a `load`."""
    from_device: list[FromDevice] | None = None
    """Where free-running devices publish, in place of their command topics. An empty list: they only listen."""
    to_device: list[ToDevice] | None = None
    """What else free-running devices are sent, and where."""
    bare_values: list[str] | None = None
    """The measurements that free-running devices get as bare numbers; by default all."""
    command_limits: CommandLimits | None = None
    """Ranges that the plant clamps the commands to."""
    on_silence: OnSilence | None = None
    """What the plant does when an agent's commands stop. By default it holds the last one."""
    files: (
        Annotated[list[InputFile], BeforeValidator(_with_folders_listed), AfterValidator(_kept_with_the_code)] | None
    ) = None
    """Further files or folders that your code reads. They are kept with the run, in their places beside it."""

    def is_external(self, address: Address) -> bool:
        return self.external if isinstance(self.external, bool) else address in self.external

    def device_key(self, key: str) -> Any:
        """One of DEVICE_KEYS, or None if the user's agent or law has a key of its own by that name."""
        own = (parent for parent in type(self).__mro__ if parent is not Group and issubclass(parent, Group))
        return None if any(key in inspect.get_annotations(parent) for parent in own) else getattr(self, key)

    def without_devices(self) -> Self:
        """The same group, with its own agents at every bus."""
        given = [key for key in DEVICE_KEYS if self.device_key(key) is not None]
        return self.model_copy(update={"external": False} | dict.fromkeys(given))

    def place(self, setting: Setting) -> list[Placement]:
        """The group's agents. Raises InputError with problems of the form "key: what is wrong; the fix"."""
        raise NotImplementedError

    def warnings(self, setting: Setting) -> list[str]:
        """What is doubtful about its keys, each as "key: what; the fix"."""
        return []

    def judge_class(self) -> type[Any] | None:
        """The `Judge` that checks the group before a run and judges it afterwards, if it has one."""
        return None

    def linear_gains(self, setting: Setting) -> dict[int, tuple[float, float]] | None:
        """For a law that only adds a PI term to each bus's supply: its proportional and integral gain, by bus."""
        return None
