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


def pack(payload: Any) -> bytes:
    _check_numbers(payload if type(payload) is list else [payload])
    return _encode(payload)


def _check_numbers(values: Any) -> None:
    """Whole numbers are counts and labels, and may be of any size."""
    for value in values:
        if isinstance(value, float):
            if not -LARGEST <= value <= LARGEST:
                checked(value, "message")
        elif isinstance(value, list | tuple):
            _check_numbers(value)
        elif isinstance(value, dict):
            _check_numbers(value.values())
        elif isinstance(value, np.ndarray | np.floating) and value.dtype.kind == "f" and value.size:
            checked(np.abs(value).max(), "message")
