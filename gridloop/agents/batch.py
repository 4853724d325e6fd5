"""A controller whose agents step together, as arrays."""

from collections.abc import Awaitable, Mapping, Sequence
from inspect import get_annotations
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridloop.agents.agent import Agent
from gridloop.agents.edges import Edges
from gridloop.agents.setting import Setting
from gridloop.common.arrays import Bools, Ints
from gridloop.common.spec import Event

if TYPE_CHECKING:
    from gridloop.agents.batch_tick import BatchTick

NOT_PARAMETERS = "message", "links", "lines"
FIELD_TYPES = {float: "<f8", int: "<i8", bool: "?"}
_Agent: Any = Agent  # a Batch is loaded as any Agent is, but type checkers must not hold its methods to those


class Batch(_Agent):  # type: ignore[misc]
    """A controller that is written once for many agents. One object stands for a host's agents of one group.

    Each parameter has an entry for each agent: an array of numbers or of text, and otherwise a list. An agent's
    results must follow from its own entries alone, so never sum, average or compare across agents.
    """

    message: ClassVar[Mapping[str, type]] = {}  # the fields that neighbours send each other: float, int or bool
    bus: Ints
    random: Sequence[np.random.Generator]
    period: float
    setting: Setting
    links: Edges  # from each agent to its neighbours
    lines: Edges  # from each agent to the buses one line away

    if TYPE_CHECKING:  # at run time they stay Agent's, by which the loader sees whether a class has its own

        def step(self, tick: BatchTick) -> Awaitable[None] | None: ...

        def notify(self, event: Event, concerned: Bools) -> None: ...

    @classmethod
    def to_payload(cls, message: dict[str, Any], receiver: int) -> Any:
        """The form in which a neighbour that is not of this class, such as a device, gets a message."""
        return message

    @classmethod
    def from_payload(cls, payload: Any, receiver: int) -> Mapping[str, Any] | None:
        """The message in such a neighbour's payload, or None if it holds none for the agent at bus `receiver`."""
        return dict(payload)


def check_declarations(batch: type[Batch]) -> None:
    """Raises ValueError if the class's `message` is bad, or a parameter has a name that the host uses."""
    if taken := [name for name in ("links", "lines") if hasattr(batch, name) or name in get_annotations(batch)]:
        raise ValueError(f"{batch.__name__}.{taken[0]} is set by gridloop in every Batch; give yours another name")
    message_type(batch)


def message_type(batch: type[Batch]) -> np.dtype[Any]:
    """The record that holds one message. Raises ValueError if the class declares a bad one."""
    fields = batch.message
    if not isinstance(fields, Mapping) or not all(
        isinstance(name, str) and name.isidentifier() and name != "where" and kind in tuple(FIELD_TYPES)
        for name, kind in fields.items()
    ):
        raise ValueError(
            f"{batch.__name__}.message must give each field's name (other than `where`) and its type (float, int or "
            'bool), as in message = {"price": float}'
        )
    return np.dtype([(name, FIELD_TYPES[kind]) for name, kind in fields.items()])
