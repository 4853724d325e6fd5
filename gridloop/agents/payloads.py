"""Packing and checking what agents send.

A payload is packed as it is sent in every mode, so that neither a later change by the sender nor a change by one
receiver can reach anyone else.
"""

from typing import Any

import msgspec
import numpy as np

from gridloop.common.errors import Diverged

LARGEST = 1e6


def checked(value: float, what: str) -> float:
    if not -LARGEST <= value <= LARGEST:
        raise Diverged(f"its {what} reached {value:.3g}")
    return float(value)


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
    return _encode(payload)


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
