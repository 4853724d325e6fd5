"""What an agent knows at one step, and how it acts.

A host builds a `Tick` from a `Situation`, and afterwards reads what the agent did from its `Actions`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from gridloop.agents.payloads import as_number, checked, pack
from gridloop.common.quantities import LARGEST, MEASUREMENTS

Address = int | str  # a bus number, or COORDINATOR
COORDINATOR = "coordinator"
NOTHING_MEASURED = (0.0,) * len(MEASUREMENTS)


class Breakers(NamedTuple):
    """What is switched off at one bus."""

    lines: tuple[int, ...] = ()  # the buses to which no line is left
    machines: tuple[str, ...] = ()


class Situation(msgspec.Struct, gc=False):
    now: int  # the tick
    time: float
    measured_at: int
    values: Sequence[float]  # MEASUREMENTS, then the outflow on each line; empty for a coordinator
    inbox: dict[Any, Any]
    breakers: Breakers = Breakers()


@dataclass(slots=True)
class Actions:
    """What an agent has done. Commands hold until they are set again; the host empties the lists after each step."""

    load: float = 0.0
    reactive: float = 0.0
    generation: float = 0.0
    commanded: bool = False  # whether it has ever given a command, even one of 0
    outbox: list[tuple[Address | None, bytes]] = field(default_factory=list)
    traces: list[tuple[str, float]] = field(default_factory=list)


class Tick:
    """What an agent knows at one step, and how it acts. Powers are deviations in pu; frequency is in Hz off nominal."""

    __slots__ = ("_actions", "_lines", "_sent", "_situation", "_step", "inbox", "time", *MEASUREMENTS)
    frequency: float
    voltage: float
    generation: float  # mechanical power
    demand: float  # uncontrolled, without damping
    load: float  # controllable, of all groups together
    rocof: float  # Hz/s
    angle: float  # rad, against a reference that turns at nominal frequency

    def __init__(
        self,
        step: float,
        lines: Iterable[int] = (),
        sent: Mapping[Address, int] = {},
        situation: Situation | None = None,
        actions: Actions | None = None,
    ) -> None:
        """`lines` lead to these buses. `sent` gives the tick of each sender's newest message."""
        self._step, self._lines, self._sent = step, tuple(lines), sent
        self._situation = situation = situation or Situation(0, 0.0, 0, (), {})
        self._actions = actions or Actions()
        self.time, self.inbox = situation.time, situation.inbox
        measured = situation.values[: len(MEASUREMENTS)] or NOTHING_MEASURED
        self.frequency, self.voltage, self.generation, self.demand, self.load, self.rocof, self.angle = measured

    @property
    def flows(self) -> dict[int, float]:
        """The power that leaves towards each bus one line away."""
        outflows = self._situation.values[len(MEASUREMENTS) :] or [0.0] * len(self._lines)
        return dict(zip(self._lines, outflows, strict=True))

    @property
    def open_lines(self) -> tuple[int, ...]:
        """The neighbouring buses to which every line has tripped."""
        return self._situation.breakers.lines

    @property
    def tripped(self) -> tuple[str, ...]:
        """The names of this bus's machines that have tripped."""
        return self._situation.breakers.machines

    @property
    def age(self) -> float:
        """Seconds since the measurements were taken."""
        return (self._situation.now - self._situation.measured_at) * self._step

    @property
    def ages(self) -> dict[Any, float]:
        """Seconds since each message in the inbox was sent."""
        return {sender: (self._situation.now - self._sent[sender]) * self._step for sender in self.inbox}

    def send(self, payload: Any, to: Address | None = None) -> None:
        """Send numbers, text, lists or dicts to every neighbour, or to one. The last payload of a step counts."""
        self._actions.outbox.append((to, pack(payload)))

    def set_load(self, pu: float, reactive: float = 0.0) -> None:
        """Set this agent's controllable load, until it is set again. Positive is more demand."""
        actions = self._actions
        actions.load = pu if type(pu) is float and -LARGEST <= pu <= LARGEST else checked(pu, "load command")
        actions.reactive = (
            reactive if type(reactive) is float and not reactive else checked(reactive, "reactive load command")
        )
        actions.commanded = True

    def set_generation(self, pu: float) -> None:
        """Set the reference of the bus's governors. A bus without one injects the power directly."""
        self._actions.generation = checked(pu, "generation command")
        self._actions.commanded = True

    def record(self, name: str, value: float) -> None:
        """Keep one of the agent's own values with the run, as a trace."""
        self._actions.traces.append((str(name), value if type(value) is float else as_number(value, f"trace {name!r}")))
