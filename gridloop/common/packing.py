"""msgpack for data that holds numpy arrays."""

from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

# Extension types.
_ARRAY = 1  # the dtype, the shape and the bytes
_RECORDS = 2  # a structured array: its shape, and each field as an array
_MASKED = 3  # the data and the mask


def _encode_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise TypeError(f"only numbers, text, lists, dicts and numpy arrays can be kept, not {type(value).__name__}")
    if isinstance(value, np.ma.MaskedArray):
        return msgspec.msgpack.Ext(_MASKED, pack_arrays([np.asarray(value.data), np.ma.getmaskarray(value)]))
    if value.dtype.names:
        return msgspec.msgpack.Ext(_RECORDS, pack_arrays([value.shape, {n: value[n] for n in value.dtype.names}]))
    return msgspec.msgpack.Ext(_ARRAY, pack_arrays([value.dtype.str, value.shape, value.tobytes()]))


def _decode_array(code: int, data: memoryview) -> Any:
    parts = unpack_arrays(data)
    if code == _MASKED:
        return np.ma.array(parts[0], mask=parts[1])
    if code == _RECORDS:
        shape, fields = parts
        records = np.empty(shape, [(name, field.dtype, field.shape[len(shape) :]) for name, field in fields.items()])
        for name, field in fields.items():
            records[name] = field
        return records
    dtype, shape, content = parts
    return np.frombuffer(content, dtype).reshape(shape)


pack_arrays: Callable[[Any], bytes] = msgspec.msgpack.Encoder(enc_hook=_encode_array).encode
unpack_arrays: Callable[[Any], Any] = msgspec.msgpack.Decoder(ext_hook=_decode_array).decode
