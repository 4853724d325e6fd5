"""Paths as users give them, and files that are replaced whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridloop.common.platform import replace_file


def user_path(given: str | os.PathLike[str]) -> Path:
    """Expand `~`, which a shell leaves alone in `--out=~/x`, unless the path exists as it is written."""
    path = Path(given)
    with suppress(RuntimeError):  # there is no such user
        return path if os.path.lexists(path) else path.expanduser()
    return path


def legible(text: str) -> str:
    """Text that can be stored and sent: a byte of a file's name that is not UTF-8 is spelt out, as in %FF."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return re.sub("[\ud800-\udfff]", lambda byte: f"%{ord(byte[0]) & 0xFF:02X}", text)
    return text


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a draft file to write. It replaces `path` if the block succeeds, and is removed otherwise."""
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        yield path
        return
    path = path.resolve() if path.is_symlink() else path
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    try:
        yield draft
        replace_file(draft, path)
    except OSError as error:
        error.filename = str(path) if error.filename in (None, str(draft)) else error.filename
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
