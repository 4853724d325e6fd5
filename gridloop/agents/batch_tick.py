"""What a batch's agents know at one step, and how they act: a `Tick` whose values are arrays."""

from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridloop.agents.edges import Edges
from gridloop.agents.tick import Breakers, Tick
from gridloop.common.arrays import Bools, Floats
from gridloop.common.quantities import COMMANDS, MEASUREMENTS


class BatchSituation(Protocol):
    """Where a tick gets its arrays. Each is gathered only if the controller asks for it."""

    time: float

    def measured(self, quantity: int) -> Floats: ...
    def flows(self) -> Floats: ...
    def age(self) -> Floats: ...
    def inbox(self) -> dict[str, NDArray[Any]]: ...
    def heard(self) -> Bools: ...
    def ages(self) -> Floats: ...
    def breakers(self) -> dict[int, Breakers]: ...
    def open_lines(self) -> Bools: ...
    def plain_tick(self, agent: int) -> Tick: ...


class BatchActions:
    """The commands hold until they are set again. The host clears the rest after each step."""

    def __init__(self, links: Edges, message: np.dtype[Any]) -> None:
        self.links = links
        self.commands = np.zeros((len(links.count), len(COMMANDS)))
        self.commanded = False
        self.messages = np.zeros(len(links), message)
        self.sending: Bools | bool = False  # on which links; True for all of them
        self.traces: list[tuple[int, str, float]] = []  # with the agent's position


class _Fields(dict[str, NDArray[Any]]):
    """A batch's inbox. Asking it for a sender, as one asks an ordinary inbox, must not quietly give a default."""

    def __missing__(self, name: object) -> NoReturn:
        raise KeyError(
            f"a batch's inbox has the fields {list(self)}, and no {name!r}; a coordinator's message is in "
            "tick.of(position).inbox"
        )

    def get(self, name: str, default: Any = None) -> NDArray[Any]:
        return self[name]

    def __contains__(self, name: object) -> bool:
        return self[name] is not None  # type: ignore[index]


class _Measured:
    """One of MEASUREMENTS, by agent."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._quantity = name, MEASUREMENTS.index(name)

    def __get__(self, tick: "BatchTick", owner: type) -> Floats:
        return self if tick is None else tick._situation.measured(self._quantity)

    def __set__(self, tick: "BatchTick", value: object) -> None:
        raise AttributeError(f"tick.{self._name} is a measurement; call tick.set_load(pu) or tick.set_generation(pu)")


class BatchTick:
    """Arrays are by agent, in the order of `Batch.bus`, unless they are said to be by link or by line.

    Wherever an array is taken, one number stands for all. `where` chooses the agents or the links that act.
    """

    __slots__ = ("_actions", "_situation", "time")
    frequency = _Measured()
    voltage = _Measured()
    generation = _Measured()
    demand = _Measured()
    load = _Measured()
    rocof = _Measured()
    angle = _Measured()

    def __init__(self, situation: BatchSituation, actions: BatchActions) -> None:
        self._situation, self._actions, self.time = situation, actions, situation.time

    @property
    def flows(self) -> Floats:
        """By line, the power that leaves the agent's bus."""
        return self._situation.flows()

    @property
    def open_lines(self) -> Bools:
        """By line, whether every circuit to that bus has tripped."""
        return self._situation.open_lines()

    @property
    def tripped(self) -> dict[int, tuple[str, ...]]:
        """The names of the machines that have tripped, by the position of each agent that has any."""
        return {agent: own.machines for agent, own in self._situation.breakers().items() if own.machines}

    @property
    def age(self) -> Floats:
        """Seconds since the measurements were taken."""
        return self._situation.age()

    @property
    def inbox(self) -> dict[str, NDArray[Any]]:
        """For each field, by link, its value in the neighbour's newest message; 0 until one has come."""
        return _Fields(self._situation.inbox())

    @property
    def heard(self) -> Bools:
        """By link, whether any message has come."""
        return self._situation.heard()

    @property
    def ages(self) -> Floats:
        """By link, the seconds since the newest message was sent; infinite until one has come."""
        return self._situation.ages()

    def of(self, agent: int) -> Tick:
        """The ordinary tick of the agent at this position, for what does not fit arrays, such as a coordinator."""
        return self._situation.plain_tick(agent)

    def send(self, *unnamed: Any, where: ArrayLike | None = None, **fields: ArrayLike) -> None:
        """Each agent sends one message to all its neighbours. Give every field of `Batch.message`, by agent."""
        self._check_fields(unnamed, fields)
        owner, agents = self._actions.links.agent, len(self._actions.commands)
        by_link = {name: _fitted(values, agents, name, "agent") for name, values in fields.items()}
        self.send_on_links(
            where=None if where is None else _chosen(where, agents, "agent")[owner],
            **{name: values[owner] if values.ndim else values for name, values in by_link.items()},
        )

    def send_on_links(self, *unnamed: Any, where: ArrayLike | None = None, **fields: ArrayLike) -> None:
        """Each neighbour gets a message of its own. Give every field of `Batch.message`, by link."""
        actions, messages = self._actions, self._actions.messages
        self._check_fields(unnamed, fields)
        chosen = True if where is None else _chosen(where, len(messages), "link")
        for name, given in fields.items():
            values, column = _fitted(given, len(messages), name, "link"), messages[name]
            if values.dtype != column.dtype and not np.can_cast(values.dtype, column.dtype, "same_kind"):
                raise TypeError(f"its field {name} is declared as {column.dtype}, and was given {values.dtype}")
            np.copyto(column, values, where=chosen)
        actions.sending = True if chosen is True or actions.sending is True else chosen | actions.sending

    def set_load(self, pu: ArrayLike, reactive: ArrayLike = 0.0, where: ArrayLike | None = None) -> None:
        """Set the agents' controllable loads, until they are set again. Positive is more demand."""
        chosen = self._agents(where)
        self._command(0, pu, "load command", chosen)
        self._command(1, reactive, "reactive load command", chosen)

    def set_generation(self, pu: ArrayLike, where: ArrayLike | None = None) -> None:
        """Set the reference of each bus's governors. A bus without one injects the power directly."""
        self._command(2, pu, "generation command", self._agents(where))

    def record(self, name: str, values: ArrayLike, where: ArrayLike | None = None) -> None:
        """Keep one of each agent's own values with the run, as a trace."""
        agents = len(self._actions.commands)
        chosen = np.arange(agents) if where is None else _chosen(where, agents, "agent").nonzero()[0]
        kept = np.broadcast_to(_fitted(values, agents, f"trace {name!r}", "agent"), agents)[chosen].astype(float)
        self._actions.traces += [(at, str(name), one) for at, one in zip(chosen.tolist(), kept.tolist(), strict=True)]

    def _check_fields(self, unnamed: tuple[Any, ...], fields: dict[str, ArrayLike]) -> None:
        names = self._actions.messages.dtype.names or ()
        if unnamed:
            raise TypeError("a batch sends fields by name, as in tick.send(price=values), and no single payload")
        if "to" in fields and "to" not in names:
            raise TypeError(
                "a batch chooses receivers with send_on_links(where=...), and reaches its coordinator with "
                'tick.of(position).send(payload, to="coordinator")'
            )
        if not names or fields.keys() != set(names):
            raise ValueError(
                f"it sent the fields {list(fields)}, and its class declares {list(names)}; name them all in the class, "
                'as in message = {"price": float}, and send them all'
            )

    def _command(self, channel: int, values: ArrayLike, what: str, chosen: Bools | bool) -> None:
        column = self._actions.commands[:, channel]
        np.copyto(column, _fitted(values, len(column), what, "agent"), where=chosen)
        self._actions.commanded = True

    def _agents(self, where: ArrayLike | None) -> Bools | bool:
        return True if where is None else _chosen(where, len(self._actions.commands), "agent")


def _fitted(given: ArrayLike, size: int, what: str, each: str) -> NDArray[Any]:
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"its {what} must hold real numbers, not {given!r:.60}")
    if values.ndim and values.shape != (size,):
        raise ValueError(
            f"its {what} needs a number for each {each} ({size} here), not the shape {values.shape}; "
            "self.links.total(values) goes from links to agents, and values[self.links.agent] from agents to links"
        )
    return values


def _chosen(where: ArrayLike, size: int, each: str) -> Bools:
    if (chosen := _fitted(where, size, "`where`", each)).dtype != bool:
        raise TypeError(f"its `where` must hold True or False for each {each}, not {chosen.dtype}")
    return chosen if chosen.ndim else np.full(size, chosen)
