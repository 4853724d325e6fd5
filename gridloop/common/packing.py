"""msgpack for data that holds numpy arrays."""

from typing import Any

import msgspec
import numpy as np

_ARRAY = 1  # an extension type: the dtype, the shape and the bytes


def _encode_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode([value.dtype.str, value.shape, value.tobytes()]))
    raise TypeError(f"only numbers, text, lists, dicts and numpy arrays can be kept, not {type(value).__name__}")


def _decode_array(code: int, data: memoryview) -> Any:
    dtype, shape, content = msgspec.msgpack.decode(data)
    return np.frombuffer(content, dtype).reshape(shape)


pack_arrays = msgspec.msgpack.Encoder(enc_hook=_encode_array).encode
unpack_arrays = msgspec.msgpack.Decoder(ext_hook=_decode_array).decode
