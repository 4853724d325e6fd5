"""One outside device: what the plant knows of it, and what it is sent."""

import cmath
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from gridloop.agents.payloads import pack
from gridloop.agents.tick import Address, Tick
from gridloop.broker.device_frames import ENCODINGS, INVITATION, VERSION, Answer, Dropped, outward, whole_or_text
from gridloop.broker.endpoint import MAX_FRAME_BYTES
from gridloop.broker.packed_frames import PACKED, pack_sample
from gridloop.common.errors import InputError, RunFailed
from gridloop.common.quantities import COMMANDS, MEASUREMENTS
from gridloop.common.ticks import seconds
from gridloop.core.actuators import command_ranges
from gridloop.grid.case import Case
from gridloop.plant.powerflow import power_flow
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

_MEASURED = ("time", *MEASUREMENTS, "flows", "age", "inbox", "ages")
_ONLY_IF_ANY = ("open_lines", "tripped")


class Addressed(NamedTuple):
    device: str | None  # None where the topic is the user's own
    topic: str  # what follows the device's name, or all of the user's topic
    data: bytes


class Device:
    """A device that joins the run, and answers each sample."""

    forms: tuple[str, ...] = (*ENCODINGS, PACKED)

    def __init__(self, scenario: Scenario, seat: Seat) -> None:
        lines = () if seat.bus is None else scenario.case.neighbours[seat.bus]
        self.seat = seat
        self.setup: dict[str, Any] = outward(_setup(scenario, seat))
        self.sample = _sample(Tick(scenario.plant.step, lines), INVITATION)  # the newest
        self.encoding: str | None = None  # of its newest answer; None until there is one
        self.heard = INVITATION - 1
        self.repeats = 0  # samples that were sent again, each of which may bring one more answer
        self.command = [0.0] * len(COMMANDS)
        self.outbox: dict[Address, bytes] = {}
        self._notices: dict[str, Any] = {}  # repeated in each sample, until one of those is answered
        self._noticed = 0  # the first tick whose sample had them all

    @property
    def owes_answer(self) -> bool:
        return bool(self.heard < self.sample["tick"])

    def tell(self, key: str, value: Any) -> None:
        self._notices[key] = [*self._notices.get(key, ()), *value] if isinstance(value, list) else value
        self._noticed = self.sample["tick"] + 1

    def restart(self) -> None:
        self.tell("start", True)
        self.command = [0.0] * len(COMMANDS)

    def step(self, tick: Tick, number: int) -> list[Addressed]:
        unanswered = self.owes_answer
        self._measure(tick, number)
        if unanswered or "start" in self._notices or self.encoding is None:
            return self.introduction()
        return [self._in_form(self.encoding, self.sample)]

    def _measure(self, tick: Tick, number: int) -> None:
        self.sample = _sample(tick, number) | self._notices

    def introduction(self) -> list[Addressed]:
        """The newest sample, for a device that may have just started, and may speak any form."""
        return [self._in_form(form, self.sample | {"setup": self.setup}) for form in self.forms]

    def farewells(self, tick: int, time: float) -> list[Addressed]:
        last = {"end": True} | self.sample | {"tick": tick, "time": time, "setup": self.setup}
        return [self._in_form(form, last) for form in self.forms]

    def _in_form(self, form: str, sample: dict[str, Any]) -> Addressed:
        if form == PACKED:
            return Addressed(self.seat.name, PACKED, pack_sample(sample, self.setup["period"]))
        if len(data := ENCODINGS[form].encode(sample)) > MAX_FRAME_BYTES and "end" not in sample:
            raise RunFailed(
                f"a sample for the device {self.seat.name} has {len(data)} bytes, over the limit of "
                f"{MAX_FRAME_BYTES}; give that agent fewer parameters or smaller messages"
            )
        return Addressed(self.seat.name, f"sample/{form}", data)

    def messages(self, answer: Answer) -> dict[Address, bytes]:
        """What the answer sends to each neighbour. Raises Dropped."""
        placement = self.seat.placement
        payloads = {} if answer.send is None else dict.fromkeys(placement.neighbours, answer.send)
        payloads |= {whole_or_text(to): payload for to, payload in answer.send_to.items()}
        if strangers := [to for to in payloads if to not in placement.receivers]:
            stranger = str(strangers[0])[:80]
            raise Dropped("foreign", f"it sends to {stranger!r}, who is not among {list(placement.receivers)}")
        try:
            return {to: pack(msgspec.convert(one, placement.payload_type)) for to, one in payloads.items()}
        except (ValueError, RunFailed) as error:
            raise Dropped("malformed", f"its neighbours could not use its payload: {str(error)[:200]!r}") from None

    def accept(self, answer: Answer, encoding: str, messages: dict[Address, bytes]) -> None:
        self.heard, self.encoding = answer.tick, encoding
        given = (getattr(answer, channel) for channel in COMMANDS)
        self.command = [held if new is None else new for held, new in zip(self.command, given, strict=True)]
        self.outbox |= messages
        if answer.tick >= self._noticed:
            self._notices = {}


def _setup(scenario: Scenario, seat: Seat) -> dict[str, Any]:
    return {
        "group": seat.group,
        "bus": seat.bus,
        "neighbours": seat.placement.neighbours,
        "period": seconds(seat.period, scenario.plant.step),
        "step": scenario.plant.step,
        "limits": command_ranges(scenario, seat),
        "parameters": seat.placement.parameters,
        "nominal_frequency": scenario.case.frequency,
    } | _initial_state(scenario.case, seat.bus)


def _initial_state(case: Case, bus: int | None) -> dict[str, float | None]:
    state: dict[str, float | None] = dict.fromkeys(("initial_voltage", "initial_angle", "base_kv"))
    if bus is not None:
        state["base_kv"] = case.buses[case.index[bus]].kv or None
        if voltages := _initial_voltages(case):
            state["initial_voltage"], state["initial_angle"] = cmath.polar(voltages[case.index[bus]])
    return state


@lru_cache(maxsize=1)  # or each device would look anew for a solution that does not exist
def _initial_voltages(case: Case) -> list[complex]:
    try:
        return list(power_flow(case).voltage)
    except InputError:  # the linear model runs without one
        return []


def _sample(tick: Tick, number: int) -> dict[str, Any]:
    names = *_MEASURED, *(name for name in _ONLY_IF_ANY if getattr(tick, name))
    return {"version": VERSION, "tick": number} | {name: outward(getattr(tick, name)) for name in names}
