"""numba's cache on disk, made safe to lose.

numba trusts its files: one that is cut off raises at every later start, and damaged machine code is run as it is.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _WithChecksum(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(result))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, code = stored
        return super().rebuild(context, pickle.loads(code)) if hashlib.sha256(code).digest() == checksum else None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _WithChecksum

    def __init__(self, function: Callable[..., Any], unwritable: Callable[[], None]) -> None:
        super().__init__(function)
        self._unwritable = unwritable

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first set up its whole compiler, which takes 0.2 s. Code that allocates nothing loads without.
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle raises any kind
            with suppress(OSError):
                self.flush()  # saving reads the index again
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:  # a full disk, or a damaged index that could not be replaced
            self._unwritable()


def keep_on_disk(compilable: Any, unwritable: Callable[[], None]) -> None:
    """Use in place of `cache=True`, on a dispatcher or a C function that is not yet compiled.

    `unwritable` is called if the compiled code cannot be stored.
    """
    try:
        compilable._cache = _Cache(compilable.__wrapped__, unwritable)
    except (RuntimeError, OSError):  # no folder for it can be written
        unwritable()
