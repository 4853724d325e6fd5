"""An `[agents.NAME]` table, and how it becomes agents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Discriminator

from gridloop.agents.agent import Agent
from gridloop.agents.setting import Setting
from gridloop.agents.tick import Address
from gridloop.common.spec import PLAIN, TABLE, Buses, Period, Positive, Spec


@dataclass(frozen=True)
class Placement:
    """One agent, not yet built. It can send to its neighbours, and to nobody else."""

    address: Address
    neighbours: Sequence[Address]
    agent: type[Agent]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    period: float | None = None  # when it differs from the group's
    # What holds a device in check, should one take the agent's place.
    load_range: tuple[float, float] | None = None  # its load commands are clamped to this
    payload_type: Any = Any  # its messages are dropped unless they fit this type


def _range(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("must be [lowest, highest], such as [-0.4, 0.4]")
    return ends


Range = Annotated[list[float], AfterValidator(_range)]
_FLAG_OR_BUSES = Discriminator(lambda value: PLAIN.tag if isinstance(value, bool) else TABLE.tag)


class CommandLimits(Spec):
    """The plant clamps each agent's commands to these ranges."""

    load: Range | None = None
    """[lowest, highest], in pu."""
    reactive: Range | None = None
    """[lowest, highest] reactive load, in pu."""
    generation: Range | None = None
    """[lowest, highest], in pu."""


class OnSilence(Spec):
    """Safe values, which stand in for an agent's commands while none arrives."""

    after: Positive
    """How long the plant holds the last command first, in simulated s: at least the agent's period."""
    load: float = 0.0
    """In pu."""
    reactive: float = 0.0
    """Reactive load, in pu."""
    generation: float = 0.0
    """In pu."""


class Group(Spec):
    takes_device_events: ClassVar[bool] = False  # whether its agents act on devices_join and devices_leave

    kind: str
    """A built-in law, or `file.py:Class` for your own agent."""
    enabled: bool = True
    """Set to false to run without the group."""
    period: Period
    """The time between an agent's steps, in s: a multiple of `plant.step`."""
    external: Annotated[Annotated[bool, PLAIN] | Annotated[Buses, TABLE], _FLAG_OR_BUSES] = False
    """Outside devices take the place of all its agents (true), or of those at these buses."""
    command_limits: CommandLimits | None = None
    """Ranges that the plant clamps the commands to."""
    on_silence: OnSilence | None = None
    """What the plant does when an agent's commands stop. By default it holds the last one."""

    def is_external(self, address: Address) -> bool:
        return self.external if isinstance(self.external, bool) else address in self.external

    def place(self, setting: Setting) -> list[Placement]:
        """The group's agents. Raises InputError with problems of the form "key: what is wrong; the fix"."""
        raise NotImplementedError

    def judge_class(self) -> type[Any] | None:
        """The `Judge` that checks the group before a run and judges it afterwards, if it has one."""
        return None

    def linear_gains(self, setting: Setting) -> dict[int, tuple[float, float]] | None:
        """For a law that only adds a PI term to each bus's supply: its proportional and integral gain, by bus."""
        return None
