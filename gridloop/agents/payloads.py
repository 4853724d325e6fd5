"""Packing and checking what agents send.

A payload is packed as it is sent in every mode, so that neither a later change by the sender nor a change by one
receiver can reach anyone else.
"""

import math
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from gridloop.common.errors import Diverged
from gridloop.common.quantities import LARGEST

MAX_BYTES = 999_000  # so that a message fits a frame


def as_number(value: Any, what: str) -> float:
    """An array of one element will do, as from a product of matrices."""
    if isinstance(value, np.ndarray):
        if value.size != 1:
            raise TypeError(f"its {what} must be one number, not an array of shape {value.shape}; pick an element")
        value = value.item()
    if not isinstance(value, complex):
        with suppress(TypeError, ValueError):
            return float(value)
    raise TypeError(f"its {what} must be a real number, not {value!r:.60}")


def checked(value: Any, what: str) -> float:
    if not -LARGEST <= (number := as_number(value, what)) <= LARGEST:
        limit = "; the limit is 1e6, so scale down what is meant to be larger" if math.isfinite(number) else ""
        raise Diverged(f"its {what} reached {number:.3g}{limit}")
    return number


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a payload holds numbers, text, lists and dicts, not {type(value).__name__}")


_encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode
unpack = msgspec.msgpack.Decoder().decode
_ARRAY = b"\xdd"  # in msgpack, followed by a 32-bit length


def pack(payload: Any) -> bytes:
    kind = type(payload)
    for value in payload if kind is list else payload.values() if kind is dict else (payload,):
        if not (type(value) is float and -LARGEST <= value <= LARGEST):
            _check_numbers((value,))
    if len(packed := _encode(payload)) > MAX_BYTES:
        raise ValueError(f"its message has {len(packed):,} bytes, over the limit of {MAX_BYTES:,}; send it in parts")
    return packed


def unpack_all(packed: list[bytes]) -> list[Any]:
    """In one call, which saves the cost of a call for each link."""
    payloads: list[Any] = unpack(b"".join([_ARRAY, len(packed).to_bytes(4), *packed]))
    return payloads


def _check_numbers(values: Any) -> None:
    """Whole numbers are counts and labels, and may be of any size."""
    for value in values:
        if type(value) is int:
            continue
        if isinstance(value, float):
            if not -LARGEST <= value <= LARGEST:
                checked(value, "message")
        elif isinstance(value, list | tuple):
            _check_numbers(value)
        elif isinstance(value, dict):
            _check_numbers(value.values())
        elif isinstance(value, np.ndarray | np.floating) and value.dtype.kind == "f" and value.size:
            checked(np.abs(value).max(), "message")
