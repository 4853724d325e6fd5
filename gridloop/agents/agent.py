"""The interface of every controller, built in or the user's own."""

import copy
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gridloop.agents.payloads import LARGEST, checked, pack
from gridloop.common.arrays import Ints
from gridloop.common.spec import Event

Address = int | str  # a bus number, or COORDINATOR
COORDINATOR = "coordinator"
_MUTABLE = (list, dict, set, deque, np.ndarray)


class Tick:
    """What an agent knows at one step, and how it acts. Powers are deviations in pu; frequency is in Hz off nominal."""

    __slots__ = (
        "_command",
        "_lines",
        "_now",
        "_outbox",
        "_outflows",
        "_sent",
        "_step",
        "_taken",
        "_traces",
        "demand",
        "frequency",
        "generation",
        "inbox",
        "load",
        "time",
        "voltage",
    )

    def __init__(self, step: float, lines: Iterable[int] = (), sent: Mapping[Address, Ints] = {}) -> None:
        self.time = 0.0
        self.frequency = 0.0
        self.voltage = 0.0
        self.generation = 0.0  # mechanical power
        self.demand = 0.0  # uncontrolled, without damping
        self.load = 0.0  # controllable, of all groups together
        self.inbox: dict[Any, Any] = {}  # sender to its newest payload

        # The host's side.
        self._step = step
        self._now = self._taken = 0
        self._lines = tuple(lines)
        self._outflows = [0.0] * len(self._lines)
        self._sent = sent  # by sender, a view of the one number: the tick of its newest message
        self._command = [0.0, 0.0, 0.0]
        self._outbox: list[tuple[Address | None, bytes]] = []
        self._traces: list[tuple[str, float]] = []

    @property
    def flows(self) -> dict[int, float]:
        """The power that leaves towards each bus one line away."""
        return dict(zip(self._lines, self._outflows, strict=True))

    @property
    def age(self) -> float:
        """Seconds since the measurements were taken."""
        return (self._now - self._taken) * self._step

    @property
    def ages(self) -> dict[Any, float]:
        """Seconds since each message in the inbox was sent."""
        return {sender: (self._now - self._sent[sender].item()) * self._step for sender in self.inbox}

    def send(self, payload: Any, to: Address | None = None) -> None:
        """Send numbers, text, lists or dicts to every neighbour, or to one. The last payload of a step counts."""
        self._outbox.append((to, pack(payload)))

    def set_load(self, pu: float, reactive: float = 0.0) -> None:
        """Set this agent's controllable load, until it is set again. Positive is more demand."""
        self._command[0] = float(pu) if -LARGEST <= pu <= LARGEST else checked(pu, "load command")
        self._command[1] = reactive and checked(reactive, "reactive load command")

    def set_generation(self, pu: float) -> None:
        """Set the reference of the bus's governors. A bus without one injects the power directly."""
        self._command[2] = checked(pu, "generation command")

    def record(self, name: str, value: float) -> None:
        """Keep one of the agent's own values with the run, as a trace."""
        self._traces.append((str(name), float(value)))


class Agent:
    """A controller. Annotated class attributes are its parameters, which a scenario can set."""

    bus: int  # 0 for a coordinator
    neighbours: tuple[Any, ...]
    period: float
    random: np.random.Generator  # its own stream, from the scenario's seed

    def __init__(self, **parameters: Any) -> None:
        # A list or dict shared through the class would join the agents of one process, and of that one alone.
        vars(self).update(parameters)
        for name in dir(type(self)):
            value = getattr(type(self), name, None)
            if isinstance(value, _MUTABLE) and not name.startswith("__") and name not in vars(self):
                setattr(self, name, copy.deepcopy(value))

    def start(self) -> None:
        """Set up state. Called before the first step, when the parameters are in place."""

    def step(self, tick: Tick) -> None:
        """Called once every period."""
        raise NotImplementedError

    def notify(self, event: Event) -> None:
        """Hear of a scenario event that is aimed at this agent."""

    def report(self) -> Mapping[str, Any]:
        """Numbers, text or numpy arrays to keep with the run when it ends."""
        return {}
