"""What the plant and an outside device say to each other: maps with text keys, in JSON or msgpack.

docs/protocol.md is the specification.
"""

import dataclasses
import re
from collections.abc import Mapping
from enum import Enum
from typing import Any

import msgspec
import numpy as np

from gridloop.broker.endpoint import UNREADABLE
from gridloop.common.quantities import LARGEST

VERSION = 1
INVITATION = -1  # the tick of the samples that go out before the run begins
ENCODINGS = {"json": msgspec.json, "msgpack": msgspec.msgpack}
MAX_ANSWER_BYTES = 65_536
MAX_DEPTH = 16
RUNNING, ENDED, LOST = b"running", b"ended", b"lost"
_BOM = b"\xef\xbb\xbf"
_BARE = re.compile(rb"[-+.0-9e]+")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


class Dropped(Exception):
    """A device's frame is of no use. `reason` names the counter."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Answer(msgspec.Struct, forbid_unknown_fields=True):
    version: int
    tick: int
    load: float | None = None
    reactive: float | None = None
    generation: float | None = None
    send: Any = None
    send_to: dict[str, Any] = {}


def device_topic(run: str, device: str, leaf: str) -> str:
    """`device` is the agent's name, such as "alc/16"; `leaf` is such as "command" or "sample/json"."""
    return f"gridloop/{run}/device/{device.replace('/', '-')}/{leaf}"


def status_topic(run: str) -> str:
    """The plant says RUNNING there twice a second, and ENDED at the end. LOST is its will: it may yet come back."""
    return f"gridloop/{run}/status"


def as_text(data: bytes) -> bytes:
    """Without a byte order mark, and without the zero that ends a C string."""
    return data.removeprefix(_BOM).rstrip(b"\0")


def read_answer(data: bytes, defaults: Mapping[str, Any] = {}) -> tuple[Answer, str]:
    """The answer, with its payloads as agents expect them, and the name of its encoding. Raises Dropped."""
    if len(data) > MAX_ANSWER_BYTES:
        raise Dropped("oversized", f"it has {len(data)} bytes, over the limit of {MAX_ANSWER_BYTES}")
    text = as_text(data)
    encoding, data = ("json", text) if text.lstrip()[:1] == b"{" else ("msgpack", data.removeprefix(_BOM))
    try:
        fields = {**defaults, **ENCODINGS[encoding].decode(data, type=dict[str, Any])}
        if fields.get("version", VERSION) != VERSION:
            raise Dropped("wrong_version", f"this plant speaks version {VERSION}")
        answer = msgspec.convert(fields, Answer)
    except (*UNREADABLE, ValueError) as error:
        hint = "; a bare number needs free_running = true" if _BARE.fullmatch(text.strip()) else ""
        raise Dropped("malformed", f"as {encoding}: {str(error)[:200]!r}{hint}") from None
    _inward([answer.load, answer.reactive, answer.generation], 0)
    answer.send = _inward(answer.send, 0)
    answer.send_to = {to: _inward(payload, 0) for to, payload in answer.send_to.items()}
    return answer, encoding


def _inward(value: Any, depth: int) -> Any:
    """A device's payload as agents expect it: checked, and with bus numbers as keys. Raises Dropped."""
    if depth > MAX_DEPTH:
        raise Dropped("malformed", f"a payload is nested more than {MAX_DEPTH} deep")
    if isinstance(value, list):
        return [_inward(item, depth + 1) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str | int) for key in value):
        return {whole_or_text(key): _inward(item, depth + 1) for key, item in value.items()}
    if isinstance(value, float):
        return within_range(value)
    if not (value is None or isinstance(value, str) or (isinstance(value, int) and -(2**63) <= value < 2**64)):
        raise Dropped("malformed", "a payload holds only numbers, text, lists, and maps with text keys")
    return value


def within_range(number: float) -> float:
    if not -LARGEST <= number <= LARGEST:
        raise Dropped("not_finite", f"{number:g} is no number between {-LARGEST:g} and {LARGEST:g}")
    return number


def whole_or_text(key: int | str) -> int | str:
    """Turn a key such as "16" into a number. JSON has only text for keys, and agents use bus numbers."""
    return int(key) if isinstance(key, str) and _WHOLE.fullmatch(key) else key


def outward(value: Any) -> Any:
    """Plain data with text keys, from a payload or an agent's parameters."""
    if value is None or type(value) in (float, int, bool, str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return outward(value.tolist())
    if hasattr(value, "_asdict"):
        return outward(value._asdict())
    if hasattr(value, "model_dump"):
        return outward(value.model_dump())
    if dataclasses.is_dataclass(value):
        return {field.name: outward(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): outward(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [outward(item) for item in value]
    if callable(value):
        return None
    return outward(vars(value)) if hasattr(value, "__dict__") and not isinstance(value, Enum) else str(value)
