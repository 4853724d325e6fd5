"""One agent, stepped by hand through the code that steps it in a host."""

import math
import warnings
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Generic, Literal, TypeVar, cast

import numpy as np

from gridloop.agents.agent import Agent
from gridloop.agents.payloads import pack, unpack
from gridloop.agents.tick import Address
from gridloop.common.errors import Diverged, InputError, suggest
from gridloop.common.packing import unpack_arrays
from gridloop.common.quantities import MEASUREMENTS
from gridloop.common.ticks import is_multiple, seconds
from gridloop.core.awaiting import Awaiter
from gridloop.core.hosted import Reading
from gridloop.core.mail import Sorter, neighbours_of
from gridloop.core.output import Output
from gridloop.testing.benched import BenchedAgent, BenchedBatch
from gridloop.testing.seating import seating
from gridloop.testing.stand_ins import SetBreakers, Unblaming

A = TypeVar("A", bound=Agent)
_HOST = "bench"
_KEYWORDS = *MEASUREMENTS, "flows", "open_lines", "tripped", "age", "inbox", "ages"


@dataclass(frozen=True)
class Done:
    """The commands that hold after a step, and what the agent sent and recorded in it."""

    time: float
    load: float
    reactive: float
    generation: float
    sent: dict[Address, Any]  # by receiver, as it would arrive
    traces: dict[str, float]


class Bench(Generic[A]):
    """Starts one agent, as a host would. Further keywords are its parameters, or else one of these:

    neighbours   the buses that it talks to
    lines        the buses one line away; by default the neighbours
    coordinator  True if the group has one, or its table
    members      with bus="coordinator", the table of the agents at the buses
    case         a built-in case or a `[plant]` table, for `setting`; it allows `buses`, `graph` and `by_bus`
    seed, group  the scenario's seed and the group's name, which fix `random`
    """

    def __init__(self, agent: type[A], /, *, bus: int | Literal["coordinator"], period: float, **keys: Any) -> None:
        self._seat, seats, lines, scenario = seating(agent, {"bus": bus, "period": period, **keys})
        self._step, self._now, self._measured_at = self._seat.setting.step, 0, 0
        self._measured, self._flows = dict.fromkeys(MEASUREMENTS, 0.0), dict.fromkeys(lines, 0.0)
        self._sorter = Sorter(seats, {_HOST: range(len(seats))})
        self._receivers = {index: address for address, index in neighbours_of(seats)[self._seat.index].items()}
        self._awaiter, self._breakers = Awaiter(), SetBreakers(self._seat.bus)
        hosting = BenchedBatch if self._seat.batch else BenchedAgent
        self._hosted = hosting(self._seat, scenario, self._breakers, Unblaming(scenario, self._awaiter))
        weakref.finalize(self, _close, self._awaiter)
        with self._awaiter:
            self._hosted.start()

    @property
    def agent(self) -> A:
        return cast(A, self._hosted.agent)

    def step(
        self, *, inbox: Mapping[Any, Any] | None = None, ages: Mapping[Any, float] | None = None, **measured: Any
    ) -> Done:
        """One period. Keywords are named as on the tick, and what is not given stays as it was.

        `inbox` has the messages that are new. Each is one period old, unless `ages` says otherwise.
        """
        mail = self._mail({} if inbox is None else inbox, {} if ages is None else ages)
        if measured:
            self._measure(measured)
        mailbox, now, at_bus = self._hosted.mailbox, self._now, self._seat.bus is not None
        for sender, (payload, sent) in mail.items():
            mailbox.inbox[sender], mailbox.sent[sender] = payload, sent
        self._now += self._seat.period
        values = np.array([*self._measured.values(), *self._flows.values()] if at_bus else [])
        reading = Reading(now, seconds(now, self._step), values, np.array([self._measured_at if at_bus else now]))
        with self._awaiter:
            habits = self._hosted.step(reading, output := Output(self._sorter))
        if "commands" in habits and not at_bus:
            warnings.warn("a coordinator is at no bus, so its commands do nothing", stacklevel=2)
        if "broadcasts" in habits and not self._seat.placement.neighbours:
            warnings.warn("the agent sent to nobody; give the bench `neighbours`", stacklevel=2)
        load, reactive, generation = np.frombuffer(output.commands).tolist() if at_bus else (0.0, 0.0, 0.0)
        traces = {name: value for _, name, value in output.traces}
        return Done(reading.time, load, reactive, generation, self._sent(output), traces)

    def report(self) -> dict[str, Any]:
        """What the agent's `report()` gives, as a run would keep it."""
        with self._awaiter:
            return dict(unpack_arrays(self._hosted.report(self._now)))

    def _measure(self, given: Mapping[str, Any]) -> None:
        if unknown := [name for name in given if name not in _KEYWORDS]:
            raise InputError(*(f"there is no measurement {name!r}; {suggest(name, _KEYWORDS)}" for name in unknown))
        if self._seat.bus is None:
            raise InputError(f"{next(iter(given))}: a coordinator measures nothing; give it an `inbox`")
        flows, breakers = _as_dict("flows", given.get("flows", {})), self._breakers.state
        lines = _as_tuple("open_lines", given.get("open_lines", breakers.lines))
        tripped = _as_tuple("tripped", given.get("tripped", breakers.machines))
        if strangers := [bus for bus in (*flows, *lines) if bus not in self._flows]:
            raise InputError(f"no line leads to bus {strangers[0]!r}; the bench's `lines` are {list(self._flows)}")
        values = {name: _number(name, given[name]) for name in MEASUREMENTS if name in given}
        flows = {bus: _number(f"flows[{bus}]", flow) for bus, flow in flows.items()}
        self._measured_at = self._before("age", given.get("age", 0))
        self._measured |= values
        self._flows |= flows
        self._breakers.state = breakers._replace(lines=tuple(sorted(lines)), machines=tripped)

    def _mail(self, inbox: Mapping[Any, Any], ages: Mapping[Any, float]) -> dict[Address, tuple[Any, int]]:
        """By sender, its payload as it would arrive, and the tick at which it was sent."""
        senders, mail = list(self._receivers.values()), {}
        if strangers := [sender for sender in _as_dict("ages", ages) if sender not in _as_dict("inbox", inbox)]:
            raise InputError(f"ages: this step's `inbox` has no message from {strangers[0]!r}; earlier ones age alone")
        for sender, payload in _as_dict("inbox", inbox).items():
            if sender not in senders:
                fix = "add it to the bench's `neighbours`, or give coordinator=True"
                raise InputError(f"inbox: {sender!r} is not among its neighbours {senders}; {fix}")
            sent = self._before(f"ages[{sender!r}]", ages.get(sender, self._seat.period * self._step))
            try:
                mail[senders[senders.index(sender)]] = unpack(pack(payload)), sent
            except (TypeError, ValueError, OverflowError, Diverged) as error:
                raise InputError(f"inbox: {sender!r} could not have sent that: {error}") from None
        return mail

    def _before(self, name: str, age: Any) -> Any:
        """The tick of so long ago: a whole one where it can be, so that the age has the bits that it has in a run."""
        if (age := _number(name, age)) < 0:
            raise InputError(f"{name}: must be 0 or more, not {age:g}")
        return self._now - (round(age / self._step) if is_multiple(age, self._step) else age / self._step)

    def _sent(self, output: Output) -> dict[Address, Any]:
        return {
            self._receivers[receiver]: unpack(payload)
            for _, receivers, payload in output.messages[_HOST]
            for receiver in receivers or self._receivers
        }


def _close(awaiter: Awaiter) -> None:
    with awaiter:
        awaiter.close()


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{name}: must be a finite number, not {value!r:.60}")
    return float(value)


def _as_dict(name: str, value: Any) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name}: must be a dict by bus, not {value!r:.60}")
    return dict(value)


def _as_tuple(name: str, value: Any) -> tuple[Any, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name}: must be a list, not {value!r:.60}")
    return tuple(value)
