"""JSON files that carry their own checksum.

The checksum is taken of the data and not of the bytes, so other line ends or indentation do not count as damage.
"""

import hashlib
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.paths import drafting

SEAL = "checksum"
FIRST_SEALED_FORMAT = 2  # of run folders and of sweep folders


class Damaged(InputError):
    """A stored file is missing, or is not as it was written."""


class DamageWarning(UserWarning):
    """Part of a folder is damaged, and the rest is read without it."""


def warn_of(problems: Iterable[str]) -> None:
    for problem in problems:
        warnings.warn(problem, DamageWarning, stacklevel=2)


def lost(path: Path) -> str:
    return f"{path.parent}: has lost its {path.name}"


def write_json(path: Path, data: dict[str, Any], sealed: bool = True, indent: int | None = None) -> None:
    data = _unsealed(data)
    with drafting(path) as draft:
        text = json.dumps(data | ({SEAL: _checksum(data)} if sealed else {}), indent=indent)
        draft.write_text(text + "\n", encoding="utf-8", newline="")


def read_json(path: Path, sealed: bool, newest: int | None = None) -> dict[str, Any]:
    """Read a file, or raise Damaged. Unless it must be `sealed`, a file without a checksum is taken as it is.

    With `newest`, the file states its format, and a later one than that is refused.
    """
    try:
        data: dict[str, Any] = json.loads(path.read_bytes().decode("utf-8-sig"))
        version = data["format"] if newest else 0
        later, sealed = version > (newest or 0), sealed or version >= FIRST_SEALED_FORMAT
        stated = data.get(SEAL)
    except (FileNotFoundError, NotADirectoryError):
        raise Damaged(lost(path)) from None
    except OSError as error:
        raise Damaged(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise Damaged(f"{path}: is damaged: it is cut off or garbled") from None
    whole = stated == _checksum(_unsealed(data))
    if later:
        doubt = "" if whole else ", unless the file is damaged"
        raise InputError(f"{path}: has format {version}, and this gridloop reads up to {newest}; upgrade it{doubt}")
    if stated is None and sealed:
        raise Damaged(f"{path}: is damaged: it has format {FIRST_SEALED_FORMAT}, but no checksum")
    if stated is not None and not whole:
        raise Damaged(f"{path}: is damaged or was edited: it does not match its checksum")
    return data


def _unsealed(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key != SEAL}


def _checksum(data: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()
