"""The lists of fields that a UDP or serial peer is sent, and that it sends."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from gridloop.broker.device_frames import Dropped
from gridloop.common.errors import InputError, suggest
from gridloop.common.quantities import COMMANDS, LARGEST, MEASUREMENTS
from gridloop.gateways.device_end import Sample, State

FORMAT_VERSION = 1
MAX_FIELDS = 300
IGNORED = "_"
_WHOLE = ("version", "state", "tick", "start", "count")
_SENT = (*_WHOLE, "time", *MEASUREMENTS, "age")
_RECEIVED = ("tick", *COMMANDS, IGNORED)
_FLOW = re.compile(r"flow/([0-9]{1,9})")
_CONSTANT = re.compile(r"-?[0-9]{1,9}")


class Field(NamedTuple):
    name: str
    type: str  # empty unless the option gives one, as in tick:int32

    @property
    def whole(self) -> bool:
        """Whether the field's values are whole numbers."""
        return self.name in (*_WHOLE, IGNORED) or self.constant is not None

    @property
    def constant(self) -> int | None:
        return int(self.name) if _CONSTANT.fullmatch(self.name) else None

    @property
    def towards(self) -> int | None:
        """For a flow, the bus at the line's other end."""
        return int(flow[1]) if (flow := _FLOW.fullmatch(self.name)) else None

    def value(self, state: State, sample: Sample, count: int) -> float:
        """The value to send in this field. `count` numbers the frames that were sent."""
        if self.towards is not None:
            return sample.flows.get(self.towards, 0.0)
        if self.constant is not None:
            return self.constant
        own = {"version": FORMAT_VERSION, "state": state.value, "count": count, "start": int(sample.start)}
        return own[self.name] if self.name in own else getattr(sample, self.name)


class Reply(NamedTuple):
    tick: int | None  # None from a peer that does not echo it
    commands: dict[str, float]


def sent_fields(text: str, types: Collection[str] = ()) -> list[Field]:
    fields = _split(text, "--send", types)
    for field in fields:
        if field.name not in _SENT and field.towards is None and field.constant is None:
            raise InputError(f"--send: there is no field {field.name!r}; {suggest(field.name, (*_SENT, 'flow/BUS'))}")
    return fields


def received_fields(text: str, sent: Sequence[Field], types: Collection[str] = ()) -> list[Field]:
    fields = _split(text, "--receive", types)
    names = [field.name for field in fields]
    for name in names:
        if name not in _RECEIVED:
            raise InputError(f"--receive: there is no field {name!r}; {suggest(name, _RECEIVED)}")
        if name != IGNORED and names.count(name) > 1:
            raise InputError(f"--receive: {name} is named twice; write {IGNORED} for a value to ignore")
    if "tick" in names and all(field.name != "tick" for field in sent):
        raise InputError("--receive: the peer cannot echo a tick that it is not sent; drop it, or add it to --send")
    return fields


def reply_from(fields: Sequence[Field], values: Sequence[float]) -> Reply:
    """Make a reply from the numbers that a peer sent. Raises Dropped if the plant could not use them."""
    named = {field.name: float(value) for field, value in zip(fields, values, strict=True) if field.name != IGNORED}
    tick = named.pop("tick", None)
    if tick is not None and not (tick.is_integer() and -1 <= tick < 2**32):
        raise Dropped("malformed", f"its tick is {tick:g}")
    for name, value in named.items():
        if not abs(value) <= LARGEST:
            raise Dropped("not_finite", f"its {name} is {value:g}, no number between {-LARGEST:g} and {LARGEST:g}")
    return Reply(None if tick is None else int(tick), named)


def _split(text: str, option: str, types: Collection[str]) -> list[Field]:
    parts = (part.partition(":") for part in text.lower().split(","))
    fields = [Field(name.strip(), kind.strip()) for name, _, kind in parts]
    if len(fields) > MAX_FIELDS:
        raise InputError(f"{option}: takes at most {MAX_FIELDS} fields")
    for field in fields:
        if field.type and field.type not in types:
            hint = suggest(field.type, types) if types else "a line holds only text, so leave it out"
            raise InputError(f"{option}: {field.name} cannot have the type {field.type!r}; {hint}")
    return fields
